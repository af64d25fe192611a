"""Sharing evaluations between several ways of spending them, by what each has lately gained."""

import numpy as np

from fepsa.base.trials import Array


class Ledger:
    """Each way runs up a debt, slowly if its share is large or it was lucky; the least is next.

    A way that has just had all the luck gets ``1 + boost`` times its share, and one that
    keeps gaining nothing gets less.
    """

    def __init__(self, count: int, boost: float) -> None:
        self._debts, self._luck, self._boost = np.zeros(count), np.zeros(count), boost
        self._misses, self._usual_rate = np.zeros(count), 0.0

    def choose(self, shares: Array, cost: float) -> int:
        """The way that would be least in debt after a turn of this cost."""
        with np.errstate(divide="ignore"):
            way = int(np.argmin(self._debts + cost / self._weights(shares)))
        self._debts[shares == 0] = self._debts[way]  # no saving up for later
        return way

    def reward_for(self, gain: float, cost: float) -> float:
        """From 0 to 1: a gain in f against those of the last turns, since gains keep shrinking."""
        rate = gain / cost
        reward = rate / (rate + self._usual_rate) if rate else 0.0
        self._usual_rate = (self._usual_rate + rate) / 2
        return reward

    def book(self, way: int, shares: Array, cost: float, reward: float) -> None:
        """Enter a finished turn."""
        self._luck[way] += 0.6 * (reward - self._luck[way])
        self._misses[way] = 0 if reward else min(self._misses[way] + 1, 3)
        self._debts[way] += cost / max(self._weights(shares)[way], 0.02)

    def postpone(self, way: int) -> None:
        """Send a way that found nothing to try to the back."""
        self._debts[way] = self._debts.max()

    def _weights(self, shares: Array) -> Array:
        return shares * (1 + self._boost * self._luck) / (1 + 0.375 * self._boost * self._misses)
