"""Weighted round robin, in which the arm that last gained fastest weighs more."""

import numpy as np

from fepsa.base.trials import Array


class RoundRobin:
    """An arm's clock runs by its cost over its weight, and the earliest to finish a turn is next.

    An arm's weight is its share; the leader's is ``1 + boost`` times that. Only the order of the
    gains counts, since their sizes shrink by decades in a run.
    """

    def __init__(self, count: int, boost: float) -> None:
        self._clocks, self._rates, self._boost = np.zeros(count), np.zeros(count), boost

    def choose(self, shares: Array, cost: float) -> int:
        """The arm whose clock would be earliest after a turn of this cost."""
        with np.errstate(divide="ignore"):
            arm = int(np.argmin(self._clocks + cost / self._weights(shares)))
        self._clocks[shares == 0] = self._clocks[arm]  # no saving up for later
        return arm

    def enter(self, arm: int, shares: Array, cost: float, gain: float) -> None:
        """Charge a finished turn to its arm."""
        self._rates[arm] = gain / cost
        if weight := self._weights(shares)[arm]:
            self._clocks[arm] += cost / weight

    def _weights(self, shares: Array) -> Array:
        rates = np.where(shares > 0, self._rates, 0.0)
        return shares * (1 + self._boost * ((rates > 0) & (rates == rates.max())))
