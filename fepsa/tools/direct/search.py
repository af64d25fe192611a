"""Operators for the `search` slot: ``search(state)`` proposes mesh points before the poll."""

from collections.abc import Callable

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.operators import in_batches
from fepsa.numerics import all_true
from fepsa.tools.direct.poll import LastSuccess, directions_at


def no_search(state: State) -> None:
    """Skip the search step, so that every generation polls.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.no_search)
    >>> fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20).history.operator[-1]
    'poll'
    """


def latin_hypercube_search(
    state: State, *, count: int | None = None, every: int = 1
) -> Array | None:
    """Sample the whole space by a Latin hypercube, rounded to the mesh.

    Parameters
    ----------
    count : int, optional
        The number of points; by default n.
    every : int
        Sample only once in this many generations.

    Returns
    -------
    ndarray, shape (count, n), or None
        The points, or None in the generations between two samples.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("search", fepsa.tools.latin_hypercube_search, count=2)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=3, seed=0).history.operator.tolist()
    ['given_start', 'latin_hypercube_search', 'latin_hypercube_search']
    """
    if state.generation % every:
        return None
    return state.snap(state.space.sample(count or state.space.n, state.rng))


def speculative_search(state: State) -> Asking:
    """Repeat a successful step at four times its length, as LTMADS does.

    After a step s that gave a new incumbent, the search tries 4s from the old centre. While it
    succeeds, 16s and 64s follow from that same centre, as the mesh of LTMADS would grow.

    Yields
    ------
    ndarray, shape (1, n)
        The extrapolated point.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("search", fepsa.tools.speculative_search)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=6).history.x.ravel().tolist()
    [0.0, 1.0, -1.0, -4.0, -16.0, -64.0]
    """
    success = state.memory(LastSuccess)
    end, success.end = success.end, None
    if end is None or success.origin is None:
        return
    # A filter would accept ever lower f at ever more violation, so require a new incumbent.
    if any(all_true(end == leader.x) for leader in (state.centre, *state.incumbents)):
        points = state.snap(success.origin + 4 * (end - success.origin)[None], success.origin)
        if state.toolbox.accepts(state, (yield points)):
            success.note(success.origin, points[0])


def filter_neighbour_search(state: State) -> Asking:
    """Poll around the second least infeasible filter point (section 4.3 of the GPS filter paper).

    Yields
    ------
    ndarray, shape (k, n)
        Batches of poll points, until one point is accepted.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("search", fepsa.tools.filter_neighbour_search)
    >>> result = fepsa.minimize(fepsa.benchmarks.get("gps-example-1"), method=toolbox, max_evals=30)
    >>> "filter_neighbour_search" in result.history.operator
    True
    """
    for centre in state.filter.infeasible[1:2]:
        directions = yield from directions_at(state, centre)
        yield from in_batches(state, centre.x + state.step * directions)


def surrogate_search(
    state: State, *, surrogate: Callable[[Array], Array], candidates: int = 200
) -> Array:
    """Evaluate the mesh points that your surrogate ranks best (GPS filter paper, section 7.4).

    Parameters
    ----------
    surrogate : callable
        Maps ``(k, n)`` points in the user's units to k scores; lower is better.
    candidates : int
        How many points are scored: half near the centre, half from the whole space.

    Returns
    -------
    ndarray, shape (k, n)
        The best candidate for each worker.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("search", fepsa.tools.surrogate_search, surrogate=lambda x: abs(x - 7))
    >>> fepsa.minimize(lambda x: (x - 7.2) ** 2, [0], method=toolbox, max_evals=2, seed=0).x
    array([7.])
    """
    space, half = state.space, max(1, candidates // 2)
    near = state.centre.x + 2 * state.step * state.rng.standard_normal((half, space.n))
    points = np.unique(state.snap(np.concatenate((near, space.sample(half, state.rng)))), axis=0)
    points = points[space.contains(points) & (points != state.centre.x).any(axis=1)]
    if len(points):
        points = points[np.argsort(np.ravel(surrogate(space.to_user(points))), kind="stable")]
    return points[: state.batch_size]
