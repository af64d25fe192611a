"""The model step into a gap of the front, and a poll where the models lack points."""

import math
from functools import partial

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.tools.fronts.archive import Move, Mover, Proposal, archive_of
from fepsa.tools.fronts.gaps import Gap, largest_gap
from fepsa.tools.fronts.models import geometry_point, trust_region_at
from fepsa.tools.fronts.restoration import correct
from fepsa.tools.trust_region.models import Aim
from fepsa.tools.trust_region.radius import ACCEPTED, SHRINK, radius_factor
from fepsa.tools.trust_region.step import Margin, Step, TrustRegion

TRIES = 4  # gaps in which the models predict too little, after which another arm is tried
WORTHWHILE = 0.3  # a step must predict this fraction of the next gap's expected gain
SIDE_WEIGHT = 0.02  # of the other objectives, so that a step also improves them where that is free
MARGIN = Margin(1.0, 0.0, 0.2)  # wide, since only a feasible point joins the front
SUCCESS, FAILURE = 0.7, 0.2  # the factors that discount a gap after a step into it
EXCUSED = 0.5  # the factor after a failure that a poll or a correction may mend
MAX_LENGTHS = 10  # a radius is at most this many initial steps, or the distance from the start


def gap_step(state: State) -> Move:
    """Step into the largest gap: lower one objective, and cap the others at the gap's middle.

    This is the ε-constraint method on the models, so the front need not be convex or connected.
    """
    archive = archive_of(state)
    for _ in range(TRIES):
        if (gap := largest_gap(state)) is None:
            break
        centre, radius = archive.trials[gap.row], archive.notes["radius"][gap.row]
        if (trust := trust_region_at(state, centre, radius, _aim(gap))) is None:
            gap.discount(FAILURE)
            continue
        step = trust.step(trust.models.radius, MARGIN)
        known = archive.knows(step.point, trust.models.radius)
        predicted = 0.0 if known else archive.potential(step.outputs[: state.objectives])
        if predicted > WORTHWHILE * gap.runner_up():
            return (yield from _attempt(state, gap, trust, step, predicted))
        if (point := geometry_point(state, trust)) is not None:
            gap.discount(EXCUSED)
            return (yield from _poll(gap, trust, point)(state))
        gap.discount(max(predicted / gap.expected_gain, FAILURE**2))
        # The models are trusted, so the radius grows if it limited the step.
        archive.notes["radius"][gap.row] = _next_radius(state, trust, step, ratio=1.0)
    return None


def _aim(gap: Gap) -> Aim:
    sides, stopped = gap.box
    weights = SIDE_WEIGHT * np.where(stopped, sides[gap.objective] / (sides + 1e-12), 1.0)
    weights[gap.objective] = 1.0
    return Aim(weights / gap.archive.extent, np.where(stopped, gap.middle, np.inf))


def _attempt(state: State, gap: Gap, trust: TrustRegion, step: Step, predicted: float) -> Move:
    """Evaluate the step and update the radius. A poll or a correction may follow a failure."""
    archive, weight = gap.archive, gap.weight
    gap.discount(SUCCESS)
    found = yield Proposal(step.point, (trust.models.centre.id,), step.outputs[: state.objectives])
    if (trial := found.trial).f < math.inf:
        trust.learn(trial)
    gap.pass_on(found, weight)
    ratio, missed = found.gain / predicted, 0 < trial.violation < math.inf
    radius = _next_radius(state, trust, step, ratio, shrink=1.0 if missed else SHRINK)
    archive.notes["radius"][found.rows] = radius
    if ratio <= ACCEPTED and not missed and (point := geometry_point(state, trust)) is not None:
        gap.discount(EXCUSED / SUCCESS)
        return _poll(gap, trust, point)
    archive.notes["radius"][gap.row] = radius
    if missed:
        gap.discount(EXCUSED / SUCCESS)
        archive.notes["restored"][found.rows] = 1
        return partial(correct, trial=trial, radius=step.length, least=ACCEPTED * predicted)
    gap.discount(1.0 if ratio > ACCEPTED else FAILURE / SUCCESS)
    return None


def _poll(gap: Gap, trust: TrustRegion, point: Array) -> Mover:
    """Evaluate a poll point. It inherits its centre's radius and weights, to avoid more polls."""
    proposal = Proposal(point, (trust.models.centre.id,), radius=trust.models.radius)
    weights = gap.archive.notes["weight"][gap.row].copy()

    def move(state: State) -> Move:
        found = yield proposal
        gap.archive.notes["weight"][found.rows] = weights
        return None

    return move


def _next_radius(
    state: State, trust: TrustRegion, step: Step, ratio: float, shrink: float = SHRINK
) -> float:
    radius = trust.models.radius
    radius *= radius_factor(ratio, step.length / radius, shrink=shrink)
    most = max(MAX_LENGTHS * state.initial_step, np.abs(trust.models.centre.x).max())
    return max(min(radius, most, state.max_step), state.min_step)
