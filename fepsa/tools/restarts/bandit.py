"""Sharing evaluations between arms, by what each has lately gained."""

import numpy as np

from fepsa.base.trials import Array

FADING = 0.6  # the newest reward's weight: what pays changes as the run goes on
MAX_MISSES, MISS_COST = 3, 0.375  # fruitless turns cut a share, but never starve an arm
LEAST_WEIGHT = 0.02  # so that a turn taken with no share does not bar an arm for good


class Bandit:
    """Stride scheduling: an arm's clock runs by its cost over its weight, and the earliest is next.

    An arm with the full reward weighs ``1 + boost`` times its share; a fruitless one, less.
    """

    def __init__(self, count: int, boost: float) -> None:
        self._clocks, self._rewards, self._boost = np.zeros(count), np.zeros(count), boost
        self._misses, self._usual_rate = np.zeros(count), 0.0

    def choose(self, shares: Array, cost: float) -> int:
        """The arm whose clock would be earliest after a turn of this cost."""
        with np.errstate(divide="ignore"):
            arm = int(np.argmin(self._clocks + cost / self._weights(shares)))
        self._clocks[shares == 0] = self._clocks[arm]  # no saving up for later
        return arm

    def reward_for(self, gain: float, cost: float) -> float:
        """From 0 to 1: a gain in f against those of the last turns, since gains keep shrinking."""
        rate = gain / cost
        reward = rate / (rate + self._usual_rate) if rate else 0.0
        self._usual_rate = (self._usual_rate + rate) / 2
        return reward

    def update(self, arm: int, shares: Array, cost: float, reward: float) -> None:
        """Enter a finished turn."""
        self._rewards[arm] += FADING * (reward - self._rewards[arm])
        self._misses[arm] = 0 if reward else min(self._misses[arm] + 1, MAX_MISSES)
        self._clocks[arm] += cost / max(self._weights(shares)[arm], LEAST_WEIGHT)

    def postpone(self, arm: int) -> None:
        """Send an arm that found nothing to try to the back."""
        self._clocks[arm] = self._clocks.max()

    def _weights(self, shares: Array) -> Array:
        boost = self._boost
        return shares * (1 + boost * self._rewards) / (1 + MISS_COST * boost * self._misses)
