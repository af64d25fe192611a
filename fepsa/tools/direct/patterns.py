"""Operators for the `pattern` slot: ``pattern(state, centre)`` gives the poll directions."""

import functools
import math
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.engine.operators import requires
from fepsa.numerics.geometry import directions as sets

FINEST_LEVEL = 40  # beyond this level, integer directions have more digits than a float


def coordinate_pattern(state: State, centre: Trial) -> Array:
    """Poll along the axes, as compass search does.

    Parameters
    ----------
    centre : Trial
        The poll centre.

    Returns
    -------
    ndarray, shape (2n, n)
        The rows of `coordinate_directions`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("pattern", fepsa.tools.coordinate_pattern)
    >>> fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=5).history.x[1:].tolist()
    [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]]
    """
    return sets.coordinate_directions(state.space.n)


def diagonal_pattern(state: State, centre: Trial) -> Array:
    """Poll along the diagonals of pairs of variables.

    Parameters
    ----------
    centre : Trial
        The poll centre.

    Returns
    -------
    ndarray, shape (2n, n)
        The rows of `diagonal_directions`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("pattern", fepsa.tools.diagonal_pattern)
    >>> fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=5).history.x[1:].tolist()
    [[1.0, 1.0], [1.0, -1.0], [-1.0, -1.0], [-1.0, 1.0]]
    """
    return sets.diagonal_directions(state.space.n)


def minimal_pattern(state: State, centre: Trial) -> Array:
    """Poll along a minimal positive basis: the n axes and their negated sum.

    Parameters
    ----------
    centre : Trial
        The poll centre.

    Returns
    -------
    ndarray, shape (n + 1, n)
        The rows of `minimal_directions`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("pattern", fepsa.tools.minimal_pattern)
    >>> fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=4).history.x[1:].tolist()
    [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]]
    """
    return sets.minimal_directions(state.space.n)


def changing_pattern(state: State, centre: Trial) -> Array:
    """Draw the coordinate, the diagonal or the minimal pattern at random for each poll.

    Parameters
    ----------
    centre : Trial
        The poll centre.

    Returns
    -------
    ndarray, shape (k, n)
        The directions, with the variables permuted and their signs changed at random.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("pattern", fepsa.tools.changing_pattern)
    >>> problem = fepsa.benchmarks.get("gps-example-1")  # the optimum is (1, 0)
    >>> fepsa.minimize(problem, method=toolbox, max_evals=60, seed=0).x
    array([1., 0.])
    """
    n, rng = state.space.n, state.rng
    builders = (sets.coordinate_directions, sets.diagonal_directions, sets.minimal_directions)
    return builders[rng.integers(3)](n)[:, rng.permutation(n)] * rng.choice((-1.0, 1.0), n)


def _spanning(state: State, directions: Any = ()) -> str | None:
    rows, n = np.asarray(directions, dtype=float), state.space.n
    if rows.ndim != 2 or rows.shape[1] != n or not np.isfinite(rows).all():
        return f"it needs finite directions of shape (k, {n}), one a row, got {rows.shape}"
    if not sets.spans_positively(rows):
        return "the directions are not a positive spanning set, so a poll could miss every descent"
    return None


@requires(_spanning)
def given_pattern(state: State, centre: Trial, *, directions: Any) -> Array:
    """Poll along your own directions. A set that does not span positively is refused.

    Parameters
    ----------
    centre : Trial
        The poll centre.
    directions : array_like, shape (k, n)
        A direction in each row, in scaled variables.

    Returns
    -------
    ndarray, shape (k, n)
        The same directions.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> directions = [[1, 1], [-1, 1], [0, -1]]
    >>> toolbox.register("pattern", fepsa.tools.given_pattern, directions=directions)
    >>> fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=4).history.x[1:].tolist()
    [[1.0, 1.0], [-1.0, 1.0], [0.0, -1.0]]
    """
    return np.asarray(directions, dtype=float)


def ltmads_pattern(state: State, centre: Trial, *, minimal: bool = False) -> Array:
    """Poll along the random directions of LTMADS, which become dense as the mesh is refined.

    See Audet and Dennis, "Mesh Adaptive Direct Search Algorithms for Constrained Optimization".

    Parameters
    ----------
    centre : Trial
        The poll centre.
    minimal : bool
        Use n + 1 directions instead of 2n.

    Returns
    -------
    ndarray, shape (2n, n) or (n + 1, n)
        The directions, which lie on the mesh of `mads_mesh`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search=None)
    >>> toolbox.register("pattern", fepsa.tools.ltmads_pattern, minimal=True)
    >>> result = fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=7, seed=0)
    >>> result.history.generation.tolist()  # each poll has three points
    [0, 1, 1, 1, 2, 2, 2]
    """
    n, rng, p = state.space.n, state.rng, _resolution(state)
    pivot, kept = _kept_direction(state, p)
    draws = rng.random((n + 3, n))  # all at once, since each call has a large overhead
    basis = (np.floor(draws[:n] * (2 * p - 1)) + (1 - p)) * _above_diagonal(n)
    basis.flat[:: n + 1] = np.copysign(p, draws[n] - 0.5)
    draws[n + 1, pivot] = 2.0  # sends the column of zeros to the pivot
    basis = basis[:, draws[n + 1].argsort().argsort()]
    basis[-1] = kept
    basis = basis[draws[n + 2].argsort()] / p
    return sets.with_negated_sum(basis) if minimal else sets.with_opposites(basis)


