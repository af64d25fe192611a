"""Nelder and Mead's simplex as a search step, on the mesh."""

from bisect import bisect_right
from collections.abc import Generator
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.tools.direct.selection import ranks

RADIUS = 8  # in steps: how near the first vertices must be, as in Audet and Tribes
MAX_MOVES = 80  # per variable, as in Audet and Tribes; this keeps the search finite
THICKNESS = 0.01  # in steps: a vertex nearer to the others' span would flatten the simplex
CANDIDATES = 20  # newest points to consider per vertex; older ones are seldom near and good
# From the centroid, in units of its distance from the worst vertex.
REFLECTION, EXPANSION, OUTSIDE, INSIDE = MOVES = 1.0, 2.0, 0.5, -0.5


def nelder_mead_search(state: State, *, smallest: float = 0.1) -> Asking:
    """Make Nelder-Mead moves from the best points near the centre, until the simplex must shrink.

    A simplex stretches along a valley or a boundary, where a poll's steps must be short. See Audet
    and Tribes, "Mesh-Based Nelder-Mead Algorithm for Inequality Constrained Optimization".

    Parameters
    ----------
    smallest : float
        The search also ends once the simplex is within this many step sizes of its best vertex.

    Yields
    ------
    ndarray, shape (k, n)
        Candidates for the next vertex, rounded to the mesh.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.nelder_mead_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=30, seed=0)
    >>> "nelder_mead_search" in result.history.operator
    True
    """
    simplex = _first_simplex(state)
    if simplex is None:
        return
    vertices, values = simplex
    for _ in range(MAX_MOVES * state.space.n):
        point, value = yield from _next_vertex(state, vertices, values)
        if not value < values[-1] or value in values:  # a tie: the mesh is too coarse to go on
            return
        place = bisect_right(values, value)
        values[place:] = [value, *values[place:-1]]
        vertices[place + 1 :], vertices[place] = vertices[place:-1], point
        if np.abs(vertices - vertices[0]).max() < smallest * state.step:
            return


def _first_simplex(state: State) -> tuple[Array, list[Any]] | None:
    """The best n + 1 recent points near the centre that span the space, and their ranks."""
    n = state.space.n
    near = state.archive.recent().take(slice(-CANDIDATES * (n + 1), None))
    within = np.abs(near.x - state.centre.x).max(axis=1, initial=0.0) <= RADIUS * state.step
    near = near.take(within & (near.violation < np.inf))
    if len(near) <= n:
        return None
    values = ranks(state, near)
    order = sorted(range(len(near)), key=values.__getitem__)
    edges, taken = (near.x[order] - near.x[order[0]]) / state.step, order[:1]
    for _ in range(n):
        squares = np.vecdot(edges, edges)
        if not (first := int((squares > THICKNESS**2).argmax())):
            return None
        taken.append(order[first])
        edges -= (edges @ edges[first] / squares[first])[:, None] * edges[first]
    return near.x[taken], [values[index] for index in taken]


def _next_vertex(
    state: State, vertices: Array, values: list[Any]
) -> Generator[Array, Trials, tuple[Array, Any]]:
    """The better of the reflected point and the expansion or contraction that follows it."""
    centroid = vertices[:-1].sum(axis=0) / state.space.n
    tried: dict[float, tuple[Array, Any]] = {}

    def try_moves(moves: tuple[float, ...]) -> Asking:
        points = centroid + np.multiply.outer(moves, centroid - vertices[-1])
        trials = yield state.snap(points)
        tried.update(zip(moves, zip(trials.x, ranks(state, trials))))

    yield from try_moves(MOVES[: state.batch_size])  # idle workers try what may come next
    value = tried[REFLECTION][1]
    if values[0] <= value < values[-2]:
        return tried[REFLECTION]
    move = EXPANSION if value < values[0] else OUTSIDE if value < values[-1] else INSIDE
    if move not in tried:
        yield from try_moves((move,))
    return min(tried[REFLECTION], tried[move], key=lambda vertex: vertex[1])
