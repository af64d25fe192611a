"""One run's gateway, journal and reports, shared by every driver of the loop."""

import dataclasses
import math
import warnings
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np
from deap.base import Toolbox

from fepsa.algorithms import Observer, evolve
from fepsa.algorithms.race import Race, advance
from fepsa.base.evidence import Unverified
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.engine.evolve import prepare
from fepsa.engine.operators import unwrap
from fepsa.evaluation.blackbox import BlackBox
from fepsa.evaluation.flights import Flights
from fepsa.evaluation.gateway import Gateway, Limits
from fepsa.evaluation.header import describe
from fepsa.evaluation.journal import Journal
from fepsa.evaluation.journal_format import JournalError
from fepsa.evaluation.known import read_known
from fepsa.evaluation.warm_start import WarmStart
from fepsa.optimize.batch_size import BatchSize
from fepsa.optimize.monitor import Monitor, Progress
from fepsa.optimize.result import Result, conclude, describe_variables
from fepsa.optimize.settings import Settings, fresh_seed
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program
from fepsa.strategies import toolbox_for
from fepsa.tools.direct.violation import NORMS, squared_violation

SAFETY_BUDGET = 20_000  # evaluations for each of n + 1, so that a run without any limit ends
NOISY_BUDGET = 200  # the same under noise, where a run has no end of its own
TWO_OUTPUTS = (
    " The function's second output is read as a constraint g <= 0, not as an objective;"
    " for two objectives, use fepsa.pareto."
)

Course = Generator[Any, Any, Status]
"""A run in progress, for `Gateway.serve` or, if it is asynchronous, for `Flights.serve`."""


