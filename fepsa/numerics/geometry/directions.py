"""Positive spanning sets, with a direction in each row."""

from typing import Any

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.least_distance import nonnegative_least_squares


def coordinate_directions(n: int) -> Array:
    """The 2n directions along the axes."""
    return with_opposites(np.eye(n))


def diagonal_directions(n: int) -> Array:
    """±(1, 1) and ±(1, -1) in each pair of variables; an odd last one keeps its axis."""
    basis = np.eye(n)
    first = np.arange(0, n - 1, 2)
    basis[first, first + 1] = basis[first + 1, first] = 1.0
    basis[first + 1, first + 1] = -1.0
    return with_opposites(basis)


def minimal_directions(n: int) -> Array:
    """The n axes and their negated sum: the fewest directions that span positively."""
    return with_negated_sum(np.eye(n))


def spans_positively(directions: Any) -> bool:
    """Whether every vector is a sum of the rows with non-negative weights."""
    rows = np.asarray(directions, dtype=float)
    rows = rows[rows.any(axis=1)]
    if len(rows) <= rows.shape[1]:
        return False
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    # Davis: they do if they span, and some combination with all weights positive is zero.
    found = nonnegative_least_squares(rows.T, -rows.sum(axis=0))
    balanced = found is not None and found[1] < 1e-9
    return bool(balanced and np.linalg.matrix_rank(rows) == rows.shape[1])


def with_opposites(basis: Array) -> Array:
    """A basis completed to 2n directions."""
    return np.concatenate((basis, 0.0 - basis))


def with_negated_sum(basis: Array) -> Array:
    """A basis completed to n + 1 directions."""
    return np.concatenate((basis, 0.0 - basis.sum(axis=0, keepdims=True)))


def led_by(basis: Array, direction: Array) -> Array:
    """Orthonormal rows, reflected within their span so that the first lies nearest a direction."""
    normal = basis @ direction
    normal[0] += np.copysign(np.linalg.norm(normal), normal[0])
    if not (square := normal @ normal):
        return basis
    return basis - 2 * np.outer(normal / square, normal @ basis)
