"""A descent by regression in one combination of choices, run a generation at a time."""

import contextlib
import math

import numpy as np

from fepsa.base.confidence import margin_of
from fepsa.base.evidence import Unverified
from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.engine.loop import generation, run_operator
from fepsa.evaluation.estimates import Estimate
from fepsa.optimize.errands import Errand
from fepsa.optimize.session import Session
from fepsa.strategies.regression import regression
from fepsa.tools.noisy import verdict
from fepsa.tools.noisy.descent import begin_search, level_of, search_of
from fepsa.tools.trust_region.regression import POWER, SURE

HOPE = 3  # times its last step's promise: what it may yet gain


class Contender:
    """It begins at the record's row `start`, with all the draws that share its choices."""

    def __init__(self, session: Session, space: Space, start: int) -> None:
        record, held = session.gateway.record, session.problem.variables.unordered
        x = record.x[: record.size]
        rows, space = np.flatnonzero((x == x[start])[:, held].all(axis=1)), space.at(x[start])
        self.state = session.state_in(space, np.empty((0, space.n)), regression(session.box.norm))
        draws = record.trials(rows.tolist(), space.to_scaled(x[rows]))
        begin_search(self.state, draws, draws.take(rows == start)[0])
        self.search = search_of(self.state)

    @property
    def x(self) -> Array:
        """Its centre, in the user's units."""
        return self.state.space.to_user(self.state.centre.x)

    @property
    def rank(self) -> tuple[bool, float]:
        """Whether its models see no feasible point, and their f at its centre."""
        fit, centre = self.search.fit, self.state.centre
        return self.search.restoring, float(fit.outputs_at(centre.x)[0]) if fit else centre.f

    def generation(self, room: int, last: int) -> Errand[None]:
        """Sample, fit and step within `room` evaluations, for an answer with `last` draws."""
        self.search.room, self.search.last = room, last
        yield from generation(self.state)

    def settle(self, room: int) -> Errand[None]:
        """Place its centre for the last draws."""
        self.search.room = room
        yield from run_operator(self.state, verdict.settle)

    def estimate(self, draws: int) -> Errand[None]:
        """Draw at its centre, for the run's answer."""
        asking = run_operator(self.state, verdict.estimate, draws)
        with contextlib.suppress(StopIteration):
            request = next(asking)
            while True:
                origins = [origin._replace(estimating=True) for origin in request.origins]
                request = asking.send((yield request._replace(origins=origins)))

    def reason_unverified(self) -> Unverified | None:
        """What speaks against its centre as a minimum."""
        return verdict.reason_unverified(self.state)

    def surprise_at(self, estimate: Estimate) -> Unverified | None:
        """A reason, if the last draws are not what its models foretold."""
        allowed = level_of(self.state) + SURE * estimate.errors[0]
        borne_out = abs(estimate.means[0] - self.rank[1]) <= allowed
        return None if borne_out else Unverified.PREDICTION_MISSED

    def is_rivalled_by(self, other: "Contender") -> bool:
        """Whether the other may yet prove better."""
        return other.rank[1] - other._leeway() <= self.rank[1] + self._leeway()

    def is_surely_below(self, target: float, draws: int) -> bool:
        """Whether so many draws would show it to meet a target."""
        shown = level_of(self.state) * (margin_of(draws) + POWER / math.sqrt(draws))
        return self.rank[1] + self._leeway() + shown <= target

    def _leeway(self) -> float:
        """By how much its optimum may differ from its rank's f."""
        search = self.search
        if search.fit is None or search.restoring:
            return math.inf
        error = search.fit.regression.error_at(search.fit.models.step_to(self.state.centre.x))
        return SURE * error * level_of(self.state) + HOPE * abs(search.predicted_decrease)
