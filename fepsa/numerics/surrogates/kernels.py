"""The covariance functions of the Gaussian process."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.numerics import Array

PARTS = 6  # that `kernel_parts` gives
RIPPLE = 0.7  # the length scale of its Matérn part, for points whose distances are about 1


def matern(left: Array, right: Array) -> tuple[Array, Array]:
    """Matérn's 5/2 covariances, and how fast they fall with half the squared distance."""
    distances = np.sqrt(5 * cdist(left, right, "sqeuclidean"))
    exponential = np.exp(-distances)
    first_terms = (1 + distances) * exponential
    return first_terms + distances * distances / 3 * exponential, 5 / 3 * first_terms


def kernel_parts(left: Array, right: Array) -> Iterator[Array]:
    """The covariances of six kinds of function, whose weighted sum suits data of an unknown kind.

    All but the Matérn part vanish at the origin.
    """
    n, products, squares = left.shape[1], left @ right.T, (left * left, right * right)
    yield products  # a plane
    yield np.outer(squares[0].sum(axis=1), squares[1].sum(axis=1))  # a round quadratic
    yield (n * squares[0]) @ squares[1].T  # a separable quadratic
    yield products * products  # a general quadratic
    yield matern(left / RIPPLE, right / RIPPLE)[0]  # smooth ripples
    from_origin = np.add.outer(np.abs(left).sum(axis=1), np.abs(right).sum(axis=1))
    # A Brownian motion along each variable, so that each may have jumps of its own.
    yield (from_origin - cdist(left, right, "cityblock")) / (2 * n**0.5)


def part_variances(points: Array) -> Array:
    """The diagonals of ``kernel_parts(points, points)``, a row for each part."""
    n, squares = points.shape[1], points * points
    norms, brownian = squares.sum(axis=1), np.abs(points).sum(axis=1) / n**0.5
    separable = n * np.vecdot(squares, squares)
    return np.array([norms, norms**2, separable, norms**2, np.ones(len(points)), brownian])
