"""The evaluations that a plan may divide among its parts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol


class Payer(Protocol):
    """The scheduler or an account."""

    @property
    def spent(self) -> int:
        """Its evaluations so far, with the pending ones."""


@dataclass(frozen=True)
class Budget:
    """It lasts until the `payer` has spent ``end()`` evaluations.

    Solvers that run side by side hold the same budget, so each divides the time that it lasts,
    whatever share of the evaluations it gets. Under a time limit, the end moves with the pace.
    """

    payer: Payer
    end: Callable[[], float]

    @property
    def left(self) -> float:
        """The evaluations until its end; infinite if it has none."""
        return self.end() - self.payer.spent

    def part(self, share: float) -> "Budget":
        """The first so much of what is left."""
        if self.left == math.inf:
            return self
        first = self.payer.spent
        return Budget(self.payer, lambda: first + round(share * (self.end() - first)))
