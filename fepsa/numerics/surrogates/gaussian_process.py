"""Gaussian process regression, and what a search asks of its predictions.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", algorithm 2.1 and equation 5.9.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from fepsa.numerics import Array
from fepsa.numerics.surrogates.kernels import PARTS, kernel_parts, matern, part_variances
from fepsa.numerics.threads import single_threaded

LEVEL = 10.0  # the variance of the constant beside weighted parts, so that the mean is free
FIRST_WEIGHTS = np.append(np.full(PARTS, 0.3), 0.01)  # of the kernel's parts, and of the nugget
WEIGHTS = 1e-6, 1e4  # their limits, within which the covariances can be factorized

# The hyperparameters are the logarithms of the length scales and then of the nugget.
PRIOR_MEAN, PRIOR_STD = 1.0, 1.5  # of a length scale: about the range, within a factor of 5
LENGTHS, NUGGETS = (-4.0, 5.0), (-16.0, 0.0)  # a smaller nugget would be lost to rounding
FIRST_NUGGET = -8.0  # the usual simulator is all but exact
MAX_LIKELIHOODS = 12  # for one tuning: the next goes on from where it ends

UNLIKE = 1.6  # in length scales: combinations that share no label are correlated by a quarter
RANK_NUGGET = 0.1  # the variance of a combination's score, since most are rough estimates


class Prediction(NamedTuple):
    """Posterior means and standard deviations: a row for each point, a column for each output."""

    mean: Array
    std: Array

    def log_probability_below(self, limits: Array | float) -> Array:
        """The logarithm of the probability that each output is within its limit."""
        return special.log_ndtr(self._scores(limits))

    def log_expected_improvement(self, level: float) -> Array:
        """``ln E max(level - output, 0)``, to within a few per cent even far in the tail."""
        z = self._scores(level)
        return special.log_ndtr(z) + np.log(self.std * (z + np.hypot(z, 1.6)) / 2 + 1e-300)

    def _scores(self, limits: Array | float) -> Array:
        with np.errstate(over="ignore"):
            return ((limits - self.mean) / self.std).clip(-1e9, 1e9)


class GaussianProcess:
    """The posterior of each column of `values`, whose prior mean is 0.

    Points are in units of the length scale, and `nuggets` are their own variances. The kernel is a
    constant plus Matérn's 5/2. With `weights`, it is a constant plus the weighted parts of
    `kernel_parts`, and the last weight multiplies the nuggets.
    """

    def __init__(
        self, points: Array, values: Array, nuggets: Array | float, weights: Array | None = None
    ) -> None:
        self._points, self._nuggets, self._weights = points, nuggets, weights
        if weights is None:
            covariances = 1 + matern(points, points)[0]
        else:
            self._parts = list(kernel_parts(points, points))
            covariances = _weighted(weights, self._parts)
            nuggets = weights[-1] * nuggets + 1e-10 * covariances.diagonal()
        self._whitener = lapack.dtrtri(_cholesky(covariances, nuggets), lower=True)[0]
        self._white = self._whitener @ values
        self._amplitudes = (self._white**2).mean(axis=0) + 1e-200

    def predict(self, points: Array) -> Prediction:
        """The posterior at ``(k, n)`` points. Each output's amplitude is its likeliest."""
        if self._weights is None:
            covariances, prior = 1 + matern(points, self._points)[0], np.full(len(points), 2.0)
        else:
            covariances = _weighted(self._weights, kernel_parts(points, self._points))
            prior = LEVEL + self._weights[:-1] @ part_variances(points)
        white = covariances @ self._whitener.T
        unexplained = np.maximum(prior - np.vecdot(white, white), 1e-14)
        return Prediction(white @ self._white, np.sqrt(np.outer(unexplained, self._amplitudes)))

    def likelier_weights(self) -> Array:
        """The weights after one fixed-point step towards the maximum of the likelihood.

        Each is multiplied by the root of the ratio of the two terms of its gradient, as in Zhou,
        Hu, Zhou and Lange, "MM Algorithms for Variance Components Models".
        """
        assert self._weights is not None
        precision, alphas = self._whitener.T @ self._whitener, self._whitener.T @ self._white
        observed = (alphas / self._amplitudes) @ alphas.T / alphas.shape[1]

        def traces(matrix: Array) -> Array:
            of_parts = [np.vdot(part, matrix) for part in self._parts]
            return np.append(of_parts, np.sum(matrix.diagonal() * self._nuggets)).clip(min=1e-12)

        ratios = traces(observed) / traces(precision)
        return (self._weights * np.sqrt(ratios)).clip(*WEIGHTS)


def tuned(points: Array, values: Array, start: Array | None) -> Array:
    """Hyperparameters under which one output's values are likelier than under those at `start`.

    The points must have unit spread, and the values the mean 0.
    """
    n = points.shape[1]
    return optimize.minimize(
        _negative_log_posterior,
        np.append(np.full(n, PRIOR_MEAN), FIRST_NUGGET) if start is None else start,
        args=(points, values),
        jac=True,
        method="L-BFGS-B",
        bounds=[LENGTHS] * n + [NUGGETS],
        options={"maxfun": MAX_LIKELIHOODS},
    ).x


@single_threaded
def optimistic_scores(known: Array, candidates: Array) -> Array:
    """How good each combination of labels may be, from `known` ones that are sorted best first.

    Lower is better. It is the mean less one standard deviation of a process on the normal scores
    of the ranks. Labels are one-hot encoded, so two of them are only the same or different.
    """
    rows = np.vstack((known, candidates))
    points = np.hstack([column[:, None] == np.unique(column) for column in rows.T])
    points = points * (UNLIKE / np.sqrt(2 * rows.shape[1]))
    process = GaussianProcess(points[: len(known)], normal_scores(len(known))[:, None], RANK_NUGGET)
    mean, std = process.predict(points[len(known) :])
    return (mean - std)[:, 0]


def normal_scores(count: int) -> Array:
    """Ranks as the values that so many normal draws would have."""
    return special.ndtri((np.arange(count) + 0.5) / count)


def _negative_log_posterior(parameters: Array, points: Array, values: Array) -> tuple[float, Array]:
    """Its value at the likeliest amplitude, and its gradient."""
    u, z = points * np.exp(-parameters[:-1]), (parameters[:-1] - PRIOR_MEAN) / PRIOR_STD
    covariances, decay = matern(u, u)
    factor = _cholesky(1 + covariances, np.exp(parameters[-1]))
    inverse = lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    alphas = inverse @ values
    variance = values @ alphas / len(values) + 1e-12
    misfit = inverse - np.outer(alphas, alphas / variance)
    weights = misfit * decay
    by_length = weights.sum(axis=1) @ (u * u) - (u * (weights @ u)).sum(axis=0) + z / PRIOR_STD
    deviance = len(values) * np.log(variance) + 2 * np.log(factor.diagonal()).sum()
    by_nugget = np.trace(misfit) * np.exp(parameters[-1]) / 2
    return (deviance + z @ z) / 2, np.append(by_length, by_nugget)


def _weighted(weights: Array, parts: Iterable[Array]) -> Array:
    return np.asarray(sum((weight * part for weight, part in zip(weights, parts)), LEVEL))


def _cholesky(covariances: Array, nuggets: Array | float) -> Array:
    covariances.flat[:: len(covariances) + 1] += nuggets
    return lapack.dpotrf(covariances, lower=True)[0]
