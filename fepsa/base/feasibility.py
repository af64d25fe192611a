"""What counts as satisfying a constraint."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fepsa.base.trials import Array

Norm = Callable[[Array], Array]
"""Turns the ``(k, m + p)`` amounts by which constraints are broken into ``(k,)`` violations."""

TINY, HUGE = np.array(1e-150), np.array(1e150)  # so that no square overflows or rounds to zero


@dataclass(frozen=True)
class Feasibility:
    """The tolerances, which entries of g are closed, and whether h was declared up front."""

    g_tol: float = 0.0
    h_tol: float = 0.0
    closed: tuple[int, ...] = ()
    declares_equalities: bool = False

    def excess(self, constraints: Array, m: int) -> Array:
        """By how much each of m inequalities, then each equality, is broken; 0 within tolerance."""
        amount, tolerance = constraints, np.array(self.g_tol)
        if constraints.shape[1] > m:
            amount = np.concatenate((constraints[:, :m], np.abs(constraints[:, m:])), axis=1)
            tolerance = np.repeat((self.g_tol, self.h_tol), (m, constraints.shape[1] - m))
        excess = np.minimum(np.maximum(amount, TINY), HUGE)
        np.putmask(excess, amount <= tolerance, 0.0)
        return excess

    def breaks_closed(self, g: Array) -> Array:
        """Which rows of g break a closed constraint."""
        return g[:, self.closed].max(axis=1) > self.g_tol
