"""Ending a descent early, when its evaluations are better spent on a restart."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.tools.gains import gained, is_rounded, least_gain, sweep
from fepsa.tools.trust import DISTRUST, Trust, trust_of


class _Mark(NamedTuple):
    evaluations: int
    lead: Trial
    centre: Trial


@dataclass
class Pace:
    """The recent progress of one descent.

    Attributes
    ----------
    checking : bool
        It is there to learn whether the best point has converged.
    abandoned : bool
        It ended without converging.
    waste : float
        Its evaluations, each weighted by how wrong the models were.
    f_error : float
        The most that the model of f has been wrong below the first step size.
    """

    checking: bool = False
    abandoned: bool = False
    waste: float = 0.0
    f_error: float = 0.0
    idle: int = 0
    last_gain: _Mark | None = None
    trail: deque[_Mark] = field(default_factory=deque)
    trail_is_full: bool = False

    def note(self, state: State, trust: Trust | None) -> None:
        """Take in one generation."""
        now, trail = _Mark(state.evaluations, state.incumbents[0], state.centre), self.trail
        spent = now.evaluations - trail[-1].evaluations if trail else 0
        self.idle = 0 if spent else self.idle + 1
        trail.append(now)
        window = now.evaluations - 3 * (state.space.n + 1)
        while len(trail) > 1 and trail[1].evaluations <= window:
            trail.popleft()
        self.trail_is_full = trail[0].evaluations <= window
        if trust:
            self.waste += max(trust.error - 0.15, 0.0) * spent
            if trust.f_error > self.f_error and state.step < state.initial_step / 2:
                # Ripples in f fade at small steps, where jumps do not.
                jumps = state.step < 0.03 * state.initial_step or is_rounded(state)
                self.f_error = trust.f_error if jumps else self.f_error
        last = self.last_gain
        if last is None or gained(state, last.lead, now.lead) or _travelling(state, trust):
            self.last_gain = now

    def stalled(self, state: State) -> bool:
        """Whether nothing that matters has been gained for long."""
        since = self.last_gain.evaluations if self.last_gain else state.evaluations
        return self.idle > 60 or state.evaluations - since > 10 * sweep(state)


def descent_is_over(state: State, *, patient: bool = False) -> bool:
    """For the `done` slot, beside a restart: converged, or no longer worth its evaluations.

    A descent is abandoned when it enters a known basin, cannot catch up with the best point, or
    stalls; and, unless `patient`, when its models keep failing.
    """
    if state.step < max(state.min_step, state.space.grid.min() / 4):
        return True
    pace, trust = state.memory(Pace), trust_of(state)
    pace.note(state, trust)
    best = state.best
    if pace.checking and best is not None:  # a large gain shows that it was too early to check
        patient |= not gained(state, best, state.incumbents[0], times=1e3)
    if best is not None and best.rank < state.incumbents[0].rank:
        pace.abandoned = _in_known_basin(state) or _cannot_catch_up(state, trust, pace, best)
    if trust and not (patient or pace.abandoned):
        pace.abandoned = _crawls(state, trust, pace)
    if not pace.abandoned and pace.stalled(state):
        pace.abandoned = not patient
        return True
    return pace.abandoned


def _travelling(state: State, trust: Trust | None) -> bool:
    """The centre may go far outside the feasible set before the incumbent changes."""
    if trust is None or trust.restoring or not state.centre.violation:
        return False
    return trust.attempt.ratio > 0.1 and trust.attempt.promise > least_gain(state, state.centre)


def _in_known_basin(state: State) -> bool:
    centre, optima = state.centre, state.optima[-30:]
    if not optima:
        return False
    distances = np.abs(np.array([optimum.x for optimum in optima]) - centre.x).max(axis=1)
    nearest = optima[distances.argmin()]
    close = distances.min() < 0.05 * state.initial_step
    return bool(close and centre.f >= nearest.f - least_gain(state, nearest))


def _cannot_catch_up(state: State, trust: Trust | None, pace: Pace, best: Trial) -> bool:
    if trust is None:
        return False
    centre, attempt = state.centre, trust.attempt
    if trust.restoring:
        stuck = best.violation == 0 and attempt.stationary
        return stuck or state.step < 1e-3 * state.initial_step
    target = best.f if best.violation == 0 else math.inf
    near_minimum = trust.error < 0.1 and attempt.length < 0.5 and attempt.ratio > 0.5
    if near_minimum and centre.f - 30 * attempt.promise > target - least_gain(state, best):
        return True
    values = [mark.centre.f for mark in pace.trail]
    movement = max(values) - min(values) + float(trust.merit(centre.outputs)) - centre.f
    return pace.trail_is_full and centre.f - 10 * movement > target


def _crawls(state: State, trust: Trust, pace: Pace) -> bool:
    step = state.step / state.initial_step
    # Among jumps, long steps pay best before a descent has used up the slack that they need.
    jumps = state.best is None and trust.f_error > DISTRUST and step < 0.25 and is_rounded(state)
    if jumps or pace.waste > 6 * sweep(state):
        return True
    fine = pace.trail_is_full and trust.error > DISTRUST and step < 1e-3
    return fine and not gained(state, pace.trail[0].lead, state.incumbents[0], times=1e3)
