"""Operators for the `search` slot: ``search(state)`` gives any finite set of mesh points."""

from collections.abc import Callable

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.tools.direct.poll import LastSuccess, directions_at
from fepsa.tools.protocol import in_batches


def no_search(state: State) -> None:
    """Go straight to the poll."""


def latin_hypercube_search(
    state: State, *, count: int | None = None, every: int = 1
) -> Array | None:
    """A Latin hypercube of `count` mesh points (n by default), once in `every` generations."""
    if state.generation % every:
        return None
    return state.snap(state.space.sample(count or state.space.n, state.rng))


def speculative_search(state: State) -> Asking:
    """LTMADS's search: after a successful step s, try 4s from the old centre."""
    success = state.memory(LastSuccess)
    if success.fresh and success.origin is not None and success.move is not None:
        success.move = 4 * success.move
        trials = yield (success.origin + success.move)[None]
        success.fresh = state.toolbox.accepts(state, trials)


def filter_neighbour_search(state: State) -> Asking:
    """Poll around the next most feasible filter point (GPS filter, section 4.3)."""
    for centre in state.filter.infeasible[1:2]:
        directions = yield from directions_at(state, centre)
        yield from in_batches(state, centre.x + state.step * directions)


def surrogate_search(
    state: State, *, surrogate: Callable[[Array], Array], candidates: int = 200
) -> Array:
    """Evaluate the mesh points that a cheap stand-in likes best (GPS filter, section 7.4).

    Parameters
    ----------
    surrogate : callable
        Maps ``(k, n)`` points in the user's units to k scores; lower is better.
    candidates : int
        How many points are scored: half near the centre, half from the whole space.
    """
    space, half = state.space, max(1, candidates // 2)
    near = state.centre.x + 2 * state.step * state.rng.standard_normal((half, space.n))
    points = np.unique(state.snap(np.concatenate((near, space.sample(half, state.rng)))), axis=0)
    points = points[space.contains(points) & (points != state.centre.x).any(axis=1)]
    if len(points):
        points = points[np.argsort(np.ravel(surrogate(space.to_user(points))), kind="stable")]
    return points[: state.batch_size]
