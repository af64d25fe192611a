"""One population of a run: its size, its first members and its step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array
from fepsa.engine.operators import Operator, whole_batches
from fepsa.tools.direct.step_rules import set_limits

USUAL_SIZE = 50  # DEAP's examples and most papers on real-coded algorithms take 30 to 100
MESH_PATIENCE = 3  # generations without a new incumbent, which stand in for a failed poll


@dataclass
class Sizes:
    """The size of the run's `first` population; the present one's `initial` size and `budget`."""

    first: int = USUAL_SIZE
    initial: int = USUAL_SIZE
    budget: float = math.inf


@dataclass
class Population:
    """The present population's size, the run's counts when it began, and whether it is over."""

    size: int = 0
    generation: int = 0
    evaluations: int = 0
    begun: bool = False
    over: bool = False


def sizes_of(state: State) -> Sizes:
    """The sizes, which outlast a restart."""
    return state.memory(Sizes, lasting=True)


def population_of(state: State) -> Population:
    """The population's own counts, which begin anew at a restart."""
    population = state.memory(Population)
    if not population.size:
        population.size = sizes_of(state).initial
        population.generation, population.evaluations = state.generation, state.evaluations
    return population


def set_population(
    state: State,
    *,
    size: int | Callable[[int], int] = USUAL_SIZE,
    generations: int | None = None,
    **limits: Any,
) -> None:
    """For the `setup` slot: `set_limits`, the size of the population, and the most generations.

    A `size` that is a function gets the number of variables, and is raised to whole batches.
    """
    set_limits(state, **limits)
    state.max_generations = math.inf if generations is None else generations
    sizes = sizes_of(state)
    count = whole_batches(state, size(max(state.space.n, 1))) if callable(size) else size
    sizes.first = sizes.initial = count


def population_start(state: State) -> Array:
    """The user's starts, and a Latin hypercube that fills the population."""
    missing = population_of(state).size - len(state.starts)
    if missing <= 0:
        return state.starts
    return np.concatenate((state.starts, state.space.sample(missing, state.rng)))


def follow_spread(state: State, outcome: Outcome) -> None:
    """For the `adapt` slot: the step is the members' largest standard deviation."""
    if len(state.population) > 1:
        state.step = widest(state, state.population.x.std(axis=0))


def widest(state: State, spreads: Array) -> float:
    """The largest spread of a continuous variable, if there is one: a grid's never vanishes."""
    grid = state.space.grid
    return float((spreads if grid.all() else spreads[grid == 0]).max())


@dataclass
class _Failures:
    count: int = 0


def refine_mesh(
    state: State, outcome: Outcome, *, patience: int = MESH_PATIENCE, adapt: Operator | None = None
) -> None:
    """For the `adapt` slot: halve the step after `patience` generations with no new incumbent.

    It stays above `min_step`, since random children cannot show that a mesh has no better point.
    A method's own `adapt` runs first, and may change anything but the step.
    """
    if adapt is not None:
        step = state.step
        adapt(state, outcome)
        state.step = step
    failures = state.memory(_Failures)
    failures.count = 0 if outcome is Outcome.IMPROVED else failures.count + 1
    if failures.count >= patience and state.step / 2 >= state.min_step:
        state.step, failures.count = state.step / 2, 0
