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

FEW = 8  # a plan reports after this many of its own points, so that a callback can stop a long poll


class Plan(Solver):
    """A method that runs other methods. Derive from it, and write `search` as a generator.

    Give ``YourPlan.of(...)`` to ``method=``. A plan works with workers, ask and tell, a journal,
    choices and noise, and inside other plans. `search` needs only `start`, `together`, `drop` and
    the attributes below; the other members serve fepsa's own plans, and may change.

    Attributes
    ----------
    methods : tuple
        The methods that were given to `of`.
    rng : numpy.random.Generator
        The only source of randomness that a plan may use, or a journal could not resume it.
    best : Trial or None
        The best point of all its solvers, in the user's units.
    rank : tuple
        That point's ``(violation, f)``; lower is better.
    evaluations : int
        The evaluations of all its solvers.
    budget
        ``budget.left`` is the number of evaluations that remain for it; infinite without a limit.

    Examples
    --------
    >>> class Race(fepsa.Plan):
    ...     def search(self, evaluations):
    ...         solvers = [self.start(method) for method in self.methods]
    ...         yield from self.together(solver.advance(evaluations) for solver in solvers)
    ...         winner, loser = sorted(solvers, key=lambda solver: solver.rank)
    ...         self.drop(loser)
    ...         return (yield from winner.advance())
    >>> method = Race.of("de", "gps-filter", evaluations=10)
    >>> fepsa.minimize(sum, [0, 0], method=method, max_evals=30, seed=0).history.method[-1]
    'gps-filter'
    """

    def __init__(self, setup: Setup, goal: Goal, *methods: Method, **options: Any) -> None:
        super().__init__(setup)
        self.goal, self.methods, self.rng = goal, methods, setup.context.new_rng()
        self.budget, self._options = self._read_budget(), options
        self._guard = Guard(type(self).__name__, self.record)
        self._started: list[Solver] = []
        self._dropped: list[Solver] = []  # at most one: the best of the dropped solvers
        self._received: list[Trials] = []

    @classmethod
    def of(cls, *methods: Any, **options: Any) -> Composite:
        """Make a method of this plan, as in the example of `Plan`.

        Parameters
        ----------
        *methods : str, Toolbox or hybrid
            The methods that `search` finds in ``self.methods``.
        **options
            The keywords of `search`.

        Returns
        -------
        hybrid
            A value for ``method=``.
        """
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
        """Start solvers and advance them. Write it as a generator, which may return a `Status`."""
        raise NotImplementedError

    def start(self, method: Method, x0: Any = None, **changes: Any) -> Solver:
        """Start a solver, which is one run of a method that can be paused.

        Parameters
        ----------
        method
            One of ``self.methods``.
        x0 : Trial or array_like, optional
            One or more points in the user's units; by default the run's starts and known points.
        step : float, optional
            The largest first step size, where 1 is about a tenth of a range.
        budget : int, optional
            If the method is a plan, the evaluations that its shares refer to; by default, all that
            are left.

        Returns
        -------
        Solver
            ``yield from solver.advance(evaluations=inf, until=None)`` runs it for that many
            evaluations, until ``until()`` is true, or to its end. ``solver.receive(trials)`` adds
            evaluated points to its next offspring. Like a plan, it has `best`, `rank` and
            `evaluations`. Its `population` holds its members or incumbents, and its `status` is
            None until it has ended.
        """
        if not isinstance(method, Toolbox | Composite):
            raise TypeError(
                f"start takes one of self.methods, got {method!r}; "
                f"give names to {type(self).__name__}.of"
            )
        starts = self.setup.starts if x0 is None else self._read_starts(x0)
        # The probes take the scale of f from the first point; a good start would understate it.
        earlier = (state.first for one in self._started + self._dropped for state in one.states)
        first = next(filter(len, earlier), self.setup.first)
        self._started.append(solver := self.spawn(method, starts=starts, first=first, **changes))
        solver.guard = self._guard.expect
        for trials in self._received if x0 is None else ():
            solver.receive(trials)
        return solver

    def drop(self, solver: Solver) -> None:
        """Free a solver that will not be advanced again. Its evidence still counts."""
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
        """A new solver with changes to the plan's setup. Unlike `start`, it is not in `parts`."""
        among *= self.setup.among
        changes.setdefault("budget", self.budget if changes.get("persistent", True) else None)
        setup = dataclasses.replace(self.setup, among=among, parent=self.account, **changes)
        return solver_for(method, setup, self.goal)

    def together(self, jobs: Iterable[Steps[Any]]) -> Steps[None]:
        """Run jobs, such as each solver's ``advance(100)``, at once. Use it with ``yield from``."""
        return together(jobs)

    def alongside(self, job: Steps[T], other: Steps[Any]) -> Steps[T]:
        """Run `job` to its end, while `other` uses the idle workers. `other` can be resumed."""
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
        """Pass points that were evaluated elsewhere on to the plan's solvers."""
        super().receive(trials)
        self._received.append(trials)
        for solver in self._started:
            solver.receive(trials)

    @property
    def parts(self) -> list[Solver]:
        """The solvers that count for the result."""
        return self._started + self._dropped

    @property
    def states(self) -> list[State]:
        """The states of its parts."""
        return [state for part in self.parts for state in part.states]

    @property
    def has_converged(self) -> bool:
        """Whether it has ended, or a local search of its best part has."""
        leader = self._leader()
        return self.status is not None or (leader is not None and leader.has_converged)

    def space_near(self, x: Array) -> Space:
        """The scaled variables that its best part has learnt."""
        return leader.space_near(x) if (leader := self._leader()) else self.setup.space

    def optima(self) -> list[Optimum]:
        """The optima that its parts have found."""
        return [optimum for part in self.parts for optimum in part.optima()]

    def coverage(self) -> float:
        """The highest coverage among its parts."""
        return max((part.coverage() for part in self.parts), default=0.0)

    def objection(self, x: Array) -> Unverified | None:
        """The reason against x, if every part that holds the best point has such a reason."""
        best = min((part.rank for part in self.parts), default=None)
        reasons = [part.objection(x) for part in self.parts if part.rank == best]
        return reasons[0] if reasons and all(reasons) else None

    def fields(self) -> dict[str, Any]:
        """The fields that its best part adds to the result."""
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
        """Check the status that `search` returned. Ignore one that the run does not support."""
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
