"""A plan: a solver that is made of other solvers."""

import dataclasses
import math
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np
from deap.base import Toolbox

from fepsa.base.ancestry import Lineage, Origin
from fepsa.base.evidence import Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.signatures import signature
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trial, Trials
from fepsa.engine.budget import Budget
from fepsa.engine.orders import Steps, T
from fepsa.engine.solver import Setup, Solver
from fepsa.evaluation.gateway import Request
from fepsa.goals.goal import Goal
from fepsa.plans.guard import Guard
from fepsa.plans.jobs import alongside, together
from fepsa.plans.method import Composite, Method, solver_for
from fepsa.problem.statement import Problem

FEW = 8  # a plan's own points between two reports, so that a callback can stop a long poll


class Plan(Solver):
    """A method made of methods. Derive from it, write `search`, and give ``method=Yours.of(...)``.

    It works with workers, ask/tell, the journal, choices and noise, and inside other plans. A
    search needs `start`, `together`, `drop` and the attributes below. The
    other members serve fepsa's own plans, and may change.

    Attributes
    ----------
    methods : tuple
        Those given to `of`.
    rng : numpy.random.Generator
        The only source of randomness that it may use.
    best : Trial or None
        The best point of all its solvers, in the user's units.
    evaluations : int
        Those of all its solvers.
    budget
        ``budget.left`` is the number of evaluations that remain for it; infinite without a limit.
    """

    def __init__(self, setup: Setup, goal: Goal, *methods: Method, **options: Any) -> None:
        super().__init__(setup)
        self.goal, self.methods, self.rng = goal, methods, setup.context.new_rng()
        self.budget, self._options = self._read_budget(), options
        self._guard = Guard(type(self).__name__, self.record)
        self._started: list[Solver] = []
        self._dropped: list[Solver] = []  # only the one that speaks for the best point
        self._received: list[Trials] = []

    @classmethod
    def of(cls, *methods: Any, **options: Any) -> Composite:
        """This plan over some methods: names, toolboxes or plans. `options` go to `search`."""
        if not methods:
            raise TypeError(f"{cls.__name__} needs at least one method")
        for method in methods:
            if not isinstance(method, str | Toolbox | Composite):
                raise TypeError(
                    f"each method of {cls.__name__} must be an argument of its own: a name, a "
                    f"toolbox or a plan; got {method!r}"
                )
        if cls.search is Plan.search:
            raise TypeError(f"{cls.__name__} has no search; derive from fepsa.Plan, and write one")
        if cls.__init__ is Plan.__init__:
            try:
                signature(cls.search).bind(None, **options)
            except TypeError as error:
                raise TypeError(f"the options do not fit {cls.__name__}.search: {error}") from None
        return Composite(cls, methods, options)

    @classmethod
    def check(cls, problem: Problem, *methods: Method, **options: Any) -> None:
        """Raise before the first evaluation, if the plan cannot work on this problem."""

    def search(self, *_: Any, **options: Any) -> Steps[Status | None]:
        """A generator that starts solvers and advances them. It may return why it has ended."""
        raise NotImplementedError

    def start(self, method: Method, x0: Any = None, **changes: Any) -> Solver:
        """A new solver of one of `methods`, whose evidence counts for the result.

        Parameters
        ----------
        x0 : Trial or array_like, optional
            One or more points in the user's units. By default it begins as the run does: from the
            user's starts and known points.
        step : float, optional
            The longest first step, where 1 is about a tenth of a range.
        budget : int, optional
            If the method is a plan, the evaluations that its shares refer to; by default, all that
            are left.
        """
        if not isinstance(method, Toolbox | Composite):
            raise TypeError(
                f"start takes one of self.methods, got {method!r}; "
                f"give names to {type(self).__name__}.of"
            )
        starts = self.setup.starts if x0 is None else self._read_starts(x0)
        # The probes take f's size from the first point, and a good start would understate it.
        earlier = (state.first for one in self._started + self._dropped for state in one.states)
        first = next(filter(len, earlier), self.setup.first)
        self._started.append(solver := self.spawn(method, starts=starts, first=first, **changes))
        solver.guard = self._guard.expect
        for trials in self._received if x0 is None else ():
            solver.receive(trials)
        return solver

    def drop(self, solver: Solver) -> None:
        """Free the memory of a started solver that will not be advanced again."""
        if solver in self._started:
            self._started.remove(solver)
            rivals = solver, *self._dropped
            self._dropped = [min(rivals, key=lambda one: (not self.confirms(one), one.rank))]

    def confirms(self, solver: Solver) -> bool:
        """Whether a solver has evidence that the plan's best point is a minimum."""
        violation, f = self.rank
        verdicts = [state.evidence for state in solver.states]
        return not violation and any(one and one.confirms(f) for one in verdicts)

    def leaders(self, solver: Solver) -> list[int]:
        """The row of a solver's best point, or the rows of its front."""
        return self.goal.leaders_among(solver.account.rows.tolist())

    def spawn(self, method: Method, among: float = 1, **changes: Any) -> Solver:
        """A new solver with changes to the plan's setup, which the plan looks after by itself."""
        among *= self.setup.among
        changes.setdefault("budget", self.budget if changes.get("persistent", True) else None)
        setup = dataclasses.replace(self.setup, among=among, parent=self.account, **changes)
        return solver_for(method, setup, self.goal)

    def together(self, jobs: Iterable[Steps[Any]]) -> Steps[None]:
        """Run all the jobs at once to their ends, such as ``advance(100)`` of each solver."""
        return together(jobs)

    def alongside(self, job: Steps[T], other: Steps[Any]) -> Steps[T]:
        """Run a job to its end. Another uses the idle workers, and may be resumed afterwards."""
        self._guard.unstarted.clear()  # the other job need never begin
        return (yield from alongside(job, other, self.setup.width))

    def evaluate(self, x: Array, origins: list[Origin]) -> Steps[Trials]:
        """The trials at points of the space, in the user's units. One origin may stand for all."""
        origins = origins * (len(x) // len(origins))
        return self._answer(Request(x, x, np.ones(len(x), dtype=bool), origins))

    def evaluate_in(
        self, space: Space, points: Array, name: str, lineage: Lineage
    ) -> Steps[Trials]:
        """The trials at the points of a space that are nearest to these scaled ones."""
        origins = [Origin(name, parents=parents) for parents in lineage]
        origins *= len(points) // len(origins)
        return self._answer(Request.of(space, space.project(points), origins, math.inf))

    def receive(self, trials: Trials) -> None:
        """Take points that were evaluated elsewhere, for the solvers that it starts."""
        super().receive(trials)
        self._received.append(trials)
        for solver in self._started:
            solver.receive(trials)

    @property
    def parts(self) -> list[Solver]:
        """The solvers that the result speaks of."""
        return self._started + self._dropped

    @property
    def states(self) -> list[State]:
        """Those of its parts."""
        return [state for part in self.parts for state in part.states]

    @property
    def has_converged(self) -> bool:
        """Whether it has ended, or a local search of its best part has."""
        leader = self._leader()
        return self.status is not None or (leader is not None and leader.has_converged)

    def space_near(self, x: Array) -> Space:
        """The space that its best part has learnt."""
        return leader.space_near(x) if (leader := self._leader()) else self.setup.space

    def optima(self) -> list[Optimum]:
        """Those of its parts."""
        return [optimum for part in self.parts for optimum in part.optima()]

    def coverage(self) -> float:
        """The best of its parts'."""
        return max((part.coverage() for part in self.parts), default=0.0)

    def objection(self, x: Array) -> Unverified | None:
        """That of the parts which hold its best point, unless one of them has none."""
        best = min((part.rank for part in self.parts), default=None)
        reasons = [part.objection(x) for part in self.parts if part.rank == best]
        return reasons[0] if reasons and all(reasons) else None

    def fields(self) -> dict[str, Any]:
        """Those of its best part."""
        return leader.fields() if (leader := self._leader()) else {}

    def _leader(self) -> Solver | None:
        return min(self.parts, key=lambda part: part.rank, default=None)

    def _run(self) -> Steps[Status | None]:
        steps = self._search()
        while True:
            try:
                orders = next(steps)
            except StopIteration as ended:
                return self._read_status(ended.value)
            finally:  # a forgotten `yield from` is the likely cause of any other error, too
                self._guard.check()
            if orders is not None:
                yield orders
            yield None

    def _search(self) -> Steps[Any]:
        if not isinstance(steps := self.search(**self._options), Generator):
            raise TypeError(
                f"{type(self).__name__}.search must be a generator; "
                "run a solver with 'yield from solver.advance(...)'"
            )
        return (yield from steps)

    def _read_status(self, status: Any) -> Status | None:
        """What `search` has returned. A status that needs no evidence must be the run's own."""
        if not isinstance(status, Status | None):
            raise TypeError(f"{type(self).__name__}.search must return a Status, got {status!r}")
        # Under noise an estimate meets the target, and a space without variables has one point.
        own = {Status.TARGET: self.record.noisy, Status.EXHAUSTED: not self.setup.space.n}
        founded = status is None or own.get(status, True) or status is self.scheduler.status
        return status if founded else None

    def _read_budget(self) -> Budget:
        given, scheduler = self.setup.budget, self.scheduler
        if isinstance(given, Budget):
            return given
        if self.setup.parent is None and (self.setup.persistent or self.record.noisy):
            return Budget(scheduler, lambda: scheduler.budget)
        return Budget(self.account, lambda: given or math.inf)

    def _read_starts(self, x0: Any) -> Array:
        x = np.array(x0.x if isinstance(x0, Trial | Trials) else x0, dtype=float, ndmin=2)
        units, where = self.setup.space.units, f"{type(self).__name__}.search"
        if x.shape[1:] != units.lower.shape:
            raise ValueError(
                f"{where} gave starts of shape {x.shape} for {len(units.lower)} variables"
            )
        free = units.lower < units.upper  # the space itself sets the others
        inside = np.isfinite(x) & (x >= units.lower) & (x <= units.upper)
        for row, column in np.argwhere(free & ~inside):
            raise ValueError(
                f"{where} gave a start with {self.context.problem.variables.names[column]} = "
                f"{x[row, column]:g}, outside its bounds [{units.lower[column]:g}, "
                f"{units.upper[column]:g}]; starts are in the user's units"
            )
        return x

    def _answer(self, request: Request) -> Steps[Trials]:
        origins = [origin._replace(method=type(self).__name__) for origin in request.origins]
        request = request._replace(origins=origins)
        size = len(request.x) if self.context.problem.vectorized else max(FEW, self.setup.width)
        pieces = (request.part(slice(k, k + size)) for k in range(0, len(request.x), size))
        orders = [self.scheduler.order(piece, self.account) for piece in pieces]
        for place, order in enumerate(orders):
            while order.missing:
                yield orders[place : place + self.setup.width]
            self.context.report(None)
        return self.record.trials([row for one in orders for row in one.rows], request.points)
