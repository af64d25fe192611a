"""Operators for the `violation` slot: ``(k, m + p)`` amounts of excess to k violations."""

import numpy as np

from fepsa.base.trials import Array


def squared_violation(excess: Array) -> Array:
    """The sum of squares, which is as smooth as the constraints."""
    return np.vecdot(excess, excess)


def euclidean_violation(excess: Array) -> Array:
    """The 2-norm."""
    return np.sqrt(squared_violation(excess))


def absolute_violation(excess: Array) -> Array:
    """The 1-norm. Its kinks can hide descent from a fixed pattern."""
    return excess.sum(axis=1)


def maximum_violation(excess: Array) -> Array:
    """The largest excess."""
    return excess.max(axis=1, initial=0.0)


NORMS = {
    "squared": squared_violation,
    "l2": euclidean_violation,
    "l1": absolute_violation,
    "max": maximum_violation,
}
