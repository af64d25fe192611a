"""Operators for the `mutate` slot: ``mutate(state, parents)`` tries parent + step * direction."""

import itertools
from collections.abc import Generator
from dataclasses import dataclass, field
from types import GeneratorType
from typing import Literal

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.cones import conform
from fepsa.tools.protocol import Operator, in_batches, whole_batches


@dataclass
class LastSuccess:
    """The last accepted poll step, and the centre it left. `fresh` until a search has used it."""

    origin: Array | None = None
    move: Array | None = None
    fresh: bool = False


def directions_at(
    state: State, centre: Trial, pattern: Operator | None = None
) -> Generator[Array, Trials, Array]:
    """The toolbox's pattern at a centre, made to conform. A pattern may evaluate as it goes."""
    directions = (pattern or state.toolbox.pattern)(state, centre)
    if isinstance(directions, GeneratorType):
        directions = yield from directions
    return conform(state.space, np.asarray(directions, dtype=float), centre.x, state.step)


def poll(
    state: State,
    parents: Trials,
    *,
    opportunistic: bool = True,
    reorder: bool = True,
    secondary: Operator | None = None,
) -> Asking:
    """Try every direction around every parent.

    Parameters
    ----------
    opportunistic : bool
        Stop at the first batch that holds an accepted point.
    reorder : bool
        Try first the directions nearest to that of the last success.
    secondary : callable, optional
        A pattern for all parents but the first.
    """
    success = state.memory(LastSuccess)
    origins, polls = [], []
    for place, centre in enumerate(parents):
        if place and secondary:
            directions = secondary(state, centre)
        else:
            directions = yield from directions_at(state, centre)
        if reorder and success.move is not None and len(directions) > 1:
            lengths = np.sqrt(np.vecdot(directions, directions) + 1e-300)
            directions = directions[(directions @ success.move / -lengths).argsort(kind="stable")]
        polls.append((x := centre.x) + state.step * directions)
        origins += [x] * len(directions)
    points = np.concatenate(polls)
    if state.batch_size > 1:  # a point outside the space costs nothing but its place in a batch
        inside = state.space.contains(points)
        points, origins = points[inside], list(itertools.compress(origins, inside))
    if not opportunistic:
        yield points
    elif (winner := (yield from in_batches(state, points))) is not None:
        success.origin, success.fresh = origins[winner], True
        success.move = points[winner] - success.origin
        return
    state.exhausted = True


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
    """F-EPSA's mutation: random (parent, direction) pairs, none twice at one step size.

    Parameters
    ----------
    offspring : int, optional
        P, the number of pairs. By default twice the number of directions, in whole batches.
    shrink_when : {"either", "both"}
        Which incumbents must have tried every direction for the step size to be exhausted.
    """
    catalogue = yield from _current_catalogue(state)
    directions, size = catalogue.directions, len(catalogue.directions)
    members = dict(zip(parents.ids.astype(int).tolist(), range(len(parents))))
    none = np.zeros(size, dtype=bool)
    tried = np.array([catalogue.tried.get(member, none) for member in members])
    untried = np.flatnonzero(~tried)
    count = offspring or whole_batches(state, 2 * size)
    pairs = state.rng.permutation(untried)[:count]
    tried.flat[pairs] = True
    catalogue.tried.update(zip(members, tried))
    who, which = np.divmod(pairs, size)
    yield parents.x[list(members.values())][who] + state.step * directions[which]
    optimal = [catalogue.tried.get(member, none).all() for member in catalogue.incumbents]
    state.exhausted = (any if shrink_when == "either" else all)(optimal) or not len(pairs)


def _current_catalogue(state: State) -> Generator[Array, Trials, _Catalogue]:
    """Figure 1 of the paper allows a new D_t only where Δ may change."""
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
