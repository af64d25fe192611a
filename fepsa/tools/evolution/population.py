"""A population's size, its first members and its step size."""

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
MESH_PATIENCE = 3  # this many generations without a new incumbent count as a failed poll


@dataclass
class Sizes:
    """The size of the run's `first` population, and the present one's `initial` size and budget."""

    first: int = USUAL_SIZE
    initial: int = USUAL_SIZE
    budget: float = math.inf


@dataclass
class Population:
    """The present population's size, the run's counts at its start, and whether it has ended."""

    size: int = 0
    generation: int = 0
    evaluations: int = 0
    begun: bool = False
    over: bool = False


def sizes_of(state: State) -> Sizes:
    """The run's `Sizes`, which are kept across restarts."""
    return state.memory(Sizes, lasting=True)


def population_of(state: State) -> Population:
    """The present `Population`, which is replaced at each restart."""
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
    """Fill the `setup` slot of a population method.

    Parameters
    ----------
    size : int or callable
        The number of members. A function gets n, and its result is rounded up to whole batches.
    generations : int, optional
        The run ends after this many generations.
    **limits
        The keywords of `set_limits`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution()
    >>> toolbox.register("setup", fepsa.tools.set_population, size=lambda n: 10 * n, generations=0)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox).nfev
    20
    """
    set_limits(state, **limits)
    state.max_generations = math.inf if generations is None else generations
    sizes = sizes_of(state)
    count = whole_batches(state, size(max(state.space.n, 1))) if callable(size) else size
    sizes.first = sizes.initial = count


def population_start(state: State) -> Array:
    """Start from the user's points, and fill the population with a Latin hypercube.

    Returns
    -------
    ndarray, shape (k, n)
        The first members.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(size=6, generations=0)
    >>> toolbox.register("start", fepsa.tools.population_start)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox).nfev
    6
    """
    missing = population_of(state).size - len(state.starts)
    if missing <= 0:
        return state.starts
    return np.concatenate((state.starts, state.space.sample(missing, state.rng)))


def follow_spread(state: State, outcome: Outcome) -> None:
    """Set the step size to the members' largest standard deviation in any variable.

    Parameters
    ----------
    outcome : Outcome
        Not used.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution()
    >>> toolbox.register("adapt", fepsa.tools.follow_spread)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=99, seed=0).logbook[-1]["step"] < 1
    True
    """
    if len(state.population) > 1:
        state.step = widest(state, state.population.x.std(axis=0))


def widest(state: State, spreads: Array) -> float:
    """The largest spread of a continuous variable, if any, since one on a grid never reaches 0."""
    grid = state.space.grid
    return float((spreads if grid.all() else spreads[grid == 0]).max())


@dataclass
class _Failures:
    count: int = 0


def refine_mesh(
    state: State, outcome: Outcome, *, patience: int = MESH_PATIENCE, adapt: Operator | None = None
) -> None:
    """Halve the step size of a population on a mesh, when generations bring no new incumbent.

    The step size stays above `min_step`, since random children cannot show that a mesh has no
    better point.

    Parameters
    ----------
    outcome : Outcome
        The result of the selection.
    patience : int
        How many such generations in a row halve the step size.
    adapt : callable, optional
        The method's own `adapt` operator. It runs first, and may change anything but the step size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(mesh="pattern", generations=4)
    >>> toolbox.register("adapt", fepsa.tools.refine_mesh, patience=2)
    >>> fepsa.minimize(abs, [0], method=toolbox, seed=0).logbook.select("step")
    [1.0, 1.0, 0.5, 0.5, 0.25]
    """
    if adapt is not None:
        step = state.step
        adapt(state, outcome)
        state.step = step
    failures = state.memory(_Failures)
    failures.count = 0 if outcome is Outcome.IMPROVED else failures.count + 1
    if failures.count >= patience and state.step / 2 >= state.min_step:
        state.step, failures.count = state.step / 2, 0
