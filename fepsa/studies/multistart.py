"""Multi-start: many descents under one budget, and the distinct optima that they reach."""

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fepsa import tools
from fepsa.base.errors import positive, whole
from fepsa.base.evidence import Evidence
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trial, Trials
from fepsa.evaluation.gateway import Requests
from fepsa.optimize.driver import drive
from fepsa.optimize.result import Result, describe_variables, point_at
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem
from fepsa.strategies import plain
from fepsa.studies.together import AnyRunner, advance, runner_for
from fepsa.tools.modelled.gains import least_gain
from fepsa.tools.protocol import unwrap

MAX_IDLE_STARTS = 100  # descents without a new point, after which the space is used up
STARTS = 10  # descents for each of n + 1, where nothing else limits them
FRUGAL_STEP = 1e-5  # a pattern search's last digits cost more than another start
BLOCK, REMEMBERED = 4, 200  # starts drawn at once for each of n + 1, and old ones kept clear of
ONE_MEMBER = {"mu_feasible": 1, "mu_infeasible": 1}


def multistart(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    starts: int | None = None,
    radius: float = 0.1,
    **keywords: Any,
) -> Result:
    """Descend from space-filling starts, and list the distinct feasible local optima.

    All descents share one budget, cache and journal. `batch_size` of them run side by side.

    Parameters
    ----------
    fun, x0, args, **keywords
        As for `minimize`. The points of `x0` are the first starts. A pattern search given by
        name ends at ``min_step=1e-5``, and "fepsa-classic" keeps one member of each kind, unless
        `options` say otherwise: the budget is better spent on more starts.
    starts : int, optional
        How many descents. By default as many as the budget allows, or 10 (n + 1) without one.
    radius : float
        Points this close in every scaled variable, where 1 is a unit step, share a basin.
        A descent is dropped when it comes so close to a known optimum without beating it.

    Returns
    -------
    Result
        That of the best point, with ``starts``, the number of descents begun, and ``optima``: a
        result for each optimum, best first, with ``hits`` (the descents that reached it) and
        ``converged`` (probes confirmed it; if not, its ``message`` says why). A descent that the
        budget cut short gives no optimum.
    """
    count = None if starts is None else whole("starts", starts)
    radius = positive("radius", radius)
    if isinstance(method := keywords.get("method"), str) and (name := plain(method)) != "fepsa":
        frugal = {"min_step": FRUGAL_STEP} | (ONE_MEMBER if name == "fepsa-classic" else {})
        keywords["options"] = {**frugal, **(keywords.get("options") or {})}
    session = Session(*read_arguments(fun, keywords, x0, args))
    if count is None and not session.settings.persistent:
        count = STARTS * (session.problem.space.n + 1)
    search = _Multistart(session, radius, count)
    return drive(session, search.requests(), search.result)


@dataclass
class _Optimum:
    """`trial` is in the user's units, since each descent may have learnt lengths of its own."""

    trial: Trial
    space: Space
    lengths: Array
    evidence: Evidence | None
    multipliers: Array | None
    hits: int = 1

    @property
    def converged(self) -> bool:
        return self.evidence is not None and self.evidence.confirms(self.trial.f)


