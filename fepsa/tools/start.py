"""Operators for the `start` slot: ``start(state)`` gives the first points."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.tools.cones import spanning_steps


def given_start(state: State) -> Array:
    """The user's starts, or without any a Latin hypercube of n + 1 points."""
    return state.starts if len(state.starts) else latin_hypercube_start(state)


def latin_hypercube_start(state: State, *, count: int | None = None) -> Array:
    """The user's starts and a Latin hypercube of `count` points, n + 1 by default."""
    sample = state.space.sample(count or state.space.n + 1, state.rng)
    return np.concatenate((state.starts, sample))


def coordinate_start(state: State) -> Asking:
    """The given start, then one step from the best along each axis: enough for slopes."""
    best = (yield given_start(state)).best()
    if best.f < np.inf:
        yield spanning_steps(state.space, best.x, state.step)
