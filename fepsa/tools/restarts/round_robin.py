"""Weighted round robin, in which the arm that last gained fastest weighs more."""

import numpy as np

from fepsa.base.trials import Array


class RoundRobin:
    """Each evaluation that one arm spends is owed to all arms, in proportion to their weights.

    An arm's weight is its share; the leader's is ``1 + boost`` times that. Only the order of the
    gains counts, since their sizes shrink by decades in a run.
    """

    def __init__(self, count: int, boost: float) -> None:
        self._owed, self._rates, self._boost = np.zeros(count), np.zeros(count), boost

    def choose(self, shares: Array, cost: float) -> int:
        """The arm that will first be owed a turn of this cost."""
        weights = self._weights(shares)
        waits = np.full(len(shares), np.inf)
        return int(np.divide(cost - self._owed, weights, out=waits, where=weights > 0).argmin())

    def enter(self, arm: int, shares: Array, cost: float, gain: float) -> None:
        """Charge a finished turn to its arm."""
        self._rates[arm] = gain / cost
        if (weights := self._weights(shares)).any():
            self._owed += cost * weights / weights.sum()
            self._owed[arm] -= cost

    def _weights(self, shares: Array) -> Array:
        rates = np.where(shares > 0, self._rates, 0.0)
        return shares * (1 + self._boost * ((rates > 0) & (rates == rates.max())))
