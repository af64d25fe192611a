"""A population method as a solver inside an operator of another method."""

from collections.abc import Callable

import numpy as np
from deap.base import Toolbox

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.evolve import Loop, run_nested
from fepsa.engine.gains import least_gain
from fepsa.engine.stopping import cannot_catch_up
from fepsa.tools.evolution.restart import population_is_spent

HORIZON = 10  # times the members' spread in f: a best point this far ahead cannot be caught


class _Solvers(dict[str, State]):
    """The states of a run's nested solvers, by name."""


def new_solver(state: State, toolbox: Toolbox) -> State:
    """The state of another method in the same space, with no starts and no budget of its own."""
    solver = State(toolbox, state.space, state.rng, state.starts[:0], state.feasibility)
    solver.batch_size, solver.persistent = state.batch_size, True
    toolbox.setup(solver)
    return solver


def solver_of(state: State, name: str, make: Callable[[], Toolbox]) -> State:
    """The run's solver of this name. It outlasts the descents, but not a change of variables."""
    solvers = state.memory(_Solvers, lasting=True, scaled=True)
    if name not in solvers:
        solvers[name] = new_solver(state, make())
    return solvers[name]


def advance(state: State, name: str) -> Asking:
    """Run a generation of the solver of this name. If it has ended, the next call begins anew."""
    solvers = state.memory(_Solvers, lasting=True, scaled=True)
    if (yield from run_nested(state, solvers[name])) is not None:
        del solvers[name]


def search_globally(state: State, name: str, make: Callable[[], Toolbox]) -> Asking:
    """Run a generation of a solver that restarts once it cannot beat the run's best point."""
    solver = solver_of(state, name, make)
    solver.toolbox.register("done", _spent_or_behind)
    # With no best point of its own to confirm, it leaves the probes to the outer method.
    solver.best = min([state.incumbents[0], *solver.incumbents], key=lambda trial: trial.rank)
    yield from advance(state, name)
    return solver


def run_on_model(solver: State, model: Callable[[Array], Array], generations: int) -> None:
    """Run a solver's start and so many generations, with a model's values in place of f."""
    loop = Loop(solver)
    for _ in range(1 + generations):
        loop.resume()
        while (request := loop.request) is not None:
            points, ids = request.points, solver.newest + 1 + np.arange(len(request.points))
            f = np.where(request.inside, model(points), np.inf)
            columns = f, np.where(f < np.inf, 0.0, np.inf), ids, points
            loop.resume(Trials(np.column_stack(columns), solver.space.n, 0))


def _spent_or_behind(solver: State) -> bool:
    # As Python's floats, which overflow to infinity without a warning.
    f, best = sorted(solver.population.f[~solver.population.failed].tolist()), solver.best
    if best and not best.violation and len(f) > 3:
        target = best.f - least_gain(solver, best)
        if cannot_catch_up(f[0], f[3 * len(f) // 4] - f[0], target, HORIZON):
            return True
    return population_is_spent(solver)
