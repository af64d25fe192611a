"""The evaluations that a plan may divide among its parts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol


class Payer(Protocol):
    """The scheduler or an account."""

    @property
    def spent(self) -> int:
        """The number of evaluations so far, including pending ones."""


@dataclass(frozen=True)
class Budget:
    """A budget that lasts until the `payer` has spent ``end()`` evaluations.

    Concurrent solvers hold the same budget. Each therefore divides the budget's duration, whatever
    fraction of the evaluations it gets. Under a time limit, ``end()`` is estimated from the rate of
    evaluations so far.
    """

    payer: Payer
    end: Callable[[], float]

    @property
    def left(self) -> float:
        """The number of evaluations that remain; infinite if there is no limit."""
        return self.end() - self.payer.spent

    def part(self, share: float) -> "Budget":
        """A budget for the first fraction `share` of the remaining evaluations."""
        if self.left == math.inf:
            return self
        first = self.payer.spent
        return Budget(self.payer, lambda: first + round(share * (self.end() - first)))
