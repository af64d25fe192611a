"""A noisy run: its opening, its descents by regression, and its estimate. See docs/noise.md."""

import math

from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.status import Status
from fepsa.numerics.surrogates.regression import points_needed
from fepsa.optimize.choices.descent import Descent
from fepsa.optimize.choices.ranks import Standard
from fepsa.optimize.choices.search import ExtendedPoll
from fepsa.optimize.errands import Errand, Stop, report, side_by_side
from fepsa.optimize.noise.budget import Budget
from fepsa.optimize.noise.contender import Contender
from fepsa.optimize.noise.opening import Opening
from fepsa.optimize.result import Result
from fepsa.optimize.session import Course, Session

# Shares of the budget.
AMONG_CHOICES = 0.4  # the least for an opening that has combinations to sort out
DECIDED = 0.75  # by then, only one combination is left
ENDING = 0.02, 0.08  # for settling the answer, and for its fresh draws
ENDING_ON_EDGE = 0.06, 0.16  # more, where they must show a noisy constraint to hold

INTERIM = 2  # draws after each generation, so that an interrupted run has an estimate too
FITS = 4  # the points of so many fits are the least that is worth giving a contender


class NoisySearch:
    """The three stages, as one errand."""

    def __init__(self, session: Session) -> None:
        self._session, self._record = session, session.gateway.record
        self._budget = Budget(session.gateway)
        self._method: ExtendedPoll | Descent
        if session.problem.variables.unordered.any():
            self._method = ExtendedPoll(session)
        else:
            self._method = Descent(session, session.new_state(), Standard(self._record))
        self._contenders: list[Contender] = []
        self._verdict: tuple[int, Unverified | None] | None = None  # the last draws' row, a reason

    def run(self) -> Course:
        """The whole search, for the driver."""
        return side_by_side(self._session, iter([self._stages()]), ())

    def result(self) -> Result:
        """The result so far. Only the last draws can make it a success."""
        record = self._record
        reason: Unverified | None = Unverified.ENDED_EARLY
        if self._verdict and record.answer[-1] > self._verdict[0]:
            leader, estimate = self._contenders[0], record.estimate()
            reason = self._verdict[1] or leader.surprise_at(estimate)
            lengths = leader.state.space.units.scale
            leader.state.evidence = Evidence.verified(
                estimate.means[0], lengths, leader.state.multipliers
            )
        return self._session.result(reason)

    def _stages(self) -> Errand[None]:
        session, budget, method = self._session, self._budget, self._method
        opening = Opening(session, budget)
        if isinstance(method, Descent):
            yield from opening.run(method.turn(math.inf, short=False), 0.0)
        else:
            yield from opening.run(method.in_turn(), AMONG_CHOICES)
        if self._record.best < 0:
            raise Stop(Status.STALLED)
        most = budget.until(DECIDED) // (FITS * points_needed(session.problem.space.n))
        for row in opening.starts()[: max(most, 1)]:
            x = self._record.x[row]
            space = method.space if isinstance(method, Descent) else method.space_of(x)
            self._contenders.append(Contender(session, space, row))
        yield from self._refine()
        yield from self._conclude(budget.until(1.0) - self._last(), None)

    def _refine(self) -> Errand[None]:
        """Give the contenders a generation each, and drop those that are clearly behind."""
        budget, target, hopeful = self._budget, self._session.settings.target, True
        entered, span = len(self._contenders), max(budget.until(DECIDED), 1)
        while (room := self._room() // len(self._contenders)) > self._session.problem.space.n + 3:
            for one in self._contenders:
                yield from one.generation(room - INTERIM, self._last())
            leader, *others = sorted(self._contenders, key=lambda one: one.rank)
            places = math.ceil(entered * (max(budget.until(DECIDED), 0) / span) ** 2)
            self._contenders = [leader, *filter(leader.is_rivalled_by, others)][: max(places, 1)]
            self._session.states[:] = [leader.state]
            yield from leader.estimate(INTERIM)
            report(self._session)
            # A second try would be a search for a lucky estimate.
            draws = self._last()
            in_time = hopeful and 2 * draws <= self._room()
            if in_time and target is not None and leader.is_surely_below(target, draws):
                hopeful = False
                yield from self._conclude(draws // 2, draws)
                self._verdict = None

    def _conclude(self, room: int, draws: int | None) -> Errand[None]:
        """Settle the leader within `room` evaluations; then draw there, by default to the end."""
        leader, target = self._contenders[0], self._session.settings.target
        self._session.states[:] = [leader.state]
        yield from leader.settle(room)
        tried = isinstance(self._method, Descent) or self._method.has_tried_around(leader.x)
        untried = None if tried else Unverified.UNTRIED_CHOICES
        self._verdict = self._record.size, leader.reason_unverified() or untried
        yield from leader.estimate(draws or max(self._budget.until(1.0), 1))
        while not draws and self._session.gateway.status is None:  # until the time is up
            yield from leader.estimate(max(self._budget.until(1.0), 1))
        estimate = self._record.estimate()
        met = target is not None and estimate.bounds[0] <= target
        if met and estimate.is_feasible(self._record.feasibility):
            raise Stop(Status.TARGET)

    def _ending(self) -> tuple[float, float]:
        return ENDING_ON_EDGE if self._contenders[0].search.on_a_noisy_edge else ENDING

    def _last(self) -> int:
        """The draws of an estimate; in proportion to the run so far, if it ends at its target."""
        budget = self._budget
        return max(int(min(self._ending()[1] * budget.total, budget.spent / 2)), 2)

    def _room(self) -> int:
        return self._budget.until(1 - sum(self._ending())) - INTERIM
