"""Assembling one run from its gateway, journal, scheduler, goal, reports and solver."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Generator, Iterator

import numpy as np

from fepsa.base.status import Status
from fepsa.engine.operators import unwrap
from fepsa.engine.orders import Account, Steps
from fepsa.engine.scheduler import Scheduler
from fepsa.engine.solver import Context, Setup
from fepsa.evaluation.blackbox import BlackBox
from fepsa.evaluation.gateway import Gateway, Limits, Round
from fepsa.evaluation.header import describe
from fepsa.evaluation.history import Record
from fepsa.evaluation.journal import Journal
from fepsa.evaluation.journal_format import JournalError
from fepsa.evaluation.known import read_known
from fepsa.evaluation.warm_start import WarmStart
from fepsa.goals.best_point import BestPoint
from fepsa.goals.front import ParetoFront
from fepsa.goals.goal import Goal
from fepsa.goals.result import Result
from fepsa.optimize.batch_size import BatchSize
from fepsa.optimize.composition import among_choices, norm_of, read_method, under_noise
from fepsa.optimize.monitor import Monitor, Progress
from fepsa.optimize.settings import USUAL_BUDGET, Settings, fresh_seed
from fepsa.plans.method import Composite, Method, solver_for, toolboxes_of
from fepsa.problem.statement import Problem
from fepsa.tools.direct.violation import NORMS

SAFETY_BUDGET = 20_000  # times n + 1 evaluations, so that a run without any limit still ends


class Session:
    """Runs a method towards a goal, and yields the rounds of points that must be evaluated."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        goal: Callable[[Record, Problem], Goal],
        method: Method,
    ) -> None:
        self.problem, self.settings, self.status = problem, settings, Status.UNFINISHED
        self.box, self._sizes = BlackBox(problem, norm_of(method)), BatchSize(settings)
        compared = settings.journal is not None or settings.known is not None
        header = describe(problem, settings.noise, thorough=compared)
        known = read_known(settings.known, problem, header)
        self.gateway = Gateway(
            problem, self.box.norm, self._limits(), settings.cache, settings.noise
        )
        self.goal = goal(self.gateway.record, problem)
        self.scheduler = Scheduler(
            self.gateway, settings.asynchronous, self.goal.ends_when_exhausted
        )
        self.monitor = Monitor(self.goal, self.scheduler, settings)
        self.progress = Progress(self.goal, settings.max_evals)
        journal = self.journal = (
            None if settings.journal is None else Journal(settings.journal, settings.retry_failed)
        )
        with contextlib.ExitStack() as on_error:
            on_error.callback(self.close)
            earlier = journal.header["run"] if journal and journal.header else {}
            self.seed = (
                earlier.get("seed", fresh_seed()) if settings.seed is None else settings.seed
            )
            self._resize(self._sizes.first(earlier))
            self._method = under_noise(method, problem, settings)
            self._begin(self._method)
            if journal:
                journal.begin(header | {"run": header["run"] | self._run_details()})
                self.gateway.record.check(journal.readings())
                self.gateway.journal = journal
            self.gateway.record.header = journal.header if journal else header
            self._warm_start = WarmStart(known, problem, self.gateway)
            if journal:
                self.gateway.absorb(journal.earlier(self.gateway.record.size))
            on_error.pop_all()

    def rounds(self) -> Iterator[list[Round]]:
        """Yield new rounds until the run ends. Complete one by `Gateway.deliver` each time."""
        self.progress.open(self.settings.progress)
        self.finish((yield from self.serve()))

    def serve(self) -> Generator[list[Round], None, Status]:
        """Like `rounds`, but return the status and leave it to the caller to `finish` the run."""
        return self.scheduler.serve(self._steps())

    def restart(self) -> None:
        """Start the method again, and give it all the evaluations so far."""
        self._begin(self._method)
        rows = list(range(self.gateway.record.size))
        self.gateway.arrivals[:] = [self.gateway.record.unscaled(rows)] if rows else []

    def finish(self, status: Status) -> None:
        """End the run, keeping every evaluation that has finished."""
        self.status = status
        self.scheduler.close(status)
        try:
            if self.journal is not None:
                self._note_the_settings(self.journal)
            self.monitor.finish(call=status not in (Status.INTERRUPTED, Status.ERROR))
        finally:
            self.close()

    def close(self) -> None:
        """Release the journal and the screen."""
        if self.journal is not None:
            self.journal.close()
        self.progress.close()

    def result(self) -> Result:
        """The result so far."""
        states = self.solver.states
        stall = max((state.stall for state in states if self.status is Status.STALLED), default="")
        remarks = stall, self.journal.remark if self.journal else "", self._warm_start.remark()
        cause = " ".join(filter(None, remarks))
        result = self.goal.result(self.solver, self.status, cause)
        result.update(
            self.solver.fields(),
            nit=max(self.monitor.generation, 0),
            seed=self.seed,
            batch_size=self.scheduler.batch_size,
            logbook=self.monitor.logbook,
            population=[one for state in states for one in state.individuals(state.population)],
        )
        return result

    def _begin(self, method: Method) -> None:
        """Make the solver. A plan's toolboxes are set up once now, so that errors come early."""
        problem, seeds = self.problem, np.random.SeedSequence(self.seed)
        context = Context(problem, self.scheduler, self.goal.confirm, self.monitor.report, seeds)
        setup = Setup(context, problem.space, problem.starts, self.settings.persistent)
        toolboxes = toolboxes_of(method) if isinstance(method, Composite) else []
        tried = [setup.new_state(toolbox, np.random.default_rng(0)) for toolbox in toolboxes]
        self.solver = solver_for(method, setup, self.goal)
        self.monitor.state = [*self.solver.states, *tried][0]

    def _steps(self) -> Steps[Status]:
        """Evaluate the known points that need a check, and then advance the solver."""
        scheduler, arrivals = self.scheduler, self.gateway.arrivals
        yield from scheduler.evaluate_all(self._warm_start.requests(), Account())
        steps, elastic = self.solver.advance(), self._sizes.elastic
        while True:
            if elastic and scheduler.has_room and not scheduler.on_demand:
                self._resize(self._sizes.now(self.gateway.record.evaluations, self.journal))
            while arrivals:
                self.solver.receive(arrivals.pop(0))
            try:
                yield next(steps)
            except StopIteration as ended:
                return ended.value

    def _resize(self, batch_size: int) -> None:
        # Limits are checked between rounds, so that no executor's timing can change a run.
        settings = self.settings
        impatient = settings.target is not None or settings.max_time is not None
        whole_requests = self.problem.vectorized or not (impatient or batch_size > 1)
        self.scheduler.batch_size = batch_size
        self.scheduler.round_size = settings.batch_size or (None if whole_requests else batch_size)

    def _run_details(self) -> dict[str, object]:
        settings, norm = self.settings, unwrap(self.box.norm)
        named = isinstance(settings.method, str | Composite)
        return {
            "method": str(settings.method) if named else "toolbox",
            "seed": self.seed,
            "batch_size": self.scheduler.batch_size,
            "growth": self._sizes.growth,
            "asynchronous": bool(settings.asynchronous),
            "norm": next((name for name in NORMS if NORMS[name] is norm), "other"),
        }

    def _note_the_settings(self, journal: Journal) -> None:
        """Update the journal's header, so that `load` has the tolerances even without a call."""
        try:
            journal.append(())
        except (OSError, JournalError) as error:
            warnings.warn(f"the journal is not up to date: {error}", stacklevel=2)

    def _limits(self) -> Limits:
        settings = self.settings
        usual = (USUAL_BUDGET if settings.noise else SAFETY_BUDGET) * (self.problem.n + 1)
        # Under noise, a single evaluation could meet the target by chance.
        target = None if settings.noise else settings.target
        return Limits(
            max_evals=settings.max_evals or (math.inf if settings.persistent else usual),
            max_time=math.inf if settings.max_time is None else settings.max_time,
            target=-math.inf if target is None else target,
        )


def session_for(problem: Problem, settings: Settings) -> Session:
    """The session that runs one method, for the best point or for a Pareto front."""
    method = among_choices(read_method(settings.method, settings.options, problem), problem)
    if problem.objectives == 1:
        return Session(problem, settings, BestPoint, method)
    settings.refuse_for_fronts()
    if not settings.persistent:  # a front can always be filled further
        settings = dataclasses.replace(settings, max_evals=USUAL_BUDGET * (problem.n + 1))
    return Session(problem, settings, ParetoFront, method)
