"""The model of a sum of squares, made of a quadratic model of each residual.

Zhang, Conn and Scheinberg, "A Derivative-Free Algorithm for Least-Squares Minimization".
"""

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.surrogates.quadratics import Curvature, Quadratics, fit

WILD = 1e3  # times the usual rate of change: no quadratic can follow such a rise
FAR_WORSE = 10  # times the centre's residuals: a lesser change may just be the one steep direction


def fit_residuals(table: Array, steps: Array, radius: float) -> Quadratics:
    """Models through the residuals in the first row, which explain the other rows at the steps.

    The k rows span at most k dimensions, and a rotation changes no sum of squares. So the models
    are those of k rotated residuals, and only the rotation's cost grows with their number.
    """
    changes = np.vstack((table[0], table[1:] - table[0]))  # or short steps would lose their digits
    tame = _tame(changes, steps)
    changes, steps = changes[np.append(True, tame)], steps[tame]
    rotated, n = np.transpose(np.linalg.qr(changes.T, mode="r")), steps.shape[1]
    every = np.ones(rotated.shape[1], dtype=bool)
    no_prior = Curvature(np.zeros((0, n, n)), ~every)
    return fit(rotated[0], steps, rotated[0] + rotated[1:], radius, no_prior, every)


def gauss_newton(quadratics: Quadratics, residuals: Quadratics, step: Array) -> Quadratics:
    """The models, with f as the sum of squares of the residuals' tangents at the step."""
    values, gradients, hessians, curved = quadratics
    there, jacobian = residuals.at(step)
    here = there - jacobian @ step
    return Quadratics(
        np.append(here @ here, values[1:]),
        np.vstack((2 * here @ jacobian, gradients[1:])),
        np.concatenate(([2 * jacobian.T @ jacobian], hessians[int(curved[0]) :])),
        np.append(True, curved[1:]),
    )


def newton(quadratics: Quadratics, residuals: Quadratics) -> Quadratics:
    """The centre's Gauss-Newton models, with the residuals' own curvature added to that of f."""
    hessians = quadratics.hessians.copy()
    hessians[0] += 2 * residuals.curvature(residuals.values)
    return quadratics._replace(hessians=hessians)


def _tame(changes: Array, steps: Array) -> Array:
    """The points at which the residuals have not exploded, as exponentials and poles do."""
    sizes = np.sqrt(np.vecdot(changes, changes))
    rates = sizes[1:] / np.sqrt(np.vecdot(steps, steps))
    usual = np.median(rates[rates > 0]) if rates.any() else 0.0
    return (rates <= WILD * usual) | (sizes[1:] <= FAR_WORSE * sizes[0])
