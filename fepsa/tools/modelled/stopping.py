"""Ending a local search early, when its evaluations are better spent on a restart."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.engine.gains import gained, is_rounded, least_gain, poll_cost
from fepsa.tools.trust_region.radius import ACCEPTED, GOOD
from fepsa.tools.trust_region.step import DISTRUST, TrustRegion, trust_region

WINDOW = 3  # the recent past, in n + 1 evaluations: a model's worth
STAGNANT, MAX_IDLE = 10, 60  # the most polls without a gain, and generations without a point
HARMLESS_ERROR, MAX_WASTE = 0.15, 8  # errors beyond the first may add up to so many polls
DISCOUNT = 0.9  # of that sum stays after a step whose actual decrease matches the predicted one
RIPPLE_STEP = 0.03  # of the first step: below it ripples in f have faded, where jumps have not
SLACK_STEP = 0.25  # among jumps, long steps pay best while the constraints still have slack
FINE_STEP = 1e-3  # of the first step: models that are wrong below it will stay wrong
MAX_CREEP = 30  # polls below that step: several times what it takes to converge
LARGE_GAIN = 1e3  # least gains: real progress, as opposed to polishing
BASIN, KNOWN = 0.05, 30  # this near to one of so many last optima, it would only find that again
ACCURATE = 0.1  # the largest error of models whose predicted decrease is believed
SAFETY = 30  # times that prediction: more than is left to gain near their minimum
WINDOWS_AHEAD = 10  # it cannot catch up if so many more windows like the last would not do


class _Mark(NamedTuple):
    evaluations: int
    lead: Trial
    centre: Trial


@dataclass
class DescentLog:
    """The recent progress of one local search.

    Attributes
    ----------
    checking : bool
        Its purpose is to converge at the best point, so that this can be confirmed.
    abandoned : bool
        It ended without converging.
    lent : int
        The evaluations of a global search that ran beside it, which do not count against it.
    creeping : int
        Its evaluations since the longest axis of its trust region was last coarse.
    waste : float
        Its evaluations, each weighted by how wrong the models were.
    f_error : float
        The most that the model of f has been wrong below the first step size.
    """

    checking: bool = False
    abandoned: bool = False
    lent: int = 0
    creeping: int = 0
    waste: float = 0.0
    f_error: float = 0.0
    idle: int = 0
    last_gain: _Mark | None = None
    marks: deque[_Mark] = field(default_factory=deque)
    window_is_full: bool = False

    def note(self, state: State, trust: TrustRegion | None) -> None:
        """Record one generation."""
        now = _Mark(state.evaluations - self.lent, state.incumbents[0], state.centre)
        marks = self.marks
        spent = now.evaluations - marks[-1].evaluations if marks else 0
        self.idle = 0 if spent else self.idle + 1
        marks.append(now)
        window = now.evaluations - WINDOW * (state.space.n + 1)
        while len(marks) > 1 and marks[1].evaluations <= window:
            marks.popleft()
        self.window_is_full = marks[0].evaluations <= window
        if trust:
            reach = state.step * np.abs(trust.models.metric.axes).max() / state.initial_step
            self.creeping = self.creeping + spent if reach < FINE_STEP else 0
            self.waste += max(trust.error - HARMLESS_ERROR, 0.0) * spent
            attempt = trust.attempt
            if attempt.ratio > GOOD and attempt.predicted_decrease > least_gain(state, now.centre):
                self.waste *= DISCOUNT
            if trust.f_error > self.f_error and state.step < state.initial_step / 2:
                jumps = state.step < RIPPLE_STEP * state.initial_step or is_rounded(state)
                self.f_error = trust.f_error if jumps else self.f_error
        last = self.last_gain
        if last is None or gained(state, last.lead, now.lead) or _travelling(state, trust):
            self.last_gain = now

    def creeps(self, state: State) -> bool:
        """Whether it has taken tiny steps for so long that a scale must be wrong."""
        return self.creeping > MAX_CREEP * poll_cost(state)

    def stalled(self, state: State) -> bool:
        """Whether nothing that matters has been gained for long."""
        since = self.marks[-1].evaluations - self.last_gain.evaluations if self.last_gain else 0
        return self.idle > MAX_IDLE or since > STAGNANT * poll_cost(state)


def descent_is_over(state: State, *, patient: bool = False) -> bool:
    """End a local search that has converged, or whose evaluations a restart would use better.

    The search is abandoned when it enters a known basin, cannot catch up with the best point,
    takes only tiny steps, or stalls. Register it as `done`, together with a `restart`.

    Parameters
    ----------
    patient : bool
        Go on even if the models keep failing.

    Returns
    -------
    bool
        Whether the local search is over.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa()
    >>> toolbox.register("done", fepsa.tools.descent_is_over, patient=True)
    >>> fepsa.minimize(lambda x: abs(x[0]), [3.3], method=toolbox, max_evals=60, seed=0).fun < 0.01
    True
    """
    if state.step < max(state.min_step, state.space.grid.min() / 4):
        return True
    log, trust = state.memory(DescentLog), trust_region(state)
    log.note(state, trust)
    best = state.best
    # A fit has its digits long before its steps are tiny, where its models fail only by rounding.
    patient |= state.residuals is not None and state.step < FINE_STEP * state.initial_step
    if log.checking and best is not None:  # a large gain shows that it was too early to check
        patient |= not gained(state, best, state.incumbents[0], times=LARGE_GAIN)
    if best is not None and best.rank < state.incumbents[0].rank:
        log.abandoned = _in_known_basin(state) or _cannot_catch_up(state, trust, log, best)
    log.abandoned |= log.creeps(state)
    if trust and not (patient or log.abandoned):
        log.abandoned = _models_keep_failing(state, trust, log)
    if not log.abandoned and log.stalled(state):
        log.abandoned = not patient
        return True
    return log.abandoned


def _travelling(state: State, trust: TrustRegion | None) -> bool:
    """The centre may go far outside the feasible set before the incumbent changes."""
    if trust is None or trust.restoring or not state.centre.violation:
        return False
    attempt = trust.attempt
    return attempt.ratio > ACCEPTED and attempt.predicted_decrease > least_gain(state, state.centre)


def _in_known_basin(state: State) -> bool:
    centre, optima = state.centre, state.optima[-KNOWN:]
    if not optima:
        return False
    distances = np.abs(np.array([optimum.x for optimum in optima]) - centre.x).max(axis=1)
    nearest = optima[distances.argmin()]
    close = distances.min() < BASIN * state.initial_step
    return bool(close and centre.f >= nearest.f - least_gain(state, nearest))


def _cannot_catch_up(state: State, trust: TrustRegion | None, log: DescentLog, best: Trial) -> bool:
    if trust is None:
        return False
    centre, attempt = state.centre, trust.attempt
    if trust.restoring:
        stuck = best.violation == 0 and attempt.stationary
        return stuck or state.step < FINE_STEP * state.initial_step
    target = best.f if best.violation == 0 else math.inf
    near_minimum = trust.error < ACCURATE and attempt.length < 0.5 and attempt.ratio > 0.5
    lowest = centre.f - SAFETY * attempt.predicted_decrease
    if near_minimum and lowest > target - least_gain(state, best):
        return True
    values = [mark.centre.f for mark in log.marks]
    movement = max(values) - min(values) + float(trust.merit(centre.outputs)) - centre.f
    return log.window_is_full and centre.f - WINDOWS_AHEAD * movement > target


def _models_keep_failing(state: State, trust: TrustRegion, log: DescentLog) -> bool:
    step = state.step / state.initial_step
    jumps = state.best is None and trust.f_error > DISTRUST and step < SLACK_STEP
    return (jumps and is_rounded(state)) or log.waste > MAX_WASTE * poll_cost(state)
