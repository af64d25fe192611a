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

CORRECTIONS, RESTORATIONS = 2, 7  # slow steps: after a near miss, and from any other point
FAST = 0.1  # a step that leaves this share of the distance is converging, and costs no patience
USELESS = 0.99  # one that is predicted to leave this share is not made
NEAR = Margin(1.0, 0.2, 0.4, firm=True)  # for a step that is to be the last
FAR = Margin(1.0, 0.05, 0.25, firm=True)
RECENT = 300  # infeasible points that are weighed as starts
AMPLE_LEAD = 0.2  # in extents: more of a lead over the front will be lost on the way
RETRIED = 0.1  # without a front a start may be tried again, as if this much less near
LEAST_RADIUS = 0.1  # in first steps, for a restored point: its last steps were short by choice


def restoration(state: State) -> Move:
    """Begin from the infeasible point that leads the front most, for its violation.

    So infeasible bands are crossed, and pieces of the front are found from their far side.
    """
    archive = archive_of(state)
    violations, restored = archive.trials.violation, archive.notes["restored"]
    rows = np.flatnonzero((violations > 0) & (violations < math.inf))
    if len(archive.front):
        rows = rows[restored[rows] == 0][-RECENT:]
        lead = leads(archive.scaled(archive.fs[archive.front]), archive.scaled(archive.fs[rows]))
        restored[rows[lead <= 0]] = 1  # a front never falls back
        worth = np.minimum(lead, AMPLE_LEAD) / violations[rows] ** 0.25
    else:
        worth = RETRIED ** restored[rows] / np.sqrt(violations[rows])
    if worth.max(initial=0.0) <= 0:
        return None
    restored[row := rows[worth.argmax()]] += 1
    return (yield from correct(state, archive.trials[row], state.initial_step, 0.0, RESTORATIONS))


def correct(
    state: State, trial: Trial, radius: float, least: float, patience: int = CORRECTIONS
) -> Move:
    """One step, if its end would add more than the `least` hypervolume; the next is its sequel."""
    archive = archive_of(state)
    aim = Aim(1 / archive.extent, np.full(state.objectives, np.inf))
    if patience <= 0 or (trust := trust_region_at(state, trial, radius, aim)) is None:
        return None
    if not 0 < (before := float(trust.merit(trial.outputs))) < math.inf:
        return None
    step = _shortest(trust, before)
    expected, predicted = step.outputs[: state.objectives], trust.merit(step.outputs)
    if archive.potential(expected) <= least:
        return None
    onwards = partial(correct, trial=trial, radius=radius, least=least, patience=patience - 1)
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
    if ratio <= ACCEPTED:
        return partial(onwards, radius=radius)
    return partial(onwards, trial=new, radius=radius, patience=patience - (after > FAST * before))


def _shortest(trust: TrustRegion, distance: float) -> Step:
    """Within twice the distance if that will do, since a longer step would err anew."""
    radius = trust.models.radius
    step = trust.step(min(2 * distance, radius), NEAR)
    return step if step.feasible or 2 * distance >= radius else trust.step(radius, FAR)
