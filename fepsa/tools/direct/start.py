"""Operators for the `start` slot: ``start(state)`` gives the first points."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.operators import whole_batches
from fepsa.tools.direct.poll import spanning_steps


def given_start(state: State) -> Array:
    """The user's starts, or without any a Latin hypercube of n + 1 points."""
    return state.starts if len(state.starts) else latin_hypercube_start(state)


def latin_hypercube_start(state: State, *, count: int | None = None) -> Array:
    """The user's starts and a Latin hypercube of `count` points, by default n + 1 or a batch."""
    sample = state.space.sample(count or whole_batches(state, state.space.n + 1), state.rng)
    return np.concatenate((state.starts, sample))


def coordinate_start(state: State) -> Asking:
    """The given start, then one step from the best along each axis: enough for slopes."""
    if len(state.starts) == 1 and state.batch_size > 1:
        yield np.concatenate((state.starts, slope_steps(state, state.starts[0], beside=1)))
    elif (best := (yield given_start(state)).best()).f < np.inf:
        yield slope_steps(state, best.x)


def slope_steps(state: State, x: Array, beside: int = 0) -> Array:
    """A step along each axis; then steps back, to fill a batch that holds `beside` others."""
    forward = spanning_steps(state.space, x, state.step)
    count = whole_batches(state, beside + len(forward)) - beside
    if count == len(forward):
        return forward
    return np.concatenate((forward, state.space.project(2 * x - forward)))[:count]
