"""The model step into a gap of the front, and the poll where the models know too little."""

import math
from functools import partial

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.tools.fronts.gaps import BY_MODELS, SUCCESS, Gap, largest_gap
from fepsa.tools.fronts.models import Neighbourhood, Step
from fepsa.tools.fronts.restoration import correct
from fepsa.tools.fronts.survey import Move, Proposal, survey_of

TRIES = 4  # gaps in which the models promise too little, after which another way has its turn
WORTHWHILE = 0.3  # of the next gap's hope: a step that promises less is not evaluated
SIDE_WEIGHT = 0.02  # of the other objectives, so that a step takes what it can have for nothing
SHORTER, SHORTENINGS, KEPT = 2.5, 2, 0.75  # a shorter step is safer, if it keeps this much promise
ACCEPTED, GOOD = 0.1, 0.5  # shares of its promise: for a step to count, and for the radius to grow
GROWTH, SHRINK = 2.2, 0.5  # as in the descent of a single objective
FAILURE, EXCUSED = 0.2, 0.5  # what a gap's luck keeps; more if a poll or a correction may mend it
CONFINED = 0.7  # in radii: a step this long that promises little is held back by the radius
MAX_LENGTHS = 10  # a radius is at most so many first steps, or the distance from the start


def gap_step(state: State) -> Move:
    """From the point beside the largest gap, lower one objective, and let the others rise halfway.

    This is the ε-constraint method on the models, so the front need not be convex or connected.
    """
    survey = survey_of(state)
    for _ in range(TRIES):
        if (gap := largest_gap(state, BY_MODELS)) is None:
            break
        radii = survey.notes["radius"]
        if (near := Neighbourhood.of(state, survey.trials[gap.row], radii[gap.row])) is None:
            gap.doubt(FAILURE)
            continue
        step, promise = _best_step(gap, near)
        if promise > WORTHWHILE * gap.runner_up():
            return (yield from _attempt(state, gap, near, step, promise))
        if (point := _poll_point(gap, near)) is not None:
            gap.doubt(EXCUSED)
            return (yield from _poll(state, point, *_heritage(gap, near)))
        gap.doubt(max(promise / gap.hope, FAILURE**2))
        confined = step.length > CONFINED * radii[gap.row]
        radii[gap.row] = _limited(state, near, radii[gap.row] * (GROWTH if confined else SHRINK))
    return None


def _best_step(gap: Gap, near: Neighbourhood) -> tuple[Step, float]:
    """The step, and the hypervolume that it promises."""
    survey, (sides, stopped, _) = gap.survey, gap.box
    weights = SIDE_WEIGHT * np.where(stopped, sides[gap.objective] / (sides + 1e-12), 1.0)
    weights[gap.objective] = 1.0
    caps = np.where(stopped, gap.middle, np.inf)

    def within(radius: float) -> tuple[Step, float]:
        step = near.step(radius, weights / survey.extent, caps)
        known = survey.knows(step.point, near.site.radius)
        return step, 0.0 if known else survey.potential(step.outputs[: len(caps)])

    step, promise = within(near.site.radius)
    needed = KEPT * promise
    for _ in range(SHORTENINGS if promise else 0):
        if (shorter := within(step.length / SHORTER))[1] < needed:
            break
        step, promise = shorter
    return step, promise


def _attempt(state: State, gap: Gap, near: Neighbourhood, step: Step, promise: float) -> Move:
    survey, luck, centre = gap.survey, gap.luck, near.site.centre
    gap.doubt(SUCCESS)
    found = yield Proposal(step.point, (centre.id,), step.outputs[: state.objectives])
    near.learn(step, trial := found.trial)
    gap.bequeath(found, luck)
    ratio, missed = found.gain / promise, 0 < trial.violation < math.inf
    radius = max(GROWTH * step.length if ratio > GOOD else step.length, SHRINK * near.site.radius)
    radius = _limited(state, near, radius if ratio > ACCEPTED or missed else SHRINK * radius)
    survey.notes["radius"][found.rows] = radius
    if ratio <= ACCEPTED and not missed and (point := _poll_point(gap, near)) is not None:
        gap.doubt(EXCUSED / SUCCESS)
        parent, radius, lucks = _heritage(gap, near)
        return partial(_poll, point=point, parent=parent, radius=radius, lucks=lucks)
    survey.notes["radius"][gap.row] = radius
    if missed:
        gap.doubt(EXCUSED / SUCCESS)
        survey.notes["restored"][found.rows] = 1
        return partial(correct, trial=trial, radius=step.length, least=ACCEPTED * promise)
    gap.doubt(1.0 if ratio > ACCEPTED else FAILURE / SUCCESS)
    return None


def _poll_point(gap: Gap, near: Neighbourhood) -> Array | None:
    point = near.poll_point(gap.objective)
    return None if point is None or gap.survey.knows(point, near.site.radius) else point


def _heritage(gap: Gap, near: Neighbourhood) -> tuple[int, float, Array]:
    """What a poll point takes over from its centre, or it would draw a poll of its own."""
    return near.site.centre.id, near.site.radius, gap.survey.notes["luck"][gap.row].copy()


def _poll(state: State, point: Array, parent: int, radius: float, lucks: Array) -> Move:
    found = yield Proposal(point, (parent,), radius=radius)
    survey_of(state).notes["luck"][found.rows] = lucks
    return None


def _limited(state: State, near: Neighbourhood, radius: float) -> float:
    most = max(MAX_LENGTHS * state.initial_step, np.abs(near.site.centre.x).max())
    return max(min(radius, most, state.max_step), state.min_step)