class Session:
    """Turns the loop's requests into rounds of points for the black box."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        if problem.variables.named and isinstance(problem.fun, Program):
            problem.fun.inputs.check(problem.variables)
        self.toolbox = self._choose_toolbox()
        self.status = Status.UNFINISHED
        self.states: list[State] = []
        norm = unwrap(getattr(self.toolbox, "violation", squared_violation))
        self.box = BlackBox(problem, getattr(self.toolbox, "violation", norm))
        compared = settings.journal is not None or settings.known is not None
        header = describe(problem, settings.noise, thorough=compared)
        known = read_known(settings.known, problem, header)
        self._sizes = BatchSize(settings)

        self.journal = None
        if settings.journal is not None:
            self.journal = Journal(settings.journal, settings.retry_failed)
        earlier = self.journal.header["run"] if self.journal and self.journal.header else {}
        self.seed = earlier.get("seed", fresh_seed()) if settings.seed is None else settings.seed
        self.batch_size = self._sizes.first(earlier)
        self._seeds = np.random.SeedSequence(self.seed)
        self.gateway = Gateway(
            problem, self.box.norm, self._limits(), settings.cache, settings.noise
        )
        self.flights = Flights(self.gateway, self.batch_size) if settings.asynchronous else None
        self.monitor, self.progress = self._open_reports()
        self.observe: Observer = self._observe_and_grow if self._sizes.elastic else self.monitor
        try:
            if self.journal:
                method = settings.method if isinstance(settings.method, str) else "toolbox"
                norm_name = next((name for name in NORMS if NORMS[name] is norm), "other")
                run = {"method": method, "seed": self.seed, "batch_size": self.batch_size}
                run |= {"growth": self._sizes.growth, "asynchronous": bool(self.flights)}
                self.journal.begin(header | {"run": header["run"] | run | {"norm": norm_name}})
                self.gateway.record.check(self.journal.readings())
                self.gateway.journal = self.journal
            self.gateway.record.header = self.journal.header if self.journal else header
            self._warm_start = WarmStart(known, problem, self.gateway)
        except BaseException:
            self.close()
            raise

    def new_state(self, toolbox: Toolbox | None = None, starts: Array | None = None) -> State:
        """A checked state with a stream of its own. The first receives the known points."""
        space = self.problem.space
        starts = space.to_scaled(self.problem.starts) if starts is None else starts
        arrivals = [] if self.states else self.gateway.arrivals
        self.states.append(self.state_in(space, starts, toolbox, arrivals))
        return self.states[-1]

    def state_in(
        self,
        space: Space,
        starts: Array,
        toolbox: Toolbox | None = None,
        arrivals: list[Trials] | None = None,
    ) -> State:
        """The same in any space, and not among the `states` that the result speaks of."""
        state = State(
            toolbox or self.toolbox,
            space,
            self.new_rng(),
            starts,
            self.problem.feasibility,
            self.batch_size,
            self.settings.persistent,
            self.problem.objectives,
        )
        state.arrivals = [] if arrivals is None else arrivals
        try:
            prepare(state)
        except BaseException:
            self.close()
            raise
        return state

    def new_rng(self) -> np.random.Generator:
        """The next of the independent streams that the seed gives."""
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def run(self, state: State) -> Course:
        """The run of a single state."""
        return self._race(state, self.flights) if self.flights else evolve(state, self.observe)

    def rounds(self, course: Course) -> Iterator[Any]:
        """The whole run, as what the gateway or the flights yield for the driver to evaluate."""
        self.progress.open(self.settings.progress)
        course = self._after_warm_start(course) if self._warm_start.needed else course
        self.finish((yield from (self.flights or self.gateway).serve(course)))

    def grow(self) -> None:
        """Let the batch size follow the workers that have joined."""
        size = self._sizes.now(self.gateway.record.evaluations, self.journal)
        if size > self.batch_size:
            self.batch_size = size
            self.gateway.limits = self._limits()
            if self.flights:
                self.flights.capacity = size

    def finish(self, status: Status) -> None:
        """End the run, keeping every evaluation that has finished."""
        self.status = status
        self.gateway.close_round()
        self.gateway.absorb_journal()
        try:
            if self.journal is not None:
                self._note_the_settings(self.journal)
            if self.states:
                orderly = status not in (Status.INTERRUPTED, Status.ERROR)
                self.monitor.finish(self.states[-1], call=orderly)
        finally:
            self.close()

    def close(self) -> None:
        """Release the journal and the screen."""
        if self.journal is not None:
            self.journal.close()
        self.progress.close()

    def result(self, reason: Unverified | None = None) -> Result:
        """The result so far. A `reason` speaks against a point that the probes have confirmed."""
        record = self.gateway.record
        verdicts = [s.evidence for s in self.states if s.evidence is not None]
        covering = [verdict for verdict in verdicts if verdict.covers(record.best_rank[1])]
        evidence = min(covering or verdicts, key=lambda v: (bool(v.reason), v.f), default=None)
        if evidence is not None:
            evidence = dataclasses.replace(evidence, reason=evidence.reason or reason)
        origin = self.problem.space.units.origin
        result = conclude(record, origin, self.status, evidence, self._stall())
        if record.shape == (1, 0) and not (result.feasible or self.problem.nonlinear):
            result.message += "" if isinstance(self.problem.fun, Program) else TWO_OUTPUTS
        result.update(self._run_fields())
        leaders = sorted(
            (s for s in self.states if len(s.population)), key=lambda s: s.population.best().rank
        )
        space = leaders[0].space if leaders else self.problem.space
        describe_variables(result, self.problem, space, evidence if covering else None)
        return result

    def _choose_toolbox(self) -> Toolbox:
        self.problem.refuse_several_objectives()
        return toolbox_for(self.settings.method, self.settings.options)

    def _open_reports(self) -> tuple[Monitor, Progress]:
        sign = -1 if self.problem.maximize[0] else 1
        progress = Progress(self.gateway.record, self.settings.max_evals, sign)
        return Monitor(self.gateway, self.settings), progress

    def _stall(self) -> str:
        """Why the run found no new point, if it ended so, and what became of known points."""
        stall = max((s.stall for s in self.states if self.status is Status.STALLED), default="")
        return f"{stall} {self._warm_start.remark()}".strip()

    def _after_warm_start(self, course: Course) -> Course:
        from fepsa.optimize.errands import side_by_side  # which imports this module

        # Islands hand points to each other, so an unchecked one could come to lead an island.
        requests = self._warm_start.requests(guide=len(self.states) <= 1)
        yield from side_by_side(self, iter([requests]), ())
        return (yield from course)

    def _run_fields(self) -> dict[str, Any]:
        return {
            "nit": max(self.monitor.generation, 0),
            "seed": self.seed,
            "batch_size": self.batch_size,
            "logbook": self.monitor.logbook,
            "population": [one for s in self.states for one in s.individuals(s.population)],
        }

    def _race(self, state: State, flights: Flights) -> Course:
        race = Race(state, self.monitor, flights)
        while race.status is None:
            self.grow()
            yield from advance([race], flights)
        return race.status

    def _observe_and_grow(self, state: State) -> Status | None:
        self.grow()
        state.batch_size = self.batch_size
        return self.monitor(state)

    def _note_the_settings(self, journal: Journal) -> None:
        """A run that made no call has yet to tell `load` of its tolerances."""
        try:
            journal.append(())
        except (OSError, JournalError) as error:
            warnings.warn(f"the journal is not up to date: {error}", stacklevel=2)

    def _limits(self) -> Limits:
        settings = self.settings
        usual = (NOISY_BUDGET if settings.noise else SAFETY_BUDGET) * (self.problem.n + 1)
        target = None if settings.noise else settings.target  # a single draw would meet it by luck
        # Limits are checked between rounds, so that no executor's timing can change a run.
        impatient = settings.target is not None or settings.max_time is not None
        whole_requests = self.problem.vectorized or not (impatient or self.batch_size > 1)
        return Limits(
            max_evals=settings.max_evals or (math.inf if settings.persistent else usual),
            max_time=math.inf if settings.max_time is None else settings.max_time,
            target=-math.inf if target is None else target,
            round_size=settings.batch_size or (None if whole_requests else self.batch_size),
        )
