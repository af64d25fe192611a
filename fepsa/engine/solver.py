"""A solver: a running method, which can be advanced, given points, and dropped."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from deap.base import Toolbox

from fepsa.base.evidence import Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import WORST, Array, Rank, Trial, Trials
from fepsa.engine.budget import Budget
from fepsa.engine.evolve import Loop, prepare
from fepsa.engine.operators import Operator, unwrap
from fepsa.engine.orders import Account, Order, Steps
from fepsa.engine.scheduler import Scheduler
from fepsa.evaluation.gateway import Request
from fepsa.problem.statement import Problem

LEAST_STEP = 100  # times min_step; a smaller initial step size would leave no room to converge


@dataclass(frozen=True)
class Context:
    """The objects that all solvers of a run share.

    `confirm` probes the point at which a method converges. `report` passes the state after a
    generation to the logbook and the callback; a plan calls it with None after its own evaluations.
    """

    problem: Problem
    scheduler: Scheduler
    confirm: Operator | None
    report: Callable[[State | None], None]
    seeds: np.random.SeedSequence

    def new_rng(self) -> np.random.Generator:
        """A new independent random generator, derived from the run's seed."""
        return np.random.default_rng(self.seeds.spawn(1)[0])


@dataclass(frozen=True)
class Setup:
    """Where and how a solver begins.

    Attributes
    ----------
    starts : ndarray, shape (k, n)
        The starting points, in the user's units.
    persistent : bool
        Whether the solver has a budget that it should spend in full.
    among : float
        The number of solvers that share the workers, including this one.
    first : ndarray
        The outputs that set the scale for the solver's probes; by default those of its own start.
    parent : Account or None
        The account of the plan that started the solver.
    step : float
        An upper limit on the initial step size, to keep the solver near its start.
    budget : Budget, int or None
        What a plan may divide: a shared budget, or a number of evaluations of its own.
    """

    context: Context
    space: Space
    starts: Array
    persistent: bool
    among: float = 1
    first: Array = field(default_factory=lambda: np.empty(0))
    parent: Account | None = None
    step: float = math.inf
    budget: Budget | int | None = None

    @property
    def width(self) -> int:
        """How many workers the solver should keep busy."""
        return max(math.ceil(self.context.scheduler.batch_size / self.among), 1)

    def new_state(self, toolbox: Toolbox, rng: np.random.Generator) -> State:
        """Create and set up a state. Raise an error if an operator cannot work in this run."""
        problem, starts = self.context.problem, self.space.to_scaled(self.starts)
        state = State(toolbox, self.space, rng, starts, problem.feasibility, self.width)
        state.persistent, state.objectives = self.persistent, problem.objectives
        state.first = self.first
        if (record := self.context.scheduler.record).squared:
            # Not a bound method, since copying the state would then copy the whole record.
            state.residuals = lambda ids: record.residuals(ids)
        prepare(state)
        if self.step < state.step and self.space.n:
            least = max(LEAST_STEP * state.min_step, self.space.grid.min())
            state.step = min(max(self.step, least), state.step)
        return state