class _Multistart:
    def __init__(self, session: Session, radius: float, count: int | None) -> None:
        self._session, self._radius, self._begun = session, radius, 0
        self._optima: list[_Optimum] = []
        self._dropped: dict[State, _Optimum] = {}
        self._starts = itertools.islice(_spread_starts(session), count)
        self._toolbox = copy.copy(session.toolbox)
        self._toolbox.register("restart", tools.no_restart)
        if unwrap(self._toolbox.done) is tools.descent_is_over:
            self._toolbox.register("done", tools.descent_is_over, patient=True)
            self._toolbox.register("restart", tools.share_budget, ways=[])  # it may learn lengths

    def requests(self) -> Requests:
        session, record = self._session, self._session.gateway.record
        runners: list[AnyRunner] = []
        last_new = 0
        while self._begun - last_new < MAX_IDLE_STARTS + session.batch_size:
            runners += map(
                self._begin, itertools.islice(self._starts, session.batch_size - len(runners))
            )
            if not runners:
                return Status.CONVERGED
            size = record.size
            yield from advance(session, runners)
            last_new = self._begun if record.size > size else last_new
            for runner in runners:
                if runner.status is not None:
                    self._end(runner.state, runner.status)
                if runner.status in (Status.CALLBACK, Status.REFUSED):
                    return runner.status
            if session.gateway.status is not None:
                return session.gateway.status
            runners = [runner for runner in runners if runner.status is None]
        return Status.STALLED

    def result(self) -> Result:
        session, optima = self._session, sorted(self._optima, key=lambda o: o.trial.f)
        for state, optimum in zip(session.states[:1], optima):
            state.evidence = optimum.evidence
        result = session.result()
        result.update(starts=self._begun, optima=[])
        for optimum in optima:
            entry = point_at(session.gateway.record, optimum.trial.id)
            entry.update(hits=optimum.hits, converged=optimum.converged, success=optimum.converged)
            entry.multipliers = optimum.multipliers
            if optimum.evidence and optimum.evidence.doubt:
                entry.message = optimum.evidence.doubt
            describe_variables(entry, session.problem, optimum.space, optimum.evidence)
            result.optima.append(entry)
        if optima and np.array_equal(result.optima[0].x, result.x):
            result.multipliers = optima[0].multipliers
        return result

    def _begin(self, start: Array) -> AnyRunner:
        state = self._session.new_state(self._toolbox, start[None])
        state.batch_size, state.persistent = 1, False
        self._begun += 1
        return runner_for(self._session, state, self._observe)

    def _observe(self, state: State) -> Status | None:
        status = self._session.monitor(state)
        if earlier := self._dropped.pop(state, None):  # a late value has moved it since
            earlier.hits -= 1
        known = self._basin_of(state.space.to_user(state.centre.x)) if state.incumbents else None
        if status is None and known and known.converged:
            lead = state.incumbents[0]
            if lead.violation or lead.f >= known.trial.f - least_gain(state, known.trial):
                known.hits += 1
                self._dropped[state] = known
                return Status.CONVERGED
        return status

    def _end(self, state: State, status: Status) -> None:
        if len(self._session.states) > 1:
            self._session.states.remove(state)  # thousands of them would fill the memory
        if state in self._dropped:
            del self._dropped[state]
        elif state.feasible and status in (Status.CONVERGED, Status.UNVERIFIED, Status.STALLED):
            space, trial = state.space, state.space.unscaled(Trials.join([state.feasible]))[0]
            lengths = space.units.lengths(trial.x)
            self._note(_Optimum(trial, space, lengths, state.evidence, state.multipliers))

    def _note(self, found: _Optimum) -> None:
        if self._session.gateway.record.table[found.trial.id, 1] > 0:  # feasible only by h_min
            return
        while known := self._basin_of(found.trial.x):
            self._optima = [optimum for optimum in self._optima if optimum is not known]
            found, other = sorted((known, found), key=lambda optimum: optimum.trial.f)
            found.hits += other.hits
            if not found.converged and replace(found, evidence=other.evidence).converged:
                found.evidence = other.evidence
        self._optima.append(found)

    def _basin_of(self, x: Array) -> _Optimum | None:
        if not self._optima:
            return None
        places, lengths = np.array([(o.trial.x, o.lengths) for o in self._optima]).swapaxes(0, 1)
        distances = (np.abs(places - x) / lengths).max(axis=1)
        return self._optima[distances.argmin()] if distances.min() < self._radius else None


def _spread_starts(session: Session) -> Iterator[Array]:
    """The user's starts, then Latin hypercubes, each with its loneliest points first."""
    space, rng = session.problem.space, session.new_rng()
    used = list(space.to_scaled(session.problem.starts))
    yield from list(used)
    while True:
        block = space.sample(BLOCK * (space.n + 1), rng)
        gaps = np.full(len(block), np.inf)
        for start in used[-REMEMBERED:]:
            gaps = np.minimum(gaps, np.linalg.norm(block - start, axis=1))
        for _ in block:
            used.append(block[index := gaps.argmax()])
            gaps = np.minimum(gaps, np.linalg.norm(block - used[-1], axis=1))
            gaps[index] = -1.0
            yield used[-1]
