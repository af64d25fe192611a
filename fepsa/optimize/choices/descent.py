"""The user's method within one combination of choices, run a turn at a time."""

import math
from collections import deque

import numpy as np

from fepsa.algorithms import evolve
from fepsa.base.evidence import Evidence
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.optimize.choices.ranks import WORST, Standard, rank_of
from fepsa.optimize.errands import Errand, Stop, limit_reached
from fepsa.optimize.session import Session

WINDOW, LEAST_REQUESTS = 1.5, 3  # the recent past: in n + 1 evaluations, and in batches
REACH = 2  # times the spread of its recent values: the most that it may yet gain
ENDS = Status.CONVERGED, Status.UNVERIFIED, Status.STALLED, Status.EXHAUSTED


class Descent:
    """A run that waits at its next request. It is judged by its evaluations alone.

    Attributes
    ----------
    rank : tuple
        The best that it has seen.
    space : Space
        What it has learnt of the variables' lengths, for another descent to begin with.
    ended : bool
        The method has come to its end.
    """

    def __init__(self, session: Session, state: State, standard: Standard) -> None:
        self._session, self.state, self._standard = session, state, standard
        self.rank, self.space, self.ended = WORST, state.space, False
        self._recent: deque[list[list[float]]] = deque()
        self._seen: set[bytes] = set()
        self._requests = evolve(state, self._observe)
        self._request = next(self._requests)

    def turn(self, points: float, short: bool) -> Errand[None]:
        """Go on for so many points; if it is to be `short`, only until it is beaten."""
        while points > 0 and not (self.is_beaten() if short else self.ended):
            trials = yield self._request
            points -= len(trials)
            self._note([int(row) for row in trials.ids.tolist() if row >= 0])
            try:
                self._request = self._requests.send(trials)
            except StopIteration as ended:
                if ended.value not in ENDS:
                    raise Stop(ended.value) from None
                self.ended = True
            if len(self._seen) >= self.state.space.size:
                self.ended, lengths = True, self.state.space.units.scale
                if self.rank[0] == 0:
                    self.state.evidence = Evidence.verified(self.rank[1], lengths)

    def is_beaten(self) -> bool:
        """Whether its first descent is over, or its recent points are too alike to bring a gain."""
        if self.ended or self.state.best is not None:
            return True
        if not self._is_window(list(self._recent)):
            return False
        pairs = np.array([pair for batch in self._recent for pair in batch if pair[1] < math.inf])
        if not len(pairs) or self.state.step >= self.state.initial_step:  # it is still under way
            return self.rank == WORST
        spreads = np.maximum(np.ptp(pairs, axis=0) - (self._standard.luck, 0.0), 0.0)
        f, violation = pairs.min(axis=0) - REACH * spreads
        goal = self._standard.goal(self._session.gateway.record.best_rank)
        return bool(min(violation, self.rank[0]) > goal[0] or f >= goal[1])

    def _observe(self, state: State) -> Status | None:
        # After the start, lengths come from fine probes, which noise deceives.
        if not (state.generation and self._session.settings.noise):
            self.space = state.space
        # The probes take f's size from the first point, and a good start would understate it.
        if len(state.population) and not state.generation:
            if self._standard.first is None:
                self._standard.first = state.first
            state.first = self._standard.first
        return limit_reached(self._session.monitor(state))

    def _note(self, rows: list[int]) -> None:
        record = self._session.gateway.record
        pairs, keys = record.table[rows, :2].tolist(), [record.x[row].tobytes() for row in rows]
        self.rank = min([self.rank, *(rank_of(*pair) for pair in pairs)])
        # A method that looks at a known point again is no more converged for that.
        if fresh := [pair for key, pair in zip(keys, pairs) if key not in self._seen]:
            self._recent.append(fresh)
        self._seen.update(keys)
        while self._is_window(list(self._recent)[1:]):
            self._recent.popleft()

    def _is_window(self, batches: list[list[list[float]]]) -> bool:
        enough = sum(map(len, batches)) >= WINDOW * (self.state.space.n + 1)
        return enough and len(batches) >= LEAST_REQUESTS