def orthogonal_pattern(state: State, centre: Trial, *, minimal: bool = False) -> Array:
    """Poll along nearly orthogonal directions: the rows of a random Householder reflection.

    See Abramson, Audet, Dennis and Le Digabel, "OrthoMADS: A Deterministic MADS Instance with
    Orthogonal Directions". Here the reflection is that of a random vector.

    Parameters
    ----------
    centre : Trial
        The poll centre.
    minimal : bool
        Use n + 1 directions instead of 2n.

    Returns
    -------
    ndarray, shape (2n, n) or (n + 1, n)
        The directions, rounded to the mesh of `mads_mesh`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search=None)
    >>> toolbox.register("pattern", fepsa.tools.orthogonal_pattern, minimal=True)
    >>> result = fepsa.minimize(lambda x: x @ x, [0, 0], method=toolbox, max_evals=7, seed=0)
    >>> result.history.generation.tolist()  # each poll has three points
    [0, 1, 1, 1, 2, 2, 2]
    """
    n, p = state.space.n, _resolution(state)
    normal = state.rng.standard_normal(n)
    reflection = np.eye(n) - 2 * np.outer(normal, normal / (normal @ normal))
    basis = np.round(p * reflection / np.abs(reflection).max(axis=1, keepdims=True)) / p
    if p <= n and np.linalg.matrix_rank(basis) < n:  # rounding to a coarse mesh can lower the rank
        basis = np.eye(n)
    return sets.with_negated_sum(basis) if minimal else sets.with_opposites(basis)


def fresh_secondary_pattern(state: State, centre: Trial, *, count: int = 1) -> Array:
    """Poll the secondary centre along a new random direction. Give it to `poll` as `secondary`.

    Parameters
    ----------
    centre : Trial
        The secondary poll centre.
    count : {1, 2}
        With 2, the opposite direction is polled too.

    Returns
    -------
    ndarray, shape (count, n)
        The directions, rounded to the mesh of `mads_mesh`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("mutate", fepsa.tools.poll, secondary=fepsa.tools.fresh_secondary_pattern)
    >>> problem = fepsa.benchmarks.get("gps-example-1")  # the optimum is (1, 0)
    >>> fepsa.minimize(problem, method=toolbox, max_evals=40, seed=0).x
    array([1., 0.])
    """
    p, normal = _resolution(state), state.rng.standard_normal(state.space.n)
    direction = np.round(p * normal / np.abs(normal).max()) / p
    return np.array([direction, -direction])[:count]


def secondary_pattern(state: State, centre: Trial, *, count: int = 1) -> Array:
    """Poll the secondary centre as the MADS paper does. Give it to `poll` as `secondary`.

    Parameters
    ----------
    centre : Trial
        The secondary poll centre.
    count : {1, 2}
        With 2, the opposite direction is polled too.

    Returns
    -------
    ndarray, shape (count, n)
        -b(ℓ) and b(ℓ), where b(ℓ) is the direction that LTMADS keeps for each mesh size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(pattern="ltmads")
    >>> toolbox.register("mutate", fepsa.tools.poll, secondary=fepsa.tools.secondary_pattern)
    >>> problem = fepsa.benchmarks.get("gps-example-1")  # the optimum is (1, 0)
    >>> fepsa.minimize(problem, method=toolbox, max_evals=40, seed=0).x
    array([1., 0.])
    """
    p = _resolution(state)
    kept = _kept_direction(state, p)[1] / p
    return np.array([-kept, kept])[:count]


class _KeptDirections(dict[int, tuple[int, Array]]):
    """For each 2^ℓ, the index of the largest entry of b(ℓ), and b(ℓ) itself."""


@functools.lru_cache(maxsize=4)
def _above_diagonal(n: int) -> Array:
    """A mask of the random entries of LTMADS's L, transposed, with a last column of zeros."""
    return np.triu(np.ones((n, n)), 1) * (np.arange(n) < n - 1)


def _resolution(state: State) -> int:
    """p = 2^ℓ: how many mesh steps make one poll step."""
    return 2 ** min(max(round(math.log2(state.initial_step / state.step)), 0), FINEST_LEVEL)


def _kept_direction(state: State, p: int) -> tuple[int, Array]:
    kept = state.memory(_KeptDirections)
    if p not in kept:
        n, rng = state.space.n, state.rng
        pivot, direction = int(rng.integers(n)), rng.integers(1 - p, p, n)
        direction[pivot] = rng.choice((-p, p))
        kept[p] = pivot, direction
    return kept[p]
