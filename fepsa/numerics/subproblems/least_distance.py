"""The least-distance problem, to which projections and convex quadratic programs reduce."""

import math

import numpy as np
from scipy.optimize import lsq_linear, nnls

from fepsa.numerics import Array, all_true

STATIONARY = 1e-9  # a gradient this small, relative to the terms of its sum, counts as zero


def nonnegative_least_squares(matrix: Array, target: Array) -> tuple[Array, float] | None:
    """The w >= 0 that minimizes ``|matrix @ w - target|``, and that norm; None on failure.

    SciPy's `nnls` may cycle at a degenerate corner, and some of its versions return points that
    are not optimal. So its result is tested, and a slower solver is tried if it fails.
    """
    for solve in (_by_active_sets, _by_bounded_variables):
        try:
            weights = np.maximum(solve(matrix, target), 0.0)
        except (RuntimeError, ValueError):
            continue
        residual, sizes = matrix @ weights - target, np.abs(matrix)
        gradient = residual @ matrix
        rounding = STATIONARY * (sizes @ weights + np.abs(target)).max() * sizes.sum(axis=0)
        if all_true(np.where(weights > 0, np.abs(gradient), -gradient) <= rounding):
            return weights, math.sqrt(residual @ residual)
    return None


def _by_active_sets(matrix: Array, target: Array) -> Array:
    return nnls(matrix, target, maxiter=10 * matrix.shape[1] + 50)[0]


def _by_bounded_variables(matrix: Array, target: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0).clip(1e-300)
    with np.errstate(all="ignore"):
        return lsq_linear(matrix / lengths, target, (0, np.inf), "bvls", tol=1e-14).x / lengths


def least_distance(rows: Array, limits: Array) -> tuple[Array, Array] | None:
    """The shortest y with ``rows @ y <= limits`` and its multipliers, or None if there is none.

    Lawson and Hanson's reduction to non-negative least squares.
    """
    size = -limits.min(initial=0.0)
    if size == 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows))
    system = np.empty((rows.shape[1] + 1, len(rows)))
    system[:-1], system[-1] = rows.T, limits / size
    target = np.zeros(len(system))
    target[-1] = -1.0
    if (found := nonnegative_least_squares(system, target)) is None or found[1] < 1e-9:
        return None
    weights, residual = found
    multipliers = weights * (size / residual**2)
    return -multipliers @ rows, multipliers
