"""Searches by differential evolution: a small steady-state population, and then `de` itself."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from deap.base import Toolbox

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.evolve import run_nested
from fepsa.engine.loop import begin
from fepsa.engine.operators import Operator, ask, whole_batches
from fepsa.tools.direct.survivors import incumbents_only
from fepsa.tools.evolution.nested import search_globally, solver_of
from fepsa.tools.evolution.screening import log_acquisition
from fepsa.tools.evolution.shade import LEAST_SIZE, differential_variation
from fepsa.tools.evolution.survival import feasibility_rules
from fepsa.tools.evolution.toolboxes import de_toolbox

NUDGED, NUDGE = 1.5, 0.7  # a long step moves about so many other variables, by this many steps
DIFFERENCES = 0.6  # their share of the screened children: long steps pay early, on jumps
BROOD = 100  # children that are screened for each one that is evaluated
SCREENED = 200  # in n + 1 evaluations: beyond them the function is cheap, and the screening dear
FROM_BEST = 0.5  # the share of a brood that is the best member's: it fares best where f is rough


@dataclass
class _Offered:
    """The ids of the run's members, when they last competed to join the steady-state population."""

    ids: Sequence[float] = ()


def lineage_survivors(state: State, offspring: Trials, *, size: int | None = None) -> Trials:
    """The incumbents, and up to `size` members that descend from the starts; by default 2n + 4.

    A child of `difference_search` or `long_step_search` that beats its parent becomes a member.
    The steps of a descent do not, since they would crowd all the others out.
    """
    leaders, solver = incumbents_only(state, offspring), _steady_state(state, size)
    if not len(solver.population):
        begin(solver, leaders + offspring)
    members = solver.population
    return leaders + members.take((members.ids[:, None] != leaders.ids).all(axis=1))


def difference_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Children of the members by L-SHADE's `differential_variation`, on the mesh.

    `count` children are evaluated, by default one for every fourth member. Each is the best of a
    `brood`, by the expected improvement.
    """
    solver, rng = _with_members(state), state.rng
    if (size := len(solver.population)) < LEAST_SIZE:
        return
    count = count or whole_batches(state, size / 4)
    targets = np.resize(rng.permutation(size), count * brood)
    if brood > 1:
        targets[rng.random(len(targets)) < FROM_BEST] = 0
    yield from _breed(state, differential_variation, targets, count)


def long_step_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Draw one variable of a good member anew from its whole range, and nudge a few others.

    Such steps cross the jumps that end a descent. `count` children are evaluated, by default
    n / 2. Each is the best of a `brood`, by the expected improvement.
    """
    size = len(_with_members(state).population)
    count = count or whole_batches(state, state.space.n / 2)
    targets = (size * state.rng.random(count * brood) ** 2).astype(int)
    vary = partial(long_step_variation, step=state.initial_step, brood=brood)
    yield from _breed(state, vary, targets, count)


def population_search(state: State) -> Asking:
    """Early in a run, screened children by differences or long steps; later `de` itself."""
    if state.evaluations >= SCREENED * (state.space.n + 1):
        state.operator = difference_search.__name__
        yield from search_globally(state, "de", de_toolbox)
        return
    enough = len(_with_members(state).population) >= LEAST_SIZE
    search = difference_search if enough and state.rng.random() < DIFFERENCES else long_step_search
    state.operator = search.__name__
    yield from search(state, count=state.batch_size, brood=BROOD)


def long_step_variation(state: State, parents: Trials, *, step: float, brood: int = 1) -> Array:
    """The children of `long_step_search`. Each `brood` of them shares its new value."""
    rng, (k, n), count = state.rng, parents.x.shape, len(parents) // brood
    nudged = rng.random((k, n)) < NUDGED / (n + 1)
    lengths = np.maximum(NUDGE * step, state.space.grid)
    points = parents.x + nudged * lengths * rng.standard_normal((k, n))
    axes = rng.integers(n, size=count)
    values = state.space.sample(count, rng)[range(count), axes]
    points[range(k), np.repeat(axes, brood)] = np.repeat(values, brood)
    return points


def _steady_state(state: State, size: int | None = None) -> State:
    """Differential evolution that never restarts, and is given its parents a few at a time."""

    def make() -> Toolbox:
        toolbox = de_toolbox(max(size or 2 * state.space.n + 4, LEAST_SIZE))
        toolbox.register("survive", feasibility_rules)  # multipliers need whole generations
        toolbox.register("adapt", lambda solver, outcome: None)
        toolbox.register("done", lambda solver: False)
        return toolbox

    return solver_of(state, "steady state", make)


def _with_members(state: State) -> State:
    """That solver, after the run's own members, such as its best point, have competed to join."""
    solver, ids = _steady_state(state), state.population.ids.tolist()
    offered = solver.memory(_Offered)
    old, offered.ids = {*offered.ids, *solver.population.ids.tolist()}, ids
    if new := [place for place, identity in enumerate(ids) if identity not in old]:
        begin(solver, state.population.take(new))
    return solver


def _breed(state: State, vary: Operator, targets: Array, count: int) -> Asking:
    """One generation of that solver, with the members at `targets` as the parents."""
    solver, acquisition = _steady_state(state), partial(log_acquisition, state)
    solver.toolbox.register("parents", lambda solver: solver.population.take(targets))
    solver.toolbox.register("vary", _screened, vary=vary, count=count, acquisition=acquisition)
    yield from run_nested(state, solver)


def _screened(
    solver: State,
    parents: Trials,
    *,
    vary: Operator,
    count: int,
    acquisition: Callable[[Array], Array],
) -> Asking:
    """Evaluate the best child of each of `count` broods. The rest return as their parents."""
    asking, chosen, space = ask(vary(solver, parents)), np.arange(count), solver.space
    if len(points := next(asking)) > count:
        scores = acquisition(space.round(points.clip(space.lower, space.upper))).reshape(count, -1)
        chosen = chosen * scores.shape[1] + scores.argmax(axis=1)
    lineage = solver.lineage or [(int(identity),) for identity in parents.ids]
    solver.lineage = [lineage[k] for k in chosen]
    children = parents.take(np.arange(len(parents)))
    children.data[chosen] = (yield points[chosen]).data
    with contextlib.suppress(StopIteration):
        asking.send(children)
