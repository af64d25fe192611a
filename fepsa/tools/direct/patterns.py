"""Operators for the `pattern` slot: ``pattern(state, centre)`` gives directions, one a row."""

import functools
import math
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.engine.operators import requires
from fepsa.numerics.geometry import directions as sets

FINEST_LEVEL = 40  # beyond this, integer directions outgrow a float's digits


def coordinate_pattern(state: State, centre: Trial) -> Array:
    """The 2n directions along the axes."""
    return sets.coordinate_directions(state.space.n)


def diagonal_pattern(state: State, centre: Trial) -> Array:
    """The 2n diagonals of pairs of variables."""
    return sets.diagonal_directions(state.space.n)


def minimal_pattern(state: State, centre: Trial) -> Array:
    """The n axes and their negated sum."""
    return sets.minimal_directions(state.space.n)


def changing_pattern(state: State, centre: Trial) -> Array:
    """One of the three fixed sets, drawn anew with its variables shuffled and mirrored."""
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
    """The user's own directions, in scaled variables. They must span positively."""
    return np.asarray(directions, dtype=float)


def ltmads_pattern(state: State, centre: Trial, *, minimal: bool = False) -> Array:
    """Audet and Dennis's LTMADS: 2n random directions, or n + 1, that grow dense."""
    n, rng, p = state.space.n, state.rng, _resolution(state)
    pivot, kept = _kept_direction(state, p)
    draws = rng.random((n + 3, n))  # all at once, since each call costs more than its numbers
    basis = (np.floor(draws[:n] * (2 * p - 1)) + (1 - p)) * _above_diagonal(n)
    basis.flat[:: n + 1] = np.copysign(p, draws[n] - 0.5)
    draws[n + 1, pivot] = 2.0  # sends the column of zeros to the pivot
    basis = basis[:, draws[n + 1].argsort().argsort()]
    basis[-1] = kept
    basis = basis[draws[n + 2].argsort()] / p
    return sets.with_negated_sum(basis) if minimal else sets.with_opposites(basis)


def orthogonal_pattern(state: State, centre: Trial, *, minimal: bool = False) -> Array:
    """The rows of a random Householder reflection, rounded to the mesh: 2n, or n + 1."""
    n, p = state.space.n, _resolution(state)
    normal = state.rng.standard_normal(n)
    reflection = np.eye(n) - 2 * np.outer(normal, normal / (normal @ normal))
    basis = np.round(p * reflection / np.abs(reflection).max(axis=1, keepdims=True)) / p
    if p <= n and np.linalg.matrix_rank(basis) < n:  # a coarse mesh can round it flat
        basis = np.eye(n)
    return sets.with_negated_sum(basis) if minimal else sets.with_opposites(basis)


def fresh_secondary_pattern(state: State, centre: Trial, *, count: int = 1) -> Array:
    """For the secondary centre: a new direction each time, and its opposite if `count` is 2."""
    p, normal = _resolution(state), state.rng.standard_normal(state.space.n)
    direction = np.round(p * normal / np.abs(normal).max()) / p
    return np.array([direction, -direction])[:count]


def secondary_pattern(state: State, centre: Trial, *, count: int = 1) -> Array:
    """For the secondary centre of MADS-PB: -b(ℓ), and b(ℓ) too if `count` is 2."""
    p = _resolution(state)
    kept = _kept_direction(state, p)[1] / p
    return np.array([-kept, kept])[:count]


class _KeptDirections(dict[int, tuple[int, Array]]):
    """b(ℓ) and the place of its largest entry, by 2^ℓ."""


@functools.lru_cache(maxsize=4)
def _above_diagonal(n: int) -> Array:
    """The places of L's random entries, transposed, beside a last column of zeros."""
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
