"""The stopping rule of a short local search in a combination of choices."""

import math
from collections import deque

import numpy as np

from fepsa.base.trials import WORST
from fepsa.engine.solver import Solver
from fepsa.engine.stopping import cannot_catch_up
from fepsa.goals.best_point import scatter_of, to_beat

WINDOW, LEAST_BATCHES = 1.5, 3  # the least recent window: in n + 1 evaluations, and in batches
HORIZON = 2  # times the range of a solver's recent values: the most that it may still gain


class Beaten:
    """Whether a solver's recent values vary too little for it to catch up with the `leader`.

    The rule uses only the evaluations, so it suits any method. Call it after each request.
    """

    def __init__(self, solver: Solver, leader: Solver) -> None:
        self._solver, self._leader, self._record = solver, leader, solver.record
        self._recent: deque[list[int]] = deque()
        self._seen: set[bytes] = set()
        self._read = 0

    def __call__(self) -> bool:
        """Apply the rule."""
        solver, record = self._solver, self._record
        self._read_new_rows()
        if not self._is_window(list(self._recent)):
            return False
        pairs = record.table[[row for batch in self._recent for row in batch], :2]
        pairs = pairs[pairs[:, 1] < math.inf]
        if not len(pairs) or all(state.step >= state.initial_step for state in solver.states):
            return solver.rank == WORST  # unless all its points failed, it is still descending
        (f, violation), (spread, violation_spread) = pairs.min(axis=0), np.ptp(pairs, axis=0)
        allowed, target = to_beat(record, self._leader.rank)
        if min(violation - HORIZON * violation_spread, solver.rank[0]) > allowed:
            return True
        return cannot_catch_up(f, max(spread - scatter_of(record), 0.0), target, HORIZON)

    def _read_new_rows(self) -> None:
        rows = self._solver.account.rows[self._read :]
        keys, self._read = [self._record.x[row].tobytes() for row in rows], self._read + len(rows)
        # Repeated points are ignored, since they are no sign of convergence.
        if fresh := [row for key, row in zip(keys, rows) if key not in self._seen]:
            self._recent.append(fresh)
        self._seen.update(keys)
        while self._is_window(list(self._recent)[1:]):
            self._recent.popleft()

    def _is_window(self, batches: list[list[int]]) -> bool:
        enough = sum(map(len, batches)) >= WINDOW * (self._solver.setup.space.n + 1)
        return enough and len(batches) >= LEAST_BATCHES
