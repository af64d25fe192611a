"""A front with unordered choices: the method runs in each combination that earns its turns.

A poll changes one choice of a point of the front. As for one objective, no method sees a label.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fepsa.algorithms import evolve
from fepsa.base.ancestry import Origin
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.evaluation.gateway import Request, Requests
from fepsa.numerics.geometry.fronts import added_volume, leads
from fepsa.optimize.choices.combinations import Combination, Combinations
from fepsa.optimize.choices.descent import ENDS
from fepsa.optimize.errands import Errand, Stop, limit_reached, report, side_by_side
from fepsa.optimize.fronts.session import FrontSession
from fepsa.optimize.session import Course

TURN, FIRST_TURN = 1, 4  # in n + 1 evaluations: a turn, and the first, which pays for the start
POLLED = 0.25  # of the evaluations, for polls
FIRST_HOPE = 0.3  # the hypervolume that a run is expected to add with a point, before it has any
FADING = 0.5  # the newest turn's weight in a run's mean gain
BEHIND = 0.05  # in extents: a combination that trails the front by this much has half the hope
BEYOND = 0.1  # in extents: the reference lies so far past the front
RECENT = 100  # of a combination's points are held against the front
DRAWN = 3  # of so many other labels, a poll takes the least tried
TRIES = 20  # random polls that are known already, after which any new combination is taken


@dataclass(eq=False)
class _Run:
    """A combination's rows, its method's run if that has begun, and what the turns gave.

    The method has `asked` for some rows, and has been `told` of the others up to so many.
    """

    rows: list[int] = field(default_factory=list)
    asked: set[int] = field(default_factory=set)
    told: int = 0
    state: State | None = None
    requests: Requests | None = None
    request: Request | None = None
    spent: int = 0
    gain: float = 0.0
    ended: bool = False
    busy: bool = False


class ChoiceFronts:
    """Shares the budget between polls and turns. They go side by side where there are workers."""

    def __init__(self, session: FrontSession) -> None:
        self._session, self._record, self._rng = session, session.gateway.record, session.new_rng()
        session.new_state()  # refuses a method that cannot work, and stands in for reports
        self._all = Combinations(session.problem.variables, self._record, self._rng)
        self._runs: dict[Combination, _Run] = {}
        self._seen = self._polls = 0

    def run(self) -> Course:
        """The whole search, for the driver."""
        return side_by_side(self._session, self._errands(), ())

    def _errands(self) -> Iterator[Errand[None] | None]:
        problem = self._session.problem
        if len(problem.starts):
            yield self._evaluate(problem.starts, Origin("given_start", 0))
        while True:
            self._session.gateway.arrivals.clear()  # the runs learn of them from the record
            self._catch_up()
            due = self._polls < POLLED * self._record.evaluations + problem.n
            yield (self._poll() if due else None) or self._turn() or self._poll()

    def _catch_up(self) -> None:
        self._all.catch_up()
        for row in range(self._seen, self._record.size):
            self._runs.setdefault(self._all.of(self._record.x[row]), _Run()).rows.append(row)
        self._seen = self._record.size

    def _poll(self) -> Errand[None] | None:
        """A point of the front with another label; else any new point."""
        record, rng, space = self._record, self._rng, self._session.problem.space
        rows = self._session.leaders.rows().tolist() or [record.best] * (record.best >= 0)
        self._polls += 1
        for row in rng.choice(rows, TRIES).tolist() if rows else ():
            others = self._all.neighbours(self._all.of(record.x[row]))
            drawn = [others[k] for k in rng.integers(len(others), size=DRAWN)]
            x = self._all.moved(record.x[row], min(drawn, key=lambda one: one.points))
            if self._session.gateway.find([x.tobytes()])[0] < 0:
                return self._evaluate(x[None], Origin("choice_poll", parents=(row,)))
        pool = self._all.untried(1) or [one for one in self._all if one.points < space.size]
        if not pool:
            return None
        x = space.to_user(space.sample(1, rng))[0] if space.n else space.units.origin
        return self._evaluate(self._all.moved(x, pool[0])[None], Origin("choice_poll"))

    def _evaluate(self, x: Array, origin: Origin) -> Errand[None]:
        yield Request(x, x, np.ones(len(x), dtype=bool), [origin] * len(x))
        report(self._session)

    def _turn(self) -> Errand[None] | None:
        """That of the most hopeful run: by its gains, its evaluations and its place."""
        size, count = self._session.problem.space.size, self._record.objectives
        idle = [(one, run) for one, run in self._runs.items() if not (run.busy or run.ended)]
        if not (idle := [(one, run) for one, run in idle if one.points < size]):
            return None
        spent = np.array([run.spent + FIRST_TURN * self._session.problem.n for _, run in idle])
        priors = FIRST_HOPE / spent ** (count / (count - 1)) / (1 + self._lags(idle) / BEHIND) ** 2
        one, run = idle[int((priors + [run.gain for _, run in idle]).argmax())]
        run.busy = True
        return self._take_turn(one, run)

    def _lags(self, runs: list[tuple[Combination, _Run]]) -> Array:
        """How far each one's best point trails the front; an infeasible one by its place, too."""
        record, violations = self._record, np.array([one.rank[0] for one, _ in runs])
        lags = np.where(violations > 0, BEHIND * (1 + violations.argsort().argsort()), 0.0)
        front = self._objectives(self._session.leaders.rows())
        for place, (one, run) in enumerate(runs if len(front) else ()):
            rows = [one.row, *(row for row in run.rows[-RECENT:] if not record.table[row, 1])]
            lead = leads(*_in_extents(front, self._objectives(rows))).max()
            lags[place] += max(-lead, 0.0) if np.isfinite(lead) else 1.0
        return lags

    def _take_turn(self, one: Combination, run: _Run) -> Errand[None]:
        record, leaders = self._record, self._session.leaders
        length = (TURN if run.state else FIRST_TURN) * (self._session.problem.space.n + 1)
        before, rows = leaders.rows(), list[int]()
        state, requests = self._state_of(one, run)
        if news := [row for row in run.rows[run.told :] if row not in run.asked]:
            state.arrivals.append(record.trials(news, record.x[news]))
        run.told = len(run.rows)
        try:
            run.request = run.request or next(requests)
            while len(rows) < length:
                trials = yield run.request
                rows += map(int, trials.ids.tolist())
                run.request = requests.send(trials)
        except StopIteration as ended:
            if ended.value not in ENDS:
                raise Stop(ended.value) from None
            run.ended = True
        run.asked.update(rows)
        run.spent, run.busy = run.spent + len(rows), False
        run.gain += FADING * (self._gain(before, rows) / max(len(rows), 1) - run.gain)

    def _state_of(self, one: Combination, run: _Run) -> tuple[State, Requests]:
        """A new run begins at its best point, in the lengths that the first has learnt."""
        if not (run.state and run.requests):
            session, x = self._session, self._record.x[[one.row]]
            space = session.states[:2][-1].space.at(x[0])
            session.states.append(state := session.state_in(space, space.to_scaled(x)))
            run.state, run.requests = state, evolve(state, self._observe)
        return run.state, run.requests

    def _gain(self, before: Array, rows: list[int]) -> float:
        """The hypervolume that those of the rows which are now on the front add to an older one."""
        now = self._session.leaders.rows()
        if not len(new := np.setdiff1d(np.intersect1d(now, rows), before)):
            return 0.0
        _, old, added = _in_extents(*map(self._objectives, (now, before, new)))
        reference, gain = np.full(old.shape[1], 1 + BEYOND), 0.0
        for point in added:
            gain, old = gain + added_volume(old, point, reference), np.vstack((old, point))
        return gain

    def _objectives(self, rows: Array | list[int]) -> Array:
        return self._record.split(self._record.table[rows])[0]

    def _observe(self, state: State) -> Status | None:
        return limit_reached(self._session.monitor(state))


def _in_extents(front: Array, *others: Array) -> list[Array]:
    """Objectives in the units in which the front runs from 0 to 1, or in their own sizes."""
    low, extent = front.min(axis=0), np.ptp(front, axis=0)
    extent = np.where(extent > 0, extent, np.abs(low)).clip(1e-100)
    return [(values - low) / extent for values in (front, *others)]
