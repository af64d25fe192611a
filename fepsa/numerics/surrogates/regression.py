"""Quadratics fitted by least squares, to noisy values or through ripples."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fepsa.numerics import Array
from fepsa.numerics.surrogates.quadratics import Quadratics
from fepsa.numerics.threads import single_threaded

SURPLUS = 1.5  # points for each coefficient, below which the Hessian keeps only its diagonal
MAX_FULL = 30  # variables; a whole Hessian costs as their sixth power
RIDGES = 1e-9, 1e-6  # on slopes and on bends: where points cannot tell them apart, it is a slope

TREND_SURPLUS, TREND_MAX_FULL = 1.2, 20  # the same for a trend, which only has to give a start
NEARBY = 1.5  # times n: the squared distance beyond which a point counts ever less in a trend


class Regression(NamedTuple):
    """Coefficients of the quadratic basis and then of ``u |u|²``, a column for each output.

    The last take up what a cubic would add to the slopes, and are no part of the quadratics. At
    noise 1, the coefficients' covariance is the inverse of ``factor.T @ factor``.
    """

    coefficients: Array
    factor: Array
    residuals: Array
    n: int
    crossed: bool

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the residuals."""
        return len(self.residuals) - len(self.coefficients)

    def error_at(self, u: Array) -> float:
        """The standard error of the value at a point, at noise 1."""
        return float(self._errors(_with_cubics(u[None], self.crossed))[0])

    def errors_of_changes(self, u: Array) -> Array:
        """The same for the quadratics' changes from the origin to ``(k, n)`` points."""
        return self._errors(np.pad(basis(u, self.crossed)[:, 1:], ((0, 0), (1, self.n))))

    def quadratics(self, draws: Array | None = None) -> Quadratics:
        """The models; or, for normal draws shaped as the coefficients, a posterior sample."""
        rows = self.coefficients.T
        if draws is not None:
            rows = rows + linalg.solve_triangular(self.factor, draws).T
        return _as_quadratics(rows, self.n, self.crossed)

    def _errors(self, rows: Array) -> Array:
        return np.linalg.norm(linalg.solve_triangular(self.factor, rows.T, trans="T"), axis=0)


def basis(u: Array, crossed: bool) -> Array:
    """At ``(k, n)`` points: 1, u, the squares and, if `crossed`, the other products."""
    first, second = _pairs(u.shape[1], crossed)
    columns = np.ascontiguousarray(u.T)  # whole rows are gathered much faster
    return np.vstack((np.ones(len(u)), columns, columns[first] * columns[second])).T


def terms(n: int, most: int = TREND_MAX_FULL) -> int:
    """The size of the basis, which is crossed for no more than the `most` variables."""
    return 1 + n + len(_pairs(n, n <= most)[0])


def points_needed(n: int) -> int:
    """How many points make the fullest regression that n variables get."""
    return int(SURPLUS * (terms(n, MAX_FULL) + n)) + 1


def regress(u: Array, outputs: Array, scales: Array | None = None) -> Regression:
    """Fit all outputs at ``(k, n)`` points that lie about the unit ball.

    The squares, the other products and the cubic terms are each shrunk as far as noise alone would
    explain them, by James and Stein's rule. So a linear output gets a linear model.
    `scales` are the points' relative noise, by which the residuals are then divided.
    """
    k, n = u.shape
    crossed = n <= MAX_FULL and k >= points_needed(n)
    weights = np.ones((k, 1)) if scales is None else 1 / scales[:, None]
    level = np.average(outputs, axis=0, weights=weights[:, 0] ** 2)
    design, changes = _with_cubics(u, crossed) * weights, (outputs - level) * weights
    ridge = np.repeat(RIDGES, (1 + n, design.shape[1] - 1 - n))
    factor = linalg.cholesky(design.T @ design + np.diag(ridge))
    effects = linalg.solve_triangular(factor, design.T @ changes, trans="T")
    residuals = changes - design @ linalg.solve_triangular(factor, effects)
    variances = deviation(residuals, k - len(factor)) ** 2
    for group in np.split(effects, (1 + n, 1 + 2 * n, len(effects) - n))[1:]:
        group *= np.maximum(1 - len(group) * variances / ((group**2).sum(axis=0) + 1e-300), 0.0)
    coefficients = linalg.solve_triangular(factor, effects)
    coefficients[0] += level
    return Regression(coefficients, factor, residuals, n, crossed)


@single_threaded
def fit_trend(points: Array, outputs: Array) -> Quadratics | None:
    """The fullest quadratic that standard normal points can determine; None if they are too few."""
    k, n = points.shape
    crossed = n <= TREND_MAX_FULL and k >= TREND_SURPLUS * terms(n)
    weights = 1 / np.maximum(np.vecdot(points, points) / (NEARBY * n), 1.0)[:, None]
    design = basis(points, crossed) * weights
    if k < TREND_SURPLUS * design.shape[1]:
        return None
    normal = design.T @ design
    normal.flat[:: len(normal) + 1] *= 1 + RIDGES[0]
    with np.errstate(over="ignore", invalid="ignore"):  # huge outputs have no trend
        _, coefficients, failure = linalg.lapack.dposv(normal, design.T @ (outputs * weights))
    if failure or not np.isfinite(coefficients).all():
        return None
    return _as_quadratics(coefficients.T, n, crossed)


def scatter_of_repeats(points: Array, outputs: Array) -> tuple[Array, int]:
    """Each value less the mean at its own point, and the degrees of freedom that this leaves."""
    _, firsts, groups = np.unique(points, axis=0, return_index=True, return_inverse=True)
    offsets = outputs - outputs[firsts[groups]]  # so that equal values leave exactly 0
    sums = np.zeros((len(firsts), outputs.shape[1]))
    np.add.at(sums, groups, offsets)
    return offsets - (sums / np.bincount(groups)[:, None])[groups], len(points) - len(firsts)


def deviation(residuals: Array, freedom: int) -> Array:
    """The standard deviation that each column of residuals shows."""
    return np.sqrt((residuals**2).sum(axis=0) / max(freedom, 1))


@functools.cache
def _pairs(n: int, crossed: bool) -> tuple[Array, Array]:
    """The two factors of each product in the basis."""
    first, second = np.triu_indices(n * crossed, 1)
    return np.append(np.arange(n), first), np.append(np.arange(n), second)


def _as_quadratics(rows: Array, n: int, crossed: bool) -> Quadratics:
    """From each output's row of coefficients in the basis."""
    half, (first, second) = np.zeros((len(rows), n, n)), _pairs(n, crossed)
    half[:, first, second] = rows[:, 1 + n : 1 + n + len(first)]
    hessians, curved = half + half.swapaxes(1, 2), np.ones(len(rows), dtype=bool)
    return Quadratics(rows[:, 0].copy(), rows[:, 1 : 1 + n].copy(), hessians, curved)


def _with_cubics(u: Array, crossed: bool) -> Array:
    return np.hstack((basis(u, crossed), u * np.vecdot(u, u)[:, None]))
