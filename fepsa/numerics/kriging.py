"""Predictions with an error, for outputs that need not be smooth."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from fepsa.numerics import Array
from fepsa.numerics.threads import single_threaded

NUGGET, REMOTE_NUGGET = 1e-2, 1e-3  # a point's own variance; and what distance⁴ adds to it
ADDITIVE = 1.5  # the weight of the part that lets each variable jump on its own


@single_threaded
def krige(points: Array, values: Array, wanted: Array) -> tuple[Array, Array]:
    """The means and standard deviations of each column of `values` at the `wanted` points.

    Points are in units of the length over which values are alike, around a point of interest.
    """
    covariance = _kernel(points, points)
    nuggets = NUGGET + REMOTE_NUGGET * np.vecdot(points, points) ** 2
    covariance[range(len(points)), range(len(points))] += nuggets
    factor = lapack.dpotrf(covariance, lower=True)[0]
    both = lapack.dtrtrs(factor, np.hstack((values, _kernel(points, wanted))), lower=True)[0]
    white, weights = both[:, : values.shape[1]], both[:, values.shape[1] :].T
    prior = 2 + np.vecdot(wanted, wanted) + ADDITIVE * np.abs(wanted).sum(axis=1)
    unexplained = np.maximum(prior - np.vecdot(weights, weights), 0.0)
    return weights @ white, np.sqrt(np.outer(unexplained, (white * white).mean(axis=0))) + 1e-9


def _kernel(left: Array, right: Array) -> Array:
    """The sum of a constant, a plane, Matérn's 3/2, and a random walk along each variable."""
    distances = math.sqrt(3) * cdist(left, right)
    from_origin = np.add.outer(np.abs(left).sum(axis=1), np.abs(right).sum(axis=1))
    walks = (from_origin - cdist(left, right, "cityblock")) / 2
    return 1 + left @ right.T + (1 + distances) * np.exp(-distances) + ADDITIVE * walks
