"""Gaussian process regression, and what a search asks of its predictions.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", algorithm 2.1 and equation 5.9.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from fepsa.numerics import Array
from fepsa.numerics.threads import single_threaded

BROWNIAN = 1.5  # the weight of the part of a rough kernel that lets each variable jump on its own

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
    constant plus Matérn's 5/2. For outputs that may jump, a `rough` one adds a plane and a Brownian
    motion along each variable, which both vanish at the origin.
    """

    def __init__(
        self, points: Array, values: Array, nuggets: Array | float, rough: bool = False
    ) -> None:
        self._points, self._rough = points, rough
        self._factor = _cholesky(self._covariances(points), nuggets)
        self._white = lapack.dtrtrs(self._factor, values, lower=True)[0]

    def predict(self, points: Array) -> Prediction:
        """The posterior at ``(k, n)`` points. Each output's amplitude is its likeliest."""
        weights = lapack.dtrtrs(self._factor, self._covariances(points).T, lower=True)[0].T
        prior = 2 + self._rough * (points * points + BROWNIAN * np.abs(points)).sum(axis=1)
        unexplained = np.maximum(prior - np.vecdot(weights, weights), 1e-14)
        amplitudes = (self._white**2).mean(axis=0) + 1e-200
        return Prediction(weights @ self._white, np.sqrt(np.outer(unexplained, amplitudes)))

    def _covariances(self, points: Array) -> Array:
        known, smooth = self._points, _matern(points, self._points)[0]
        if not self._rough:
            return smooth
        from_origin = np.add.outer(np.abs(points).sum(axis=1), np.abs(known).sum(axis=1))
        brownian = (from_origin - cdist(points, known, "cityblock")) / 2
        return smooth + points @ known.T + BROWNIAN * brownian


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
    covariances, decay = _matern(u, u)
    factor = _cholesky(covariances, np.exp(parameters[-1]))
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


def _matern(left: Array, right: Array) -> tuple[Array, Array]:
    """The covariances with the constant, and how fast they fall with half the squared distance."""
    distances = np.sqrt(5 * cdist(left, right, "sqeuclidean"))
    exponential = np.exp(-distances)
    first_terms = (1 + distances) * exponential
    return 1 + first_terms + distances * distances / 3 * exponential, 5 / 3 * first_terms


def _cholesky(covariances: Array, nuggets: Array | float) -> Array:
    covariances.flat[:: len(covariances) + 1] += nuggets
    return lapack.dpotrf(covariances, lower=True)[0]
