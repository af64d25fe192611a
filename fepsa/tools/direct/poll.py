"""Operators for the `mutate` slot: ``mutate(state, parents)`` tries parent + step * direction."""

from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, field
from types import GeneratorType
from typing import Literal

import numpy as np
from scipy import linalg

from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import Operator, in_batches, whole_batches
from fepsa.numerics import all_true
from fepsa.numerics.geometry.cones import along_faces
from fepsa.numerics.geometry.directions import coordinate_directions

NEAR = 0.25  # ε of the GPS filter's Definition 4.1: the pattern ignores faces farther away
REMEMBERED = 8  # failed polls; enough for two centres while the step size goes up and down


@dataclass
class LastSuccess:
    """The last accepted `move`, from `origin` to `end`. A search that uses it clears `end`."""

    origin: Array | None = None
    move: Array | None = None
    end: Array | None = None

    def note(self, origin: Array, point: Array) -> None:
        """Record an accepted step."""
        self.origin, self.move, self.end = origin, point - origin, point


def conform(
    space: Space, directions: Array, x: Array, step: float, epsilon: float | None = None
) -> Array:
    """The directions, followed by extra ones for the grid and for the faces near x.

    A face is near within `epsilon`; by default within a step, as a farther face blocks no step.
    """
    extra = []
    normals, offsets = space.faces
    distances = offsets - normals @ x
    (near,) = (distances <= (epsilon or min(step, NEAR))).nonzero()
    if len(near) and len(space.offsets):
        near = near[np.argsort(distances[near], kind="stable")]
        extra.append(along_faces(normals[near], distances[near]))
    elif len(near):
        extra.append(coordinate_directions(space.n))
    if space.granular:  # a step shorter than the grid would round to no step at all
        up, down = space.gaps(x)
        extra += [np.diag(up / step)[up > step], -np.diag(down / step)[down > step]]
    if not extra:
        return directions
    rows = np.concatenate((directions, *extra)) + 0.0
    return np.array(list({row.tobytes(): row for row in rows}.values()))


def spanning_steps(space: Space, x: Array, length: float) -> Array:
    """Up to n points of the space, a step of this length from x in independent directions."""
    if not len(space.offsets):
        up, down = np.maximum(length, space.gaps(x))
        forward = (x + up <= space.upper) | (space.upper - x >= x - space.lower)
        return space.project(x + np.diag(np.where(forward, up, -down)))
    points = space.project(x + length * conform(space, coordinate_directions(space.n), x, length))
    points = points[space.contains(points)]
    if not len(points):
        return points
    return points[linalg.qr((points - x).T, mode="r", pivoting=True)[1][: space.n]]


def pattern_at(state: State, centre: Trial) -> Generator[Array, Trials, Array]:
    """The toolbox's pattern at a centre. If it is a generator, it may evaluate points first."""
    directions = state.toolbox.pattern(state, centre)
    if isinstance(directions, GeneratorType):
        directions = yield from directions
    return np.asarray(directions, dtype=float)


def directions_at(
    state: State, centre: Trial, axes: Array | None = None, epsilon: float | None = None
) -> Generator[Array, Trials, Array]:
    """The pattern at a centre, in the basis `axes` if given, extended by `conform`."""
    directions = yield from pattern_at(state, centre)
    directions = directions if axes is None else directions @ axes
    return conform(state.space, directions, centre.x, state.step, epsilon)


