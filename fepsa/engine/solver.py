"""A solver: one method on its way, which can be advanced, given points, and dropped."""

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

LEAST_STEP = 100  # times the method's least: a first step must leave room to converge


@dataclass(frozen=True)
class Context:
    """What all the solvers of a run share.

    `confirm` probes the point at which a method converges. `report` shows a generation's state to
    the logbook and the callback, or with None the evaluations that a plan has made itself.
    """

    problem: Problem
    scheduler: Scheduler
    confirm: Operator | None
    report: Callable[[State | None], None]
    seeds: np.random.SeedSequence

    def new_rng(self) -> np.random.Generator:
        """The next of the independent streams that the seed gives."""
        return np.random.default_rng(self.seeds.spawn(1)[0])


@dataclass(frozen=True)
class Setup:
    """Where and how a solver begins.

    Attributes
    ----------
    starts : ndarray, shape (k, n)
        In the user's units.
    persistent : bool
        Whether it has a budget that is there to be spent.
    among : float
        It shares the workers with so many solvers, itself included.
    first : ndarray
        Outputs by whose size its probes measure gains, if not those of its own start.
    parent : Account or None
        That of the plan which started it.
    step : float
        The longest first step, if it is to stay near its start.
    budget : Budget, int or None
        What it may divide if it is a plan: one that it shares, or so many evaluations of its own.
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
        """A state that is set up. Operators that cannot work are refused."""
        problem, starts = self.context.problem, self.space.to_scaled(self.starts)
        state = State(toolbox, self.space, rng, starts, problem.feasibility, self.width)
        state.persistent, state.objectives = self.persistent, problem.objectives
        state.first = self.first
        if (record := self.context.scheduler.record).squared:
            # A copy of the state would copy the whole record with a bound method.
            state.residuals = lambda ids: record.residuals(ids)
        prepare(state)
        if self.step < state.step and self.space.n:
            least = max(LEAST_STEP * state.min_step, self.space.grid.min())
            state.step = min(max(self.step, least), state.step)
        return state


class Solver:
    """What a method and a plan have in common, so that plans nest.

    Attributes
    ----------
    status : Status or None
        Why it has ended, once it has.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.context, self.account = setup, setup.context, Account(setup.parent)
        self.scheduler = setup.context.scheduler
        self.record = self.scheduler.record
        self.status: Status | None = None
        self.guard: Callable[[Steps[Any]], Steps[Any]] | None = None  # sees each `advance`
        self._steps = self._run()
        self._best, self._ranked = list[int](), 0

    def advance(
        self, evaluations: float = math.inf, until: Callable[[], Any] | None = None
    ) -> Steps[Status | None]:
        """Go on for just so many evaluations, or to its end, and return its status.

        It also pauses if `until` is true after a request or a generation. That leaves no worker
        idle, whereas a count waits for its last values.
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
        """The evaluations that it has paid for."""
        return self.account.spent

    @property
    def best(self) -> Trial | None:
        """Its best point, in the user's units; None while no evaluation has given values."""
        rows, self._ranked = self.account.rows[self._ranked :], len(self.account.rows)
        self._best = self.record.best_of([*self._best, *rows])
        return self.record.unscaled(self._best)[0] if self._best else None

    @property
    def rank(self) -> Rank:
        """The violation and f of its best point: the lesser of two ranks is the better."""
        return best.rank if (best := self.best) else WORST

    @property
    def population(self) -> Trials:
        """Its members in their order, or a pattern search's incumbents, in the user's units."""
        rows = [row for state in self.states for row in state.population.ids.tolist() if row >= 0]
        return self.record.unscaled(list(dict.fromkeys(rows)))

    @property
    def states(self) -> list[State]:
        """Those of its methods that the result speaks of."""
        raise NotImplementedError

    @property
    def has_converged(self) -> bool:
        """Whether a local search of it has come to an end."""
        raise NotImplementedError

    def space_near(self, x: Array) -> Space:
        """The variables' lengths as it has learnt them, for another solver that begins at x."""
        raise NotImplementedError

    def optima(self) -> list[Optimum]:
        """The ends of local searches that it keeps, beside the evidence in its `states`."""
        return []

    def coverage(self) -> float:
        """The probability that its `optima` are all the wanted ones; 0 if it cannot tell."""
        return 0.0

    def objection(self, x: Array) -> Unverified | None:
        """What speaks against a point as the answer, whatever the probes around it have shown."""
        return None

    def fields(self) -> dict[str, Any]:
        """What it adds to the result."""
        return {}

    def _run(self) -> Steps[Status | None]:
        raise NotImplementedError


class MethodSolver(Solver):
    """The loop on one state. It waits for all the values of a request before it goes on."""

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
        """Its one state."""
        return [self.state]

    @property
    def has_converged(self) -> bool:
        """Whether it has ended, or restarted."""
        return self.status is not None or self.state.best is not None

    def space_near(self, x: Array) -> Space:
        """The space that it has learnt."""
        return self._space

    def order(self, request: Request) -> Order:
        """An order for a request. Within a plan no call is cut short: others may need it whole."""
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
        # After the start, lengths come from fine probes, which noise deceives.
        if not (self.state.generation and self.record.noisy):
            self._space = self.state.space
        self.account.count_generation()
        self.context.report(self.state)
        while self.scheduler.over:
            yield []
        yield None
