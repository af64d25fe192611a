"""Single local searches of the user's method, or of the default, that can be paused."""

import copy
import dataclasses
import math
from collections.abc import Callable

import numpy as np
from deap.base import Toolbox

from fepsa import tools
from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import WORST, Array, Asking, Trial, Trials
from fepsa.engine.operators import unwrap
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Solver
from fepsa.plans.method import Method, map_toolboxes
from fepsa.plans.plan import Plan
from fepsa.tools.direct.start import slope_steps


class LocalSearches:
    """Starts the solvers of a multi-start. `among` is how many of them share the workers."""

    def __init__(self, plan: Plan, method: Method, modelled: Method, among: float) -> None:
        self.plan, self._among, self.first_states = plan, among, list[State]()
        self._usual: list[State] = []  # the states of the latest search started by `begin`
        self.method = self.modelled = map_toolboxes(made_local, method)
        if not is_modelled(self.method):
            self.modelled = map_toolboxes(made_local, modelled)

    def begin(self, x: Array) -> Solver:
        """A search of the user's method from a point in the user's units."""
        solver = self._spawn(self.method, x, self.plan.setup.space, np.empty(0))
        self._usual, self.first_states = solver.states, self.first_states or solver.states
        return solver

    def begin_near(self, method: Method, x: Array, step: float, space: Space) -> Solver:
        """Start a search with a small step, in the scaled `space` that another search learned."""
        # The probes take f's size from the first point, and a good start would understate it.
        first = next((state.first for state in self._usual), np.empty(0))
        solver = self._spawn(map_toolboxes(started_near, method), x, space, first, step)
        for state in solver.states:
            state.starts = space.project(state.starts)
        return solver

    def _spawn(
        self, method: Method, x: Array, space: Space, first: Array, step: float = math.inf
    ) -> Solver:
        changes = {"space": space, "starts": x[None], "first": first, "persistent": False}
        return self.plan.spawn(method, self._among, step=step, **changes)


def run_until(solver: Solver, pauses: Callable[[Trial], bool]) -> Steps[bool]:
    """Advance until `pauses(incumbent)` after a generation. Return whether the solver ended."""
    seen = solver.account.generations

    def is_paused() -> bool:
        nonlocal seen
        ended, seen = solver.account.generations > seen, solver.account.generations
        return ended and (incumbent := incumbent_of(solver)) is not None and pauses(incumbent)

    return (yield from solver.advance(until=is_paused)) is not None


def state_of(solver: Solver) -> State:
    """The state of a search's best incumbent."""
    return min(
        solver.states, key=lambda state: [one.rank for one in state.incumbents[:1]] or [WORST]
    )


def incumbent_of(solver: Solver) -> Trial | None:
    """A search's best point by its own selection, in the user's units."""
    state = state_of(solver)
    return state.space.unscaled(Trials.join(state.incumbents[:1]))[0] if state.incumbents else None


def end_of(solver: Solver) -> Optimum | None:
    """A search's end point if it is strictly feasible, without the allowance of ``h_min``."""
    state = state_of(solver)
    trial = incumbent_of(solver) if state.space.n else solver.best
    if trial is None or solver.record.table[trial.id, 1] > 0:
        return None
    evidence = Evidence.verified(trial.f, state.space.units.scale)  # of a space's only point
    if solver.record.noisy:  # the regression that follows gives the verdict
        evidence = dataclasses.replace(evidence, reason=Unverified.ROUGH)
    elif state.space.n:
        return Optimum(trial, state.space, state.evidence)
    return Optimum(trial, state.space, evidence)


def is_modelled(method: Method) -> bool:
    """Whether it is the default's local search, or one made from it."""
    return isinstance(method, Toolbox) and unwrap(method.done) is tools.descent_is_over


def near_start(state: State) -> Asking:
    """Evaluate the start and one step along each axis, without estimating the scales."""
    if (start := (yield state.starts).best()).f < math.inf:
        yield slope_steps(state, start.x)


def near_population(state: State) -> Array:
    """A population within one step of the start, so that the search stays local."""
    points, start = tools.population_start(state), state.starts[0]
    points[1:] = start + state.step * state.rng.uniform(-1, 1, points[1:].shape)
    return state.space.project(points)


def started_near(method: Toolbox) -> Toolbox:
    """The method, adapted to a first step that is too short for estimating the scales."""
    if is_modelled(method):
        (method := copy.copy(method)).register("start", near_start)
    return method


def made_local(method: Toolbox) -> Toolbox:
    """The method without its restarts, and with any first population near its start."""
    toolbox = copy.copy(method)
    if unwrap(getattr(toolbox, "start", near_start)) is tools.population_start:
        toolbox.register("start", near_population)
    toolbox.register("restart", tools.no_restart)
    if unwrap(toolbox.search) is tools.model_portfolio:  # whose global search would leave the basin
        toolbox.register("search", tools.model_search, **getattr(toolbox.search, "keywords", {}))
    if is_modelled(toolbox):
        toolbox.register("done", tools.descent_is_over, patient=True)
        toolbox.register("restart", tools.share_budget, ways=[])  # restarts only to rescale
    return toolbox
