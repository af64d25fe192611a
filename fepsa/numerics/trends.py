"""Least-squares quadratics, which see a landscape's trend through its ripples."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fepsa.numerics import Array
from fepsa.numerics.threads import single_threaded

MAX_TERMS = 250  # a fit costs their cube, so beyond 20 variables the cross terms are left out
SURPLUS = 1.2  # points for each term, below which a fit would follow the ripples
NEARBY = 1.5  # times n: the squared distance beyond which a point counts ever less
RIDGE = 1e-9  # of each term's weight: keeps a variable that never varied solvable


def terms(n: int, crossed: bool = True) -> int:
    """The coefficients of a quadratic in n variables, with its cross terms if they are few."""
    full = (n + 1) * (n + 2) // 2
    return full if crossed and full <= MAX_TERMS else 2 * n + 1


@dataclass(frozen=True)
class Trend:
    """A quadratic for each output, in coordinates in which the points are standard normal."""

    coefficients: Array

    def __call__(self, points: Array) -> Array:
        """The outputs that it expects, shape ``(k, outputs)``."""
        return _monomials(points, len(self.coefficients)) @ self.coefficients


@single_threaded
def fit_trend(points: Array, outputs: Array) -> Trend | None:
    """The fullest quadratic that the points can pay for; None if they are too few for any."""
    k, n = points.shape
    count = terms(n, crossed=k >= SURPLUS * terms(n))
    if k < SURPLUS * count:
        return None
    weights = 1 / np.maximum(np.vecdot(points, points) / (NEARBY * n), 1.0)[:, None]
    design = _monomials(points, count) * weights
    normal = design.T @ design
    normal[range(count), range(count)] *= 1 + RIDGE
    with np.errstate(over="ignore", invalid="ignore"):  # huge outputs have no trend
        _, coefficients, failure = lapack.dposv(normal, design.T @ (outputs * weights))
    return None if failure or not np.isfinite(coefficients).all() else Trend(coefficients)


def _monomials(points: Array, count: int) -> Array:
    columns = [np.ones((len(points), 1)), points, points * points]
    if count > 2 * points.shape[1] + 1:
        columns += [points[:, k:] * points[:, :-k] for k in range(1, points.shape[1])]
    return np.hstack(columns)
