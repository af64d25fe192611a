"""Model steps from an infeasible point to the nearest feasible one."""

import math
from functools import partial

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.numerics.fronts import leads
from fepsa.tools.fronts.models import Neighbourhood, Step
from fepsa.tools.fronts.survey import Move, Proposal, survey_of

CORRECTIONS, RESTORATIONS = 2, 7  # slow steps: after a near miss, and from any other point
FAST = 0.1  # a step that leaves this share of the distance is converging, and costs no patience
USELESS = 0.99  # one that promises to leave this share is not made
NEAR_MARGIN, FAR_MARGIN = 0.2, 0.05  # of its length, a step aims inside: so the last is feasible
ACCEPTED, GOOD, GROWTH, SHRINK = 0.1, 0.5, 3.0, 0.5  # a trust region's, on the distance
RECENT = 300  # infeasible points that are weighed as starts
AMPLE_LEAD = 0.2  # in extents: more of a lead over the front will be lost on the way
RETRIED = 0.1  # without a front a start may be tried again, as if this much less near
LEAST_RADIUS = 0.1  # in first steps, for a restored point: its last steps were short by choice


def restoration(state: State) -> Move:
    """Begin from the infeasible point that leads the front most, for its violation.

    So infeasible bands are crossed, and pieces of the front are found from their far side.
    """
    survey = survey_of(state)
    violations, restored = survey.trials.violation, survey.notes["restored"]
    rows = np.flatnonzero((violations > 0) & (violations < math.inf))
    if len(survey.front):
        rows = rows[restored[rows] == 0][-RECENT:]
        lead = leads(survey.scaled(survey.fs[survey.front]), survey.scaled(survey.fs[rows]))
        restored[rows[lead <= 0]] = 1  # a front never falls back
        worth = np.minimum(lead, AMPLE_LEAD) / violations[rows] ** 0.25
    else:
        worth = RETRIED ** restored[rows] / np.sqrt(violations[rows])
    if worth.max(initial=0.0) <= 0:
        return None
    restored[row := rows[worth.argmax()]] += 1
    return (yield from correct(state, survey.trials[row], state.initial_step, 0.0, RESTORATIONS))


def correct(
    state: State, trial: Trial, radius: float, least: float, patience: int = CORRECTIONS
) -> Move:
    """One step, if its end would add more than the `least` hypervolume; the next is its sequel."""
    survey = survey_of(state)
    if patience <= 0 or (near := Neighbourhood.of(state, trial, radius)) is None:
        return None
    if not 0 < (before := near.distance(trial.outputs)) < math.inf:
        return None
    step = _shortest(state, near, before)
    expected, promised = step.outputs[: state.objectives], near.distance(step.outputs)
    if survey.potential(expected) <= least:
        return None
    onwards = partial(correct, trial=trial, radius=radius, least=least, patience=patience - 1)
    if promised > USELESS * before or survey.knows(step.point, step.length):
        if (point := near.poll_point(0)) is None or survey.knows(point, radius):
            return None
        yield Proposal(point, (trial.id,))
        return onwards
    inherited = max(radius, LEAST_RADIUS * state.initial_step)
    found = yield Proposal(step.point, (trial.id,), expected, inherited)
    survey.notes["restored"][found.rows] = 1
    if not (new := found.trial).violation:
        return None
    after = near.distance(new.outputs) if new.violation < math.inf else math.inf
    ratio = (before - after) / (before - promised)
    if ratio <= ACCEPTED:
        return partial(onwards, radius=SHRINK * step.length)
    radius = max(radius, GROWTH * step.length) if ratio > GOOD else radius
    return partial(onwards, trial=new, radius=radius, patience=patience - (after > FAST * before))


def _shortest(state: State, near: Neighbourhood, distance: float) -> Step:
    """Within twice the distance if that will do, since a longer step would err anew."""
    weights, radius = 1 / survey_of(state).extent, near.site.radius
    caps = np.full(len(weights), np.inf)
    step = near.step(min(2 * distance, radius), weights, caps, NEAR_MARGIN)
    if step.feasible or 2 * distance >= radius:
        return step
    return near.step(radius, weights, caps, FAR_MARGIN)
