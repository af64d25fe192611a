"""A Gaussian process with a length for each variable, found by maximum likelihood.

Rasmussen and Williams, "Gaussian Processes for Machine Learning", algorithm 2.1 and equation 5.9.
Its parameters are the logarithms of the lengths and then of the nugget, for points of unit spread.
"""

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from fepsa.numerics import Array

LENGTH, DOUBT = 1.0, 1.5  # the prior's mean and deviation: about the range, within a factor of 5
LENGTHS, NUGGETS = (-4.0, 5.0), (-16.0, 0.0)  # a smaller nugget would be lost to rounding
FIRST_NUGGET = -8.0  # the usual simulator is all but exact
MAX_LIKELIHOODS = 12  # for one tuning: the next goes on from where it ends


class GaussianProcess:
    """The posterior of one output, under a constant and Matérn's kernel 5/2."""

    def __init__(self, points: Array, values: Array, parameters: Array) -> None:
        self._lengths, self._mean = np.exp(parameters[:-1]), values.mean()
        self._points = points / self._lengths
        factor = _factor(_kernel(self._points, self._points)[0], parameters[-1])
        self._whitening = lapack.dtrtri(factor, lower=True)[0]
        self._white = self._whitening @ (values - self._mean)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The means and the standard deviations at the points."""
        weights = _kernel(points / self._lengths, self._points)[0] @ self._whitening.T
        variances = np.maximum(2 - np.vecdot(weights, weights), 1e-14) * np.mean(self._white**2)
        return self._mean + weights @ self._white, np.sqrt(variances) + 1e-100


def tuned(points: Array, values: Array, parameters: Array | None) -> Array:
    """Parameters under which the values are likelier than under these."""
    n = points.shape[1]
    first = np.append(np.full(n, LENGTH), FIRST_NUGGET) if parameters is None else parameters
    return optimize.minimize(
        _surprise,
        first,
        args=(points, values - values.mean()),
        jac=True,
        method="L-BFGS-B",
        bounds=[LENGTHS] * n + [NUGGETS],
        options={"maxfun": MAX_LIKELIHOODS},
    ).x


def _surprise(parameters: Array, points: Array, values: Array) -> tuple[float, Array]:
    """The negative logarithm of the posterior, at the best amplitude, and its gradient."""
    u, strain = points * np.exp(-parameters[:-1]), (parameters[:-1] - LENGTH) / DOUBT
    covariance, decay = _kernel(u, u)
    factor = _factor(covariance, parameters[-1])
    inverse = lapack.dpotri(factor, lower=True)[0]
    inverse += np.tril(inverse, -1).T
    alphas = inverse @ values
    variance = values @ alphas / len(values) + 1e-12
    misfit = inverse - np.outer(alphas, alphas / variance)
    weights = misfit * decay
    by_length = weights.sum(axis=1) @ (u * u) - (u * (weights @ u)).sum(axis=0) + strain / DOUBT
    surprise = len(values) * np.log(variance) + 2 * np.log(factor.diagonal()).sum()
    by_nugget = np.trace(misfit) * np.exp(parameters[-1]) / 2
    return (surprise + strain @ strain) / 2, np.append(by_length, by_nugget)


def _kernel(left: Array, right: Array) -> tuple[Array, Array]:
    """The covariances, and how fast they fall with half the squared distance."""
    distances = np.sqrt(5 * cdist(left, right, "sqeuclidean"))
    fading = np.exp(-distances)
    rough = (1 + distances) * fading
    return 1 + rough + distances * distances / 3 * fading, 5 / 3 * rough


def _factor(covariance: Array, nugget: float) -> Array:
    covariance.flat[:: len(covariance) + 1] += np.exp(nugget)
    return lapack.dpotrf(covariance, lower=True)[0]
