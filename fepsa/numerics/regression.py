"""Quadratics fitted to noisy values by least squares, and how sure they are."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from fepsa.numerics import Array
from fepsa.numerics.quadratics import Quadratics

SURPLUS = 1.5  # points for each coefficient, below which the Hessian keeps only its diagonal
MAX_FULL = 30  # variables; a whole Hessian costs as their sixth power
RIDGES = 1e-9, 1e-6  # on slopes and on bends: where points cannot tell them apart, it is a slope


class Regression(NamedTuple):
    """Coefficients of 1, of u, of the `pairs`' products and of ``u |u|²``, a column an output.

    The last take up what a cubic would add to the slopes, and are no part of the quadratics. At
    noise 1, the coefficients' covariance is the inverse of ``factor.T @ factor``.
    """

    coefficients: Array
    factor: Array
    pairs: tuple[Array, Array]
    residuals: Array

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the residuals."""
        return len(self.residuals) - len(self.coefficients)

    def error_at(self, u: Array) -> float:
        """The standard error of the value at a point, at noise 1."""
        terms = _terms(u[None], self.pairs)[0]
        return float(np.linalg.norm(linalg.solve_triangular(self.factor, terms, trans="T")))

    def quadratics(self, shaken: Array | None = None) -> Quadratics:
        """The models; or, for normal draws shaped as the coefficients, others that fit as well."""
        rows, (first, second) = self.coefficients.T, self.pairs
        if shaken is not None:
            rows = rows + linalg.solve_triangular(self.factor, shaken).T
        n = (rows.shape[1] - 1 - len(first)) // 2
        half = np.zeros((len(rows), n, n))
        half[:, first, second] = rows[:, 1 + n : 1 + n + len(first)]
        hessians, curved = half + half.swapaxes(1, 2), np.ones(len(rows), dtype=bool)
        return Quadratics(rows[:, 0].copy(), rows[:, 1 : 1 + n].copy(), hessians, curved)


def points_needed(n: int) -> int:
    """How many points make the fullest model that n variables get."""
    return int(SURPLUS * (1 + 3 * n + (n * (n - 1) / 2 if n <= MAX_FULL else 0))) + 1


def regress(u: Array, outputs: Array) -> Regression:
    """Fit all outputs at ``(k, n)`` points that lie about the unit ball.

    The squares, the other products and the cubic terms are each shrunk as far as noise alone would
    explain them, by James and Stein's rule. So a linear output gets a linear model.
    """
    k, n = u.shape
    crossed = np.triu_indices(n * (n <= MAX_FULL and k >= points_needed(n)), 1)
    pairs = np.append(np.arange(n), crossed[0]), np.append(np.arange(n), crossed[1])
    terms, level = _terms(u, pairs), outputs.mean(axis=0)
    ridge = np.repeat(RIDGES, (1 + n, len(pairs[0]) + n))
    factor = linalg.cholesky(terms.T @ terms + np.diag(ridge))
    effects = linalg.solve_triangular(factor, terms.T @ (outputs - level), trans="T")
    residuals = outputs - level - terms @ linalg.solve_triangular(factor, effects)
    variances = deviation(residuals, k - len(factor)) ** 2
    for group in np.split(effects, (1 + n, 1 + 2 * n, len(effects) - n))[1:]:
        group *= np.maximum(1 - len(group) * variances / ((group**2).sum(axis=0) + 1e-300), 0.0)
    coefficients = linalg.solve_triangular(factor, effects)
    coefficients[0] += level
    return Regression(coefficients, factor, pairs, residuals)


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


def _terms(u: Array, pairs: tuple[Array, Array]) -> Array:
    skews = u * np.vecdot(u, u)[:, None]
    return np.hstack((np.ones((len(u), 1)), u, u[:, pairs[0]] * u[:, pairs[1]], skews))
