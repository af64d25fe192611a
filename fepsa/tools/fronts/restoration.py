"""Model steps from an infeasible point to the nearest feasible one."""

import math
from functools import partial

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.numerics.geometry.fronts import leads
from fepsa.tools.fronts.archive import Move, Proposal, archive_of
from fepsa.tools.fronts.models import geometry_point, trust_region_at
from fepsa.tools.trust_region.models import Aim
from fepsa.tools.trust_region.radius import ACCEPTED, radius_factor
from fepsa.tools.trust_region.step import Margin, Step, TrustRegion

STEPS = 8  # the most evaluations for reaching the feasible region from one point
USELESS = 0.99  # a step is skipped if it is predicted to leave this fraction of the distance
NEAR = Margin(1.0, 0.2, 0.4, firm=True)  # for a step that should end inside the feasible region
FAR = Margin(1.0, 0.05, 0.25, firm=True)
RECENT = 300  # the newest infeasible points that are considered as starts
AMPLE_LEAD = 0.2  # in extents: a larger lead over the front would be lost on the way
RETRIED = 0.1  # while nothing is feasible, each attempt scales a start's priority by this factor
LEAST_RADIUS = 0.1  # of a restored point, in initial steps: its last steps were short by choice


def restoration(state: State) -> Move:
    """Restore the infeasible point that is furthest ahead of the front for its violation.

    This crosses infeasible bands, and finds pieces of the front from their infeasible side.
    """
    archive = archive_of(state)
    violations, restored = archive.trials.violation, archive.notes["restored"]
    rows = np.flatnonzero((violations > 0) & (violations < math.inf))
    if len(archive.front):
        rows = rows[restored[rows] == 0][-RECENT:]
        lead = leads(archive.scaled(archive.front_values()), archive.scaled(archive.fs[rows]))
        restored[rows[lead <= 0]] = 1  # a dominated point will stay dominated
        worth = np.minimum(lead, AMPLE_LEAD) / violations[rows] ** 0.25
    else:
        worth = RETRIED ** restored[rows] / np.sqrt(violations[rows])
    if worth.max(initial=0.0) <= 0:
        return None
    restored[row := rows[worth.argmax()]] += 1
    return (yield from correct(state, archive.trials[row], state.initial_step, 0.0))


def correct(state: State, trial: Trial, radius: float, least: float, steps: int = STEPS) -> Move:
    """Step towards feasibility, for as long as that is predicted to add the `least` hypervolume."""
    archive = archive_of(state)
    aim = Aim(1 / archive.extent, np.full(state.objectives, np.inf))
    if not steps or (trust := trust_region_at(state, trial, radius, aim)) is None:
        return None
    if not 0 < (before := float(trust.merit(trial.outputs))) < math.inf:
        return None
    step = _shortest(trust, before)
    expected, predicted = step.outputs[: state.objectives], trust.merit(step.outputs)
    if archive.potential(expected) <= least:
        return None
    onwards = partial(correct, trial=trial, radius=radius, least=least, steps=steps - 1)
    if predicted > USELESS * before or archive.knows(step.point, step.length):
        if (point := geometry_point(state, trust)) is None:
            return None
        yield Proposal(point, (trial.id,))
        return onwards
    inherited = max(radius, LEAST_RADIUS * state.initial_step)
    found = yield Proposal(step.point, (trial.id,), expected, inherited)
    archive.notes["restored"][found.rows] = 1
    if not (new := found.trial).violation:
        return None
    after = trust.merit(new.outputs) if new.violation < math.inf else math.inf
    ratio = float((before - after) / (before - predicted))
    radius *= radius_factor(ratio, step.length / radius)
    return partial(onwards, trial=new if ratio > ACCEPTED else trial, radius=radius)


def _shortest(trust: TrustRegion, distance: float) -> Step:
    """A step within twice the distance if that suffices, since longer steps have larger errors."""
    radius = trust.models.radius
    step = trust.step(min(2 * distance, radius), NEAR)
    return step if step.feasible or 2 * distance >= radius else trust.step(radius, FAR)
