"""Positive spanning sets, with a direction in each row."""

from typing import Any

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.least_distance import nonnegative_least_squares


def coordinate_directions(n: int) -> Array:
    """Return the axes and their opposites.

    Parameters
    ----------
    n : int
        The number of variables.

    Returns
    -------
    ndarray, shape (2n, n)
        A direction in each row.

    Examples
    --------
    >>> fepsa.tools.coordinate_directions(2).tolist()
    [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    """
    return with_opposites(np.eye(n))


def diagonal_directions(n: int) -> Array:
    """Return ±(1, 1) and ±(1, -1) in each pair of variables. An odd last variable keeps its axis.

    Parameters
    ----------
    n : int
        The number of variables.

    Returns
    -------
    ndarray, shape (2n, n)
        A direction in each row.

    Examples
    --------
    >>> fepsa.tools.diagonal_directions(2).tolist()
    [[1.0, 1.0], [1.0, -1.0], [-1.0, -1.0], [-1.0, 1.0]]
    """
    basis = np.eye(n)
    first = np.arange(0, n - 1, 2)
    basis[first, first + 1] = basis[first + 1, first] = 1.0
    basis[first + 1, first + 1] = -1.0
    return with_opposites(basis)


def minimal_directions(n: int) -> Array:
    """Return the axes and their negated sum, which are the fewest directions that span positively.

    Parameters
    ----------
    n : int
        The number of variables.

    Returns
    -------
    ndarray, shape (n + 1, n)
        A direction in each row.

    Examples
    --------
    >>> fepsa.tools.minimal_directions(2).tolist()
    [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]
    """
    return with_negated_sum(np.eye(n))


def spans_positively(directions: Any) -> bool:
    """Test whether directions form a positive spanning set, as a poll's directions must.

    Parameters
    ----------
    directions : array_like, shape (k, n)
        A direction in each row.

    Returns
    -------
    bool
        Whether every vector is a sum of the rows with non-negative weights.

    Examples
    --------
    >>> fepsa.tools.spans_positively([[1, 0], [0, 1], [-1, 0]])
    False
    """
    rows = np.asarray(directions, dtype=float)
    rows = rows[rows.any(axis=1)]
    if len(rows) <= rows.shape[1]:
        return False
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    # By Davis's theorem, they must span, and a combination with all weights positive must be zero.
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
