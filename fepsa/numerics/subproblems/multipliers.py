"""Lagrange multipliers from the changes of f and of the constraints around a point."""

import numpy as np
from scipy.optimize import lsq_linear

from fepsa.numerics import Array
from fepsa.numerics.subproblems.linear_programs import Rows, linear_program

SLACK_WEIGHT = 1e-2  # enough to choose among dependent constraints, and too little to bias a fit


def best_multipliers(f: Array, g: Array, slacks: Array, gap: float) -> Array:
    """The λ >= 0 with ``λ @ slacks <= gap`` that minimizes the negative parts of ``f + g @ λ``.

    For each of k neighbouring points, `f` holds the change in the objective, scaled to about 1, and
    `g` holds a row of changes in the constraints.
    """
    k, sizes = len(f), np.abs(g).max(axis=0, initial=0.0)
    multipliers = np.zeros(len(sizes))
    useful = sizes * gap > 1e-6 * slacks  # the other constraints contribute under a millionth
    if (f >= 0).all() or not useful.any():
        return multipliers
    rows = np.hstack((-g[:, useful] / sizes[useful], -np.eye(k)))
    spent = np.append(slacks[useful] / sizes[useful] / gap, np.zeros(k))
    cost = np.append(np.full(useful.sum(), 1e-9), np.ones(k))  # ties go to smaller multipliers
    region = Rows(np.vstack((rows, spent)), np.append(f, 1.0), np.zeros(k + 1, bool)).within(0.0)
    if (found := linear_program(cost, region, balance=False)) is not None:
        multipliers[useful] = found[:-k].clip(0.0) / sizes[useful]
    return multipliers


def fit_multipliers(f: Array, c: Array, one_sided: Array, signed: Array, slacks: Array) -> Array:
    """Fit λ by least squares to ``f + c @ λ == 0``, or ``>= 0`` in the `one_sided` rows.

    The `signed` entries of λ are non-negative. Ties go to the smallest ``λ * slacks``.
    """
    k, m = c.shape
    rows = np.vstack((c, SLACK_WEIGHT * np.diag(slacks)))
    sizes = np.linalg.norm(rows, axis=0)
    sizes[sizes == 0] = 1.0
    surplus = -np.eye(k + m, k)[:, one_sided]
    lower = np.append(np.where(signed, 0.0, -np.inf), np.zeros(one_sided.sum()))
    system, target = np.hstack((rows / sizes, surplus)), np.append(-f, np.zeros(m))
    return lsq_linear(system, target, (lower, np.inf), "bvls").x[:m].clip(lower[:m]) / sizes
