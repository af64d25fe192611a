"""The least-distance problem, to which projections and convex quadratic programs reduce."""

import numpy as np
from scipy.optimize import nnls

from fepsa.numerics import Array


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
    try:
        weights, residual = nnls(system, target, maxiter=10 * len(rows) + 50)
    except RuntimeError:  # cycling at a degenerate corner
        return None
    if residual < 1e-9:
        return None
    multipliers = weights * (size / residual**2)
    return -multipliers @ rows, multipliers
