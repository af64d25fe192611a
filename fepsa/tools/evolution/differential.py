"""Differential evolution as a search operator: `de` itself, and a small steady-state form."""

import contextlib
from collections.abc import Sequence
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
from fepsa.tools.evolution.shade import LEAST_SIZE, differential_variation
from fepsa.tools.evolution.survival import feasibility_rules
from fepsa.tools.evolution.toolboxes import de_toolbox
from fepsa.tools.trust_region.acquisition import Acquisition

JOINING = 2  # the best members of `de` that compete to join the population of the run
NUDGED, NUDGE = 1.5, 0.7  # a long step moves about so many other variables, by this many steps


@dataclass
class _Offered:
    """The ids of the run's members, when they last competed to join the steady-state population."""

    ids: Sequence[float] = ()


def lineage_survivors(state: State, offspring: Trials, *, size: int | None = None) -> Trials:
    """Keep the incumbents, and a population that descends from the starts.

    A child of `difference_search` or `long_step_search` that beats its parent becomes a member,
    and so do the best members of `population_search`. The points of a local search do not, since
    they would crowd all the others out.

    Parameters
    ----------
    offspring : Trials
        This generation's points.
    size : int, optional
        The most members beside the incumbents; by default 2n + 4.

    Returns
    -------
    Trials
        The incumbents, and then the members.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search=fepsa.tools.long_step_search)
    >>> toolbox.register("survivors", fepsa.tools.lineage_survivors, size=6)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=40, seed=0)
    >>> 1 < len(result.population) <= 7
    True
    """
    leaders, solver = incumbents_only(state, offspring), _steady_state(state, size)
    if not len(solver.population):
        begin(solver, leaders + offspring)
    members = solver.population
    return leaders + members.take((members.ids[:, None] != leaders.ids).all(axis=1))


def difference_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Breed children of a steady-state population by `differential_variation`, on the mesh.

    Parameters
    ----------
    count : int, optional
        The number of children; by default one for every fourth member.
    brood : int
        Each child is the best of so many candidates, by its expected improvement.

    Yields
    ------
    ndarray, shape (k, n)
        The children; none while the population is too small.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_classic(search=fepsa.tools.difference_search)
    >>> result = fepsa.minimize(sum, bounds=[(0, 9)] * 2, method=toolbox, max_evals=60, seed=0)
    >>> "difference_search" in result.history.operator
    True
    """
    solver, rng = _with_members(state), state.rng
    if (size := len(solver.population)) < LEAST_SIZE:
        return
    count = count or whole_batches(state, size / 4)
    targets = np.resize(rng.permutation(size), count * brood)
    yield from _breed(state, differential_variation, targets, count)


def long_step_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Draw one variable of a good member anew from its whole range, and perturb a few others.

    Such steps cross the jumps at which a local search ends.

    Parameters
    ----------
    count : int, optional
        The number of children; by default n / 2.
    brood : int
        Each child is the best of so many candidates, by its expected improvement.

    Yields
    ------
    ndarray, shape (k, n)
        The children.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.long_step_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "long_step_search" in result.history.operator
    True
    """
    size = len(_with_members(state).population)
    count = count or whole_batches(state, state.space.n / 2)
    targets = (size * state.rng.random(count * brood) ** 2).astype(int)
    vary = partial(long_step_variation, step=state.initial_step, brood=brood)
    yield from _breed(state, vary, targets, count)


def population_search(state: State, *, size: int | None = None) -> Asking:
    """Run one generation of differential evolution, the method ``"de"``, over the whole space.

    Its population is kept from call to call, and restarts once it cannot beat the best point.

    Parameters
    ----------
    size : int, optional
        The size of the first population; by default 4 (n + 1).

    Yields
    ------
    ndarray, shape (k, n)
        The first population, and in later calls the children.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.population_search, size=8)
    >>> history = fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=9, seed=0).history
    >>> history.operator[-1]
    'population_search'
    """
    make = partial(de_toolbox, size and max(size, LEAST_SIZE))
    if len(members := (yield from search_globally(state, "de", make)).population):
        begin(_steady_state(state), members.take(slice(JOINING)))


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
    """The steady-state solver, after the run's own members have competed to join it."""
    solver, ids = _steady_state(state), state.population.ids.tolist()
    offered = solver.memory(_Offered)
    old, offered.ids = {*offered.ids, *solver.population.ids.tolist()}, ids
    if new := [place for place, identity in enumerate(ids) if identity not in old]:
        begin(solver, state.population.take(new))
    return solver


def _breed(state: State, vary: Operator, targets: Array, count: int) -> Asking:
    """Run a generation of the steady-state solver, with the members at `targets` as parents."""
    solver = _steady_state(state)
    solver.toolbox.register("parents", lambda solver: solver.population.take(targets))
    solver.toolbox.register("vary", _screened, vary=vary, count=count, outer=state)
    yield from run_nested(state, solver)


def _screened(
    solver: State,
    parents: Trials,
    *,
    vary: Operator,
    count: int,
    outer: State,
) -> Asking:
    """Evaluate the best child of each of `count` broods. The rest return as their parents."""
    asking, chosen, space = ask(vary(solver, parents)), np.arange(count), solver.space
    if len(points := next(asking)) > count:
        spread = np.abs(points - outer.incumbents[0].x).max(axis=1).mean()
        acquisition = Acquisition(outer, spread or outer.initial_step)
        scores = acquisition(space.round(points.clip(space.lower, space.upper))).reshape(count, -1)
        chosen = chosen * scores.shape[1] + scores.argmax(axis=1)
    lineage = solver.lineage or [(int(identity),) for identity in parents.ids]
    solver.lineage = [lineage[k] for k in chosen]
    children = parents.take(np.arange(len(parents)))
    children.data[chosen] = (yield points[chosen]).data
    with contextlib.suppress(StopIteration):
        asking.send(children)
