"""Operators that begin a new descent, for `share_budget` to choose from."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.tools.lineage import breeding_stock
from fepsa.tools.start import slope_steps


def no_restart(state: State) -> None:
    """For the `restart` slot: end the run with its first descent."""


def fresh_start(state: State) -> Asking:
    """Descend from a random point of the space."""
    space = state.space
    points = space.sample(state.batch_size, state.rng)
    if (unbounded := np.isinf(space.upper - space.lower)).any():  # its true scale is anyone's guess
        points *= np.where(unbounded, 10 ** state.rng.uniform(0, 0.8), 1.0)
    yield from descend_from(state, points, state.initial_step)


def hop(state: State) -> Asking:
    """Descend from a point near the best, moved in all variables or in one or two."""
    shape, rng = (state.batch_size, state.space.n), state.rng
    length, moves = state.initial_step * 10 ** rng.uniform(-0.8, 0.4), rng.standard_normal(shape)
    if rng.random() < 0.5:
        moves *= rng.random(shape).argsort() < rng.integers(1, 3)
        moves /= np.abs(moves).max(axis=1, keepdims=True)
    points = state.incumbents[0].x + moves * np.maximum(length, state.space.grid)
    yield from descend_from(state, points, length / 2)


def reopen(state: State) -> Asking:
    """Descend from the best point again, with a coarse step."""
    step = state.initial_step * 10 ** state.rng.uniform(-0.5, 0.5)
    yield from descend_from(state, state.incumbents[0].x[None], step)


def retrace(state: State) -> Asking:
    """Descend from the user's start again, with a step small enough to stay in its basin."""
    if len(state.starts):
        start = state.starts[state.rng.integers(len(state.starts))]
        sizes = np.abs(state.space.to_user(start)) / state.space.units.scale
        # A start that is tiny beside its bounds hints at the problem's true scale.
        share = min(max(float(np.median(sizes)), 1e-5), 0.1) if sizes.any() else 0.1
        step = state.initial_step * share * 10 ** state.rng.uniform(-1, 0.3)
        yield from descend_from(state, start[None], step)


def member_start(state: State) -> Asking:
    """Descend from one of the best members, with a step in proportion to the population's width."""
    stock = breeding_stock(state)
    step = min(max(0.3 * stock.x.std(axis=0).mean(), 1e-3), state.initial_step)
    yield from descend_from(state, stock.x[state.rng.integers(min(3, len(stock)))][None], step)


def descend_from(state: State, points: Array, step: float) -> Asking:
    """Begin a descent at the best of the points, if one is usable, with steps for its slopes."""
    start = (yield state.space.project(points)).best()
    if start.violation == 0 or start.violation < state.initial_h_max:
        state.restart(step)
        yield slope_steps(state, start.x)
