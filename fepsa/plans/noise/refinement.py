"""A local search by regression from one candidate of a noisy run."""

import dataclasses
import math

import numpy as np

from fepsa.base.confidence import margin_of
from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.engine.loop import run_operator
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Solver
from fepsa.plans.plan import Plan
from fepsa.tools.noisy import verdict
from fepsa.tools.noisy.descent import NoisySearch, begin_search, level_of, search_of
from fepsa.tools.trust_region.regression import POWER, SURE

HORIZON = 3  # the remaining gain is taken to be this many times the last predicted decrease


class Refinement:
    """A regression search from row `start` of the record, on all draws with the same choices.

    Attributes
    ----------
    starts : list of int
        The starting rows of this candidate and of the others that have reached the same point.
    series : int
        The series of the final draws, or 0 before they are requested.
    """

    def __init__(self, plan: Plan, opening: Solver, start: int, among: float) -> None:
        self._plan, self._opening, self._record = plan, opening, plan.record
        self.starts, self.series, self._read = [start], 0, 0
        self._start = x = self._record.x[start].copy()
        space = opening.space_near(x).at(x)
        self.solver = plan.spawn(plan.methods[1], among, space=space, starts=x[None])
        draws = self._new_draws()
        begin_search(self._state, draws, draws.take(draws.ids == start)[0])
        self._verdict: Unverified | None = Unverified.ENDED_EARLY

    @property
    def search(self) -> NoisySearch:
        """The draws and the models of the search."""
        return search_of(self._state)

    @property
    def x(self) -> Array:
        """The centre of the search, in the user's units."""
        return self._state.space.to_user(self._state.centre.x)

    @property
    def rank(self) -> tuple[bool, float]:
        """Whether the models predict no feasible point, and their f at the centre."""
        fit, centre = self.search.fit, self._state.centre
        return self.search.restoring, float(fit.outputs_at(centre.x)[0]) if fit else centre.f

    @property
    def draws(self) -> list[int]:
        """The rows of the final draws at the centre; empty unless two or more have values."""
        record, x = self._record, self.x
        series = record.fresh_draws.of(self.series)
        return next((rows for rows in series if np.array_equal(record.x[rows[0]], x)), [])

    def generation(self, room: int, last: int) -> Steps[object]:
        """Sample, fit and step within `room` evaluations; the answer will get `last` draws."""
        self._take_new_draws()
        self.search.room, self.search.last, before = room, last, self._state.generation
        return self.solver.advance(room, until=lambda: self._state.generation > before)

    def settle(self, room: int, leads: bool) -> Steps[None]:
        """Fix the centre for the final draws, and test it; as the best point if it `leads`."""
        self._take_new_draws()
        self.search.room, plan = room, self._plan
        yield from plan.scheduler.evaluate_all(
            run_operator(self._state, verdict.settle), plan.account
        )
        self._verdict = verdict.reason_unverified(self._state, leads)

    def reason(self) -> Unverified | None:
        """Why the centre is not confirmed, given the final draws; None if it is confirmed."""
        if self._verdict is not None:
            return self._verdict
        if verdict.is_noise_uneven(self._state, self._record.unscaled(self.draws).outputs):
            return Unverified.UNEVEN_NOISE
        estimate = self._record.estimate(self.draws)
        allowed = level_of(self._state) + SURE * estimate.errors[0]
        borne_out = abs(estimate.means[0] - self.rank[1]) <= allowed
        return None if borne_out else Unverified.PREDICTION_MISSED

    def optimum(self) -> Optimum | None:
        """The centre with the mean of its final draws, if they show that it is feasible."""
        record, space = self._record, self._state.space
        estimate = record.estimate(draws) if (draws := self.draws) else None
        if estimate is None or not estimate.is_feasible(record.feasibility):
            return None
        trials = record.unscaled(draws[:1])
        trials.f[0] = f = estimate.means[0]
        evidence = Evidence.verified(f, space.units.scale)
        reason = self.reason() if space.n else None  # with choices alone, any point is an optimum
        evidence = dataclasses.replace(evidence, reason=reason, x=self.x)
        hits = sum(end.hits for end in self._opening.optima() if end.trial.id in self.starts)
        noise = SURE * math.sqrt(2) * estimate.errors[0]  # between two such means
        return Optimum(trials[0], space, evidence, hits, noise=noise, draws=draws)

    def overlaps(self, other: "Refinement") -> bool:
        """Whether the other centre is in this trust region, and so the same within the noise."""
        offset = self._state.space.to_scaled(other.x) - self._state.centre.x
        inside = np.linalg.norm(offset @ self.search.metric.inverse) <= 1
        return bool(inside and self._shares_choices(other.x[None])[0])

    def is_rivalled_by(self, other: "Refinement") -> bool:
        """Whether the other candidate may still turn out to be better."""
        return other.rank[1] - other._leeway() <= self.rank[1] + self._leeway()

    def is_surely_below(self, target: float, draws: int) -> bool:
        """Whether this number of final draws would very likely show that f meets the target."""
        if (leeway := self._leeway()) == math.inf:
            return False
        shown = level_of(self._state) * (margin_of(draws) + POWER / math.sqrt(draws))
        return self.rank[1] + leeway + shown <= target

    @property
    def _state(self) -> State:
        return self.solver.states[0]

    def _leeway(self) -> float:
        """A bound on the difference between the local minimum and the f of `rank`."""
        search = self.search
        if search.fit is None or search.restoring:
            return math.inf
        error = search.fit.regression.error_at(search.fit.models.step_to(self._state.centre.x))
        return SURE * error * level_of(self._state) + HORIZON * abs(search.predicted_decrease)

    def _shares_choices(self, x: Array) -> Array:
        return (x == self._start)[:, self._plan.context.problem.variables.unordered].all(axis=1)

    def _new_draws(self) -> Trials:
        record, first, self._read = self._record, self._read, self._record.size
        rows = first + np.flatnonzero(self._shares_choices(record.x[first : record.size]))
        return record.trials(rows.tolist(), self._state.space.to_scaled(record.x[rows]))

    def _take_new_draws(self) -> None:
        """Add the draws made elsewhere: for estimates, by other candidates, or returned late."""
        draws = self._new_draws()
        at_centre = (self._record.x[draws.ids] == self.x).all(axis=1)
        draws.x[at_centre] = self._state.centre.x  # undoes the rounding error of scaling
        self.search.draws += draws.take(~np.isin(draws.ids, self.search.draws.ids))
