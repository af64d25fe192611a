"""What all the test problems are made into."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

INEQUALITY_TOL, EQUALITY_TOL = 1e-6, 1e-4


class Case(NamedTuple):
    """Minimise f, where ``outputs(x)`` gives f, g <= 0 and h = 0."""

    outputs: Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    best: float
    slack: float | None = None  # how far above `best` it is solved, if not by the usual rule
    whole: np.ndarray | None = None  # a flag for each integer variable

    def target(self, looser: float = 1.0) -> float:
        """The f at which a feasible point solves it."""
        return self.best + looser * (self.slack or 1e-4 * max(1.0, abs(self.best)))


def drawn(lower, upper, *key: int, whole=False) -> np.ndarray:
    """A start that depends on the key alone."""
    x = np.random.default_rng(key).uniform(lower, upper)
    return np.where(whole, x.round(), x)
