"""A pattern whose shape is learnt from successes and from broken constraints."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial

TARGET_RATE, SMOOTHING, NARROWING = 2 / 11, 12, 0.1  # the paper's P_target, 1 / c_P and β (n + 2)
FIRST_SIZE = 0.3  # in first steps: it follows a descent, so it starts near
MAX_REACH, MAX_CONDITION = 1e8, 1e10  # beyond these, either way, rounding has taken over


class _Shape:
    """Arnold and Hansen's (1+1)-CMA-ES: steps are ``size * matrix @ z`` for a normal z."""

    def __init__(self, n: int, m: int, size: float) -> None:
        self.size, self.matrix, self.inverse = size, np.eye(n), np.eye(n)
        self.success_rate, self.path = TARGET_RATE, np.zeros(n)
        self.normals = np.zeros((m + 1, n))  # the last is for failures and equalities

    @property
    def reach(self) -> float:
        return self.size * float(np.abs(self.matrix).max())

    @property
    def degenerate(self) -> bool:
        flatness = np.abs(self.matrix).max() * np.abs(self.inverse).max()
        return not (1 / MAX_REACH < self.reach < MAX_REACH and flatness < MAX_CONDITION)

    def avoid(self, trial: Trial, move: Array) -> None:
        """Narrow the pattern along the faded mean of the moves that broke each constraint."""
        broken = np.flatnonzero((trial.g > 0) & (trial.f < math.inf)).tolist() or [-1]
        for index in broken:
            self.normals[index] += (move - self.normals[index]) / (len(move) + 2)
            self._stretch(self.normals[index], 1 - NARROWING / (len(move) + 2) / len(broken))

    def adapt(self, success: bool, move: Array) -> None:
        """The one-fifth rule for the size; after a success, stretch along the path of successes."""
        n = len(move)
        self.success_rate += (success - self.success_rate) / SMOOTHING
        self.size *= math.exp((self.success_rate - TARGET_RATE) / (1 - TARGET_RATE) / (1 + n / 2))
        if success:
            fade, rate = 2 / (n + 2), 2 / (n * n + 6)
            self.path = (1 - fade) * self.path + math.sqrt(fade * (2 - fade)) * move
            z = self.inverse @ self.path
            self._stretch(self.path, math.sqrt(1 + rate * (z @ z) / (1 - rate)))
            self.size *= math.sqrt(1 - rate)

    def _stretch(self, direction: Array, factor: float) -> None:
        z = self.inverse @ direction
        dual = z / (z @ z + 1e-300)
        self.matrix += (factor - 1) * np.outer(direction, dual)
        self.inverse += (1 / factor - 1) * np.outer(z, dual @ self.inverse)


@dataclass
class _Shaping:
    shape: _Shape | None = None
    last: Array | float = math.inf


def shaped_search(state: State, *, count: int | None = None) -> Asking:
    """Random steps from the best point, in a pattern that learns the shape of the problem.

    It needs only to know whether each constraint holds. After Arnold and Hansen, "A
    (1+1)-CMA-ES for Constrained Optimisation". `count` steps are tried, by default n + 1.
    """
    n, memory, parent = (
        state.space.n,
        state.memory(_Shaping, lasting=True, scaled=True),
        state.incumbents[0],
    )
    shape, first_size = memory.shape, FIRST_SIZE * state.initial_step
    if shape is None or shape.degenerate:
        shape = memory.shape = _Shape(n, parent.m, first_size)
    elif (moved := np.abs(parent.x - memory.last).max()) > shape.reach:
        shape.size *= min(moved, first_size) / shape.reach
    for _ in range(0, count or n + 1, state.batch_size):
        moves = state.rng.standard_normal((state.batch_size, n)) @ shape.matrix.T
        trials = yield state.snap(parent.x + shape.size * moves)
        for trial, move in zip(trials, (trials.x - parent.x) / shape.size):
            if parent.violation == 0 and trial.violation > 0:
                shape.avoid(trial, move)
            else:
                shape.adapt(trial.rank < parent.rank, move)
        parent = min(parent, trials.best(), key=lambda trial: trial.rank)
    memory.last = parent.x
