"""Operators that begin a new descent, for `share_budget` to choose from."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.tools.direct.start import slope_steps
from fepsa.tools.evolution.old_population import mating_pool

# Lengths are in first steps, and pairs are the limits of a random power of ten.
WIDENED = 0, 0.8  # the true range of an unbounded variable is anyone's guess
HOP = -0.8, 0.4  # from the next ripple to the next large basin
REOPEN = -1.5, 0.5  # coarse enough to cross what ended the descent
RETRACE, RETRACE_LIMITS = (-1, 0.3), (1e-5, 0.1)  # times the start's size, to stay in its basin
LEADERS, MEMBER_STEP, LEAST_MEMBER_STEP = 3, 0.3, 1e-3  # a good member, within the others' spread


def no_restart(state: State) -> None:
    """For the `restart` slot: end the run with its first descent."""


def fresh_start(state: State) -> Asking:
    """Descend from a random point of the space."""
    space = state.space
    points = space.sample(state.batch_size, state.rng)
    if (unbounded := np.isinf(space.upper - space.lower)).any():
        points *= np.where(unbounded, 10 ** state.rng.uniform(*WIDENED), 1.0)
    yield from descend_from(state, points, state.initial_step)


def hop(state: State) -> Asking:
    """Descend from a point near the best, moved in all variables or in one or two."""
    shape, rng = (state.batch_size, state.space.n), state.rng
    length, moves = state.initial_step * 10 ** rng.uniform(*HOP), rng.standard_normal(shape)
    if rng.random() < 0.5:
        moves *= rng.random(shape).argsort() < rng.integers(1, 3)
        moves /= np.abs(moves).max(axis=1, keepdims=True)
    points = state.incumbents[0].x + moves * np.maximum(length, state.space.grid)
    yield from descend_from(state, points, length / 2)


def reopen(state: State) -> Asking:
    """Descend from the best point again, with a coarse step."""
    step = state.initial_step * 10 ** state.rng.uniform(*REOPEN)
    yield from descend_from(state, state.incumbents[0].x[None], step)


def retrace(state: State) -> Asking:
    """Descend from the user's start again, with a step small enough to stay in its basin."""
    if len(state.starts):
        start = state.starts[state.rng.integers(len(state.starts))]
        x = state.space.to_user(start)
        sizes = np.abs(x) / state.space.units.lengths(x)
        # A start that is tiny beside its bounds hints at the problem's true scale.
        share = float(np.clip(np.median(sizes) if sizes.any() else np.inf, *RETRACE_LIMITS))
        step = state.initial_step * share * 10 ** state.rng.uniform(*RETRACE)
        yield from descend_from(state, start[None], step)


def member_start(state: State) -> Asking:
    """Descend from one of the best members, with a step in proportion to the population's width."""
    pool = mating_pool(state)
    step = min(max(MEMBER_STEP * pool.x.std(axis=0).mean(), LEAST_MEMBER_STEP), state.initial_step)
    yield from descend_from(state, pool.x[state.rng.integers(min(LEADERS, len(pool)))][None], step)


def descend_from(state: State, points: Array, step: float) -> Asking:
    """Begin a descent at the best of the points, if one is usable, with steps for its slopes."""
    start = (yield state.space.project(points)).best()
    if start.violation == 0 or start.violation < state.initial_h_max:
        state.restart(step)
        yield slope_steps(state, start.x)
