"""The extended poll: other choices are tried at the best point, and then with a short descent.

After Audet and Dennis, "Pattern Search Algorithms for Mixed Variable Programming". The method never
sees an unordered choice, so it cannot assume an order. See docs/named.md.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.evidence import Unverified
from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial
from fepsa.evaluation.gateway import Request
from fepsa.optimize.choices.combinations import Combination, Combinations
from fepsa.optimize.choices.descent import Descent
from fepsa.optimize.choices.ranks import WORST, Rank, Standard
from fepsa.optimize.errands import Errand, report, side_by_side
from fepsa.optimize.result import Result
from fepsa.optimize.session import Course, Session

SHORT, TURN = 30, 10  # in n + 1 evaluations: a short descent at most, and a later turn
GUESSES = 2  # times n + 1: new combinations that are polled for each descent, which costs far more
DEEPENING = 0.5  # evaluations of later turns, for each that goes to new combinations
PATIENCE = 10  # new combinations in a row without a gain, after which a run without a budget ends


class ExtendedPoll:
    """A run with unordered choices. Its errands go side by side where there are workers."""

    def __init__(self, session: Session) -> None:
        self._session, self._record = session, session.gateway.record
        self._rng, self._n = session.new_rng(), session.problem.space.n
        session.new_state()  # refuses a method that cannot work, and stands in for reports
        self._all = Combinations(session.problem.variables, self._record, self._rng)
        self._standard, self._descended = Standard(self._record), set[Combination]()
        self._deepened = self._widened = self._fruitless = 0
        self._abreast = True

    def run(self) -> Course:
        """The whole search, for the driver."""
        return side_by_side(self._session, self._errands(), self._descended)

    def in_turn(self) -> Errand[None]:
        """The same as a single errand, whose descents have all the workers one after another."""
        self._abreast = False
        for errand in itertools.takewhile(bool, self._errands()):
            yield from errand or ()

    def space_of(self, x: Array) -> Space:
        """The space that the latest descent in a point's combination has learnt."""
        descent = self._all.of(x).descent
        return descent.space if descent else self._session.problem.space

    def has_tried_around(self, x: Array) -> bool:
        """Whether each neighbour of a point's combination has had a descent seen through."""
        return all(one.reached for one in self._all.neighbours(self._all.of(x)))

    def result(self) -> Result:
        """The result so far. It is a success only if the neighbours have had their say."""
        session, leader = self._session, self._all.catch_up()
        session.states[1:] = [leader.descent.state] if leader and leader.descent else []
        unbeaten = leader and self._is_unbeaten(leader)
        return session.result(None if unbeaten else Unverified.UNTRIED_CHOICES)

    def _is_unbeaten(self, leader: Combination) -> bool:
        """Whether each neighbour was tried at its point, and has had a descent seen through."""
        gained, neighbours = self._standard.gained, self._all.neighbours(leader)
        pairs = [(leader.polled, leader.rank), *((one.reached, one.rank) for one in neighbours)]
        return not any(old is None or gained(old, new) for old, new in pairs)

    def _errands(self) -> Iterator[Errand[None] | None]:
        """The next piece of work; None while that depends on those under way, and at the end."""
        gateway, starts = self._session.gateway, self._session.problem.starts
        owners = [self._all.of(x) for x in starts]
        for one in dict.fromkeys(owners):
            yield self._descend(one, starts[[owner is one for owner in owners]])
        while gateway.status is None:
            gateway.arrivals.clear()  # the combinations learn of them from the record
            leader = self._all.catch_up()
            yield (leader and self._around(leader)) or self._further(leader)

    def _around(self, leader: Combination) -> Errand[None] | None:
        """The leader's descent, then its poll, then the descents of its neighbours."""
        if not leader.busy:
            violation, f = leader.rank
            if leader.descent is None or (violation, f + self._standard.luck) < leader.descent.rank:
                return self._descend(leader, self._record.x[[leader.row]], like=leader)
            if leader.polled is None or self._standard.gained(leader.polled, leader.rank):
                return self._poll_neighbours(leader)
        return self._extend(self._all.neighbours(leader), leader)

    def _extend(self, polled: list[Combination], leader: Combination | None) -> Errand[None] | None:
        """A descent in the most hopeful of those that lack one, from its best point."""
        if not (waiting := list(filter(self._lacks_descent, polled))):
            return None
        one = self._all.most_hopeful(waiting)
        return self._descend(one, self._record.x[[one.row]], like=leader)

    def _lacks_descent(self, one: Combination) -> bool:
        if one.busy or one.descent is None:
            return not one.busy and one.row >= 0
        return self._standard.gained(min(one.reached or WORST, one.descent.rank), one.rank)

    def _further(self, leader: Combination | None) -> Errand[None] | None:
        """Share the rest between turns in the good combinations, and descents in new ones."""
        deeper = self._to_deepen(leader)
        patient = self._session.settings.persistent or self._fruitless < PATIENCE
        if patient and not (deeper and self._deepened <= DEEPENING * self._widened):
            guesses = self._all.untried(GUESSES * (self._n + 1) if leader and self._n else 1)
            if guesses or any(map(self._lacks_descent, self._all)):
                return self._widen(leader, guesses)
        return self._deepen(deeper, leader) if deeper else None

    def _widen(self, leader: Combination | None, guesses: list[Combination]) -> Errand[None]:
        """Poll new combinations, and descend in one. Before any value, it starts at random."""
        before, size = self._record.best_rank, self._record.size
        if guesses and not leader:
            yield from self._descend(guesses[0], np.empty((0, self._session.problem.n)))
        else:
            yield from self._poll(leader, guesses) if leader and guesses else ()
            yield from self._extend(list(self._all), self._all.catch_up()) or ()
        self._widened += max(self._record.size - size, 1)
        gained = self._standard.gained(before, self._record.best_rank)
        self._fruitless = 0 if gained else self._fruitless + 1

    def _to_deepen(self, leader: Combination | None) -> Combination | None:
        """Turns go by the inverse square of the place. A method that ends makes no restarts."""
        size = self._session.problem.space.size
        ended = bool(leader and leader.descent and leader.descent.ended and leader.points < size)
        restarts = self._session.settings.persistent and not ended

        def has_work(one: Combination) -> bool:
            if one.busy or one.descent is None:
                return False
            if one is leader or not one.reached:
                return not one.descent.ended
            return restarts and one.points < size

        ranked = enumerate(sorted(self._all, key=lambda one: one.rank), 1)
        debts = {one: (one.turns + 1) * place**2 for place, one in ranked if has_work(one)}
        return min(debts, key=debts.__getitem__, default=None)

    def _deepen(self, one: Combination, leader: Combination | None) -> Errand[None]:
        """The leader's method goes on, as does an unfinished descent. The beaten start afresh."""
        assert one.descent is not None
        one.turns += 1
        self._deepened += (length := TURN * (self._n + 1))
        if one is leader or not one.reached:
            return self._turn(one, length, short=one is not leader)
        space = one.descent.space
        return self._descend(one, space.to_user(space.sample(1, self._rng)), like=one)

    def _poll_neighbours(self, leader: Combination) -> Errand[None]:
        rank, leader.busy = leader.rank, True
        yield from self._poll(leader, self._all.neighbours(leader))
        leader.polled, leader.busy = rank, False

    def _poll(self, leader: Combination, others: list[Combination]) -> Errand[None]:
        """Evaluate other combinations at the leader's point, and note what each promises."""
        x = np.array([self._all.moved(self._record.x[leader.row], one) for one in others])
        origins = [Origin("choice_poll", parents=(leader.row,))] * len(x)
        idle = [one for one in others if not one.busy]
        for one in idle:
            one.busy = True
        trials = yield Request(x, x, np.ones(len(x), dtype=bool), origins)
        for one, trial in zip(others, trials):
            one.promise, one.busy = _promise(trial, leader), one.busy and one not in idle
        report(self._session)

    def _descend(
        self, one: Combination, starts: Array, like: Combination | None = None
    ) -> Errand[None]:
        """A short descent from points in the user's units, in the lengths that `like` learnt."""
        session = self._session
        space = like.descent.space if like and like.descent else session.problem.space
        space = space.at(starts[0] if len(starts) else self._all.moved(space.units.origin, one))
        state = session.state_in(space, space.to_scaled(starts))
        if self._abreast:
            state.batch_size = max(session.batch_size // len(self._all.neighbours(one)), 1)
        one.descent = Descent(session, state, self._standard)
        self._descended.add(one)
        return self._turn(one, SHORT * (self._n + 1), short=True)

    def _turn(self, one: Combination, length: int, short: bool) -> Errand[None]:
        descent, one.busy = one.descent, True
        assert descent is not None
        yield from descent.turn(length, short)
        one.busy = False
        if descent.is_beaten():
            one.reached = min(one.reached or WORST, descent.rank)


def _promise(trial: Trial, leader: Combination) -> Rank:
    """To first order, the leader's multipliers tell what slack is worth and a violation costs."""
    multipliers = leader.descent.state.multipliers if leader.descent else None
    if multipliers is None or leader.rank[0] > 0 or trial.violation == math.inf:
        return trial.rank
    return 0.0, trial.f + float(multipliers @ trial.constraints)