def poll(
    state: State,
    parents: Trials,
    *,
    opportunistic: bool = True,
    reorder: bool = True,
    secondary: Operator | None = None,
    project: bool = False,
    epsilon: float | None = None,
) -> Asking:
    """Try a step along each direction of the toolbox's `pattern`, around each parent.

    Near a bound or a linear inequality, directions are added that generate the tangent cone, with
    at most 500 edges at a degenerate corner. Those along a slanted face have unit length, and so
    leave the mesh. If no point is accepted, the poll sets ``state.exhausted``.

    Parameters
    ----------
    parents : Trials
        The poll centres.
    opportunistic : bool
        Stop at the first batch that holds an accepted point.
    reorder : bool
        Try first the directions nearest to that of the last success.
    secondary : callable, optional
        The pattern for all parents but the first.
    project : bool
        Move a point outside the space to the nearest mesh point inside, instead of dropping it.
    epsilon : float, optional
        The distance within which a bound or linear inequality is near; by default the step size,
        but at most 0.25.

    Yields
    ------
    ndarray, shape (k, n)
        Batches of poll points.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("mutate", fepsa.tools.poll, opportunistic=False)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=6).history.generation.tolist()
    [0, 1, 1, 1, 1, 2]
    """
    success, failed = state.memory(LastSuccess), state.memory(_failed_polls)
    polls: dict[bytes, tuple[Trial, Array]] = {}
    for place, centre in enumerate(parents):
        if place and secondary:
            directions = secondary(state, centre)
        else:
            directions = yield from directions_at(state, centre, None, epsilon)
        points = centre.x + state.step * directions
        if (key := points.tobytes()) in failed:
            continue
        if reorder and success.move is not None and len(directions) > 1:
            lengths = np.sqrt(np.vecdot(directions, directions) + 1e-300)
            points = points.take((directions @ success.move / -lengths).argsort(kind="stable"), 0)
        if project and not all_true(inside := state.space.contains(points)):
            points[~inside] = state.snap(points[~inside], centre.x)
        if state.batch_size > 1:  # a point outside the space would leave a worker idle
            points = points[state.space.contains(points)]
        polls[key] = centre, points
    points = np.concatenate([parents.x[:0], *(own for _, own in polls.values())])
    state.lineage = [(centre.id,) for centre, own in polls.values() for _ in range(len(own))]
    if opportunistic:
        winner = yield from in_batches(state, points)
    else:
        winner = _best_accepted(state, (yield points))
    for key, (centre, own) in polls.items():
        if winner is not None and (winner := winner - len(own)) < 0:
            success.note(centre.x, own[winner])
            return
        failed.append(key)
    state.exhausted = True


def _best_accepted(state: State, trials: Trials) -> int | None:
    accepts = state.toolbox.accepts
    if not accepts(state, trials):
        return None
    return next((k for k in trials.order() if accepts(state, trials.take([k]))), 0)


def _failed_polls() -> deque[bytes]:
    """The points of the latest failed polls, so that the same poll is not made again."""
    return deque(maxlen=REMEMBERED)


@dataclass
class _Catalogue:
    """The directions D_t, and which of them each member has tried at this step size."""

    step: float = 0.0
    incumbents: list[int] = field(default_factory=list)
    directions: Array = field(default_factory=lambda: np.empty(0))
    tried: dict[int, Array] = field(default_factory=dict)


def pattern_mutation(
    state: State,
    parents: Trials,
    *,
    offspring: int | None = None,
    shrink_when: Literal["either", "both"] = "either",
) -> Asking:
    """Mutate as F-EPSA does: draw pairs of a parent and a direction, none twice at one step size.

    Parameters
    ----------
    parents : Trials
        The members that may be mutated.
    offspring : int, optional
        P, the number of pairs; by default twice the number of directions, in whole batches.
    shrink_when : {"either", "both"}
        Which incumbents must have tried every direction before the step size may shrink.

    Yields
    ------
    ndarray, shape (k, n)
        The children, in one batch.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("mutate", fepsa.tools.pattern_mutation, offspring=2)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_generations=1).history.generation.tolist()
    [0, 1, 1]
    """
    catalogue = yield from _current_catalogue(state)
    directions, size = catalogue.directions, len(catalogue.directions)
    members = dict(zip(parents.ids.tolist(), range(len(parents))))
    none = np.zeros(size, dtype=bool)
    tried = np.array([catalogue.tried.get(member, none) for member in members])
    untried = np.flatnonzero(~tried)
    count = offspring or whole_batches(state, 2 * size)
    pairs = state.rng.permutation(untried)[:count]
    tried.flat[pairs] = True
    catalogue.tried.update(zip(members, tried))
    who, which = np.divmod(pairs, size)
    origins = parents.x[list(members.values())][who]
    state.name_parents(np.array(list(members), dtype=int)[who])
    trials = yield origins + state.step * directions[which]
    if len(trials) and state.toolbox.accepts(state, trials.take(best := trials.order()[:1])):
        state.memory(LastSuccess).note(origins[best[0]], trials.x[best[0]])
    optimal = [catalogue.tried.get(member, none).all() for member in catalogue.incumbents]
    state.exhausted = (any if shrink_when == "either" else all)(optimal) or not len(pairs)


def _current_catalogue(state: State) -> Generator[Array, Trials, _Catalogue]:
    """The catalogue, with a new D_t only where Figure 1 of the paper allows Δ to change."""
    catalogue = state.memory(_Catalogue)
    incumbents = [trial.id for trial in state.incumbents]
    if (state.step, incumbents) != (catalogue.step, catalogue.incumbents):
        directions = yield from directions_at(state, state.centre)
        for other in state.incumbents:
            if other is not state.centre:
                directions = conform(state.space, directions, other.x, state.step)
        if state.step != catalogue.step or not np.array_equal(directions, catalogue.directions):
            catalogue.tried = {}
        catalogue.step, catalogue.incumbents = state.step, incumbents
        catalogue.directions = directions
    return catalogue
