"""What counts as satisfying a constraint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fepsa.base.trials import Array

Norm = Callable[[Array], Array]
"""Turns the ``(k, m + p)`` amounts by which constraints are broken into ``(k,)`` violations."""


@dataclass(frozen=True)
class Feasibility:
    """The tolerances, which entries of g are closed, and whether h was declared up front."""

    g_tol: float = 0.0
    h_tol: float = 0.0
    closed: tuple[int, ...] = ()
    declares_equalities: bool = False

    def excess(self, constraints: Array, m: int) -> Array:
        """By how much each of m inequalities, then each equality, is broken; 0 within tolerance."""
        if constraints.shape[1] == m:
            amount, tolerance = constraints, np.asarray(self.g_tol)
        else:
            amount = np.concatenate((constraints[:, :m], np.abs(constraints[:, m:])), axis=1)
            tolerance = np.repeat((self.g_tol, self.h_tol), (m, constraints.shape[1] - m))
        # Clipped so that a square neither overflows nor rounds to zero.
        return np.minimum(np.maximum(amount, 1e-150), 1e150) * (amount > tolerance)

    def least_squared_violation(self, values: list[float], m: int) -> float:
        """For one point's f, g and h, a hair below the sum of squares of `excess`, in no time."""
        total = 0.0
        for index in range(1, len(values)):
            amount = values[index] if index <= m else abs(values[index])
            if amount > (self.g_tol if index <= m else self.h_tol):
                total += min(max(amount, 1e-150), 1e150) ** 2
        return total * (1 - 1e-12)

    def breaks_closed(self, g: Array) -> Array:
        """Which rows of g break a closed constraint."""
        return g[:, self.closed].max(axis=1) > self.g_tol
