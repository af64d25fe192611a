"""Operators for the `search` slot: ``search(state)`` gives any finite set of mesh points."""

from collections.abc import Callable

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.operators import in_batches
from fepsa.numerics import all_true
from fepsa.tools.direct.poll import LastSuccess, directions_at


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
    """LTMADS's search: after a successful step s, try 4s from the old centre.

    If that succeeds, 16s follows from the same centre: the mesh has grown fourfold again.
    """
    success = state.memory(LastSuccess)
    end, success.end = success.end, None
    if end is None or success.origin is None:
        return
    # A filter takes ever lower f at ever more violation: only a step that led is worth more.
    if any(all_true(end == leader.x) for leader in (state.centre, *state.incumbents)):
        points = state.snap(success.origin + 4 * (end - success.origin)[None], success.origin)
        if state.toolbox.accepts(state, (yield points)):
            success.note(success.origin, points[0])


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