class Solver:
    """The common base of running methods and plans, which allows plans to be nested.

    Attributes
    ----------
    status : Status or None
        Why the solver ended; None while it can still be advanced.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.context, self.account = setup, setup.context, Account(setup.parent)
        self.scheduler = setup.context.scheduler
        self.record = self.scheduler.record
        self.status: Status | None = None
        self.guard: Callable[[Steps[Any]], Steps[Any]] | None = None  # wraps each `advance`
        self._steps = self._run()
        self._best, self._ranked = list[int](), 0

    def advance(
        self, evaluations: float = math.inf, until: Callable[[], Any] | None = None
    ) -> Steps[Status | None]:
        """Run for a number of evaluations, or to the end, and return the status.

        The solver also pauses if ``until()`` is true after a request or a generation. Such a pause
        leaves no worker idle, whereas a limit on evaluations waits for the last values.
        """
        steps = self._resume(evaluations, until)
        return self.guard(steps) if self.guard else steps

    def _resume(self, evaluations: float, until: Callable[[], Any] | None) -> Steps[Status | None]:
        account = self.account
        account.limit = account.spent + evaluations
        while self.status is None:
            try:
                orders = next(self._steps)
            except StopIteration as ended:
                self.status = Status.CONVERGED if ended.value is None else ended.value
                break
            if orders is None:
                if until is not None and until():
                    break
            elif account.spent < account.limit:
                yield orders
            elif account.pending:
                yield [order for order in orders if not order.unsent]
            else:
                break
        return self.status

    def receive(self, trials: Trials) -> None:
        """Take points that were evaluated elsewhere, with x in the user's units."""
        self.account.note([row for row in trials.ids.tolist() if row >= 0])

    @property
    def evaluations(self) -> int:
        """The number of evaluations charged to the solver."""
        return self.account.spent

    @property
    def best(self) -> Trial | None:
        """The solver's best point, in the user's units; None until an evaluation has succeeded."""
        rows, self._ranked = self.account.rows[self._ranked :], len(self.account.rows)
        self._best = self.record.best_of([*self._best, *rows])
        return self.record.unscaled(self._best)[0] if self._best else None

    @property
    def rank(self) -> Rank:
        """The violation and f of the best point. A lower rank is better."""
        return best.rank if (best := self.best) else WORST

    @property
    def population(self) -> Trials:
        """The population, or a pattern search's incumbents, in the user's units."""
        rows = [row for state in self.states for row in state.population.ids.tolist() if row >= 0]
        return self.record.unscaled(list(dict.fromkeys(rows)))

    @property
    def states(self) -> list[State]:
        """The states from which the result is built."""
        raise NotImplementedError

    @property
    def has_converged(self) -> bool:
        """Whether at least one of the solver's local searches has ended."""
        raise NotImplementedError

    def space_near(self, x: Array) -> Space:
        """The space with the scales learned so far, for another solver that starts at x."""
        raise NotImplementedError

    def optima(self) -> list[Optimum]:
        """The local optima that the solver stores in addition to the evidence in its `states`."""
        return []

    def coverage(self) -> float:
        """The probability that `optima` holds all the wanted optima; 0 if unknown."""
        return 0.0

    def objection(self, x: Array) -> Unverified | None:
        """A reason not to accept x as the answer even if probes confirm it, or None."""
        return None

    def fields(self) -> dict[str, Any]:
        """The extra fields that the solver adds to the result."""
        return {}

    def _run(self) -> Steps[Status | None]:
        raise NotImplementedError


class MethodSolver(Solver):
    """A solver that runs the loop on one state, and waits for all values of each request."""

    def __init__(self, setup: Setup, toolbox: Toolbox) -> None:
        super().__init__(setup)
        self.state, self._space = setup.new_state(toolbox, setup.context.new_rng()), setup.space
        self._own_norm = unwrap(toolbox.violation) is not unwrap(self.record.norm)

    def receive(self, trials: Trials) -> None:
        """Take points that were evaluated elsewhere. They join the next offspring."""
        super().receive(trials)
        self.state.arrivals.append(self.measured(trials))

    @property
    def states(self) -> list[State]:
        """A list of the solver's only state."""
        return [self.state]

    @property
    def has_converged(self) -> bool:
        """Whether the method has ended or restarted."""
        return self.status is not None or self.state.best is not None

    def space_near(self, x: Array) -> Space:
        """The space with the scales learned so far."""
        return self._space

    def order(self, request: Request) -> Order:
        """Order a request. Within a plan there is no cutoff, as other solvers need all outputs."""
        if self.setup.parent is not None:
            request = request._replace(cutoff=math.inf)
        return self.scheduler.order(request, self.account)

    def measured(self, trials: Trials) -> Trials:
        """Trials of the record, with the violation in this method's own norm."""
        if not self._own_norm:
            return trials
        copy, usable = trials.take(np.arange(len(trials))), trials.violation < np.inf
        excess = self.state.feasibility.excess(trials.constraints[usable], trials.m)
        copy.violation[usable] = self.state.toolbox.violation(excess)
        return copy

    def _run(self) -> Steps[Status | None]:
        (loop := Loop(self.state, self.context.confirm)).resume()
        while loop.status is None:
            if loop.request is None:
                yield from self._end_generation()
                self.state.batch_size = self.setup.width
                loop.resume()
                continue
            order = self.order(loop.request)
            while order.missing:
                yield [order]
            loop.resume(self.measured(self.record.trials(order.rows, loop.request.points)))
            if loop.request is not None:
                yield None
        return loop.status

    def _end_generation(self) -> Steps[None]:
        # After the start, scales come from short probes, which are unreliable under noise.
        if not (self.state.generation and self.record.noisy):
            self._space = self.state.space
        self.account.count_generation()
        self.context.report(self.state)
        while self.scheduler.over:
            yield []
        yield None
