"""Telling two separate optima of equal f from two points on the level floor of a curved valley."""

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.trials import Trial
from fepsa.engine.orders import Steps
from fepsa.plans.multistart.hill_valley import FLAT, hill
from fepsa.plans.multistart.local_search import LocalSearches, incumbent_of, run_until

OFF_MIDDLE = 0.47  # the very middle between symmetric points is often a summit, with no slope
BETWEEN = 0.85  # of their distance: a point that halves a floor must be so near to both ends
STRIDE, MAX_STRIDES = 0.12, 8  # of the line: a walk round a bend whose middle drains elsewhere
STEP = 0.2  # of the way along the line: the first step down to the floor
FLOOR = 0.1  # of the tolerance: a point so little above the optimum is on the floor
MAX_HALVINGS = 12  # a floor is straight long before that
NUDGE = 0.03  # of their distance: a push that stays in the basin, if the lengths there allow it
RETURN = 0.003  # of the push: on a floor, so near a return would be a rare chance

Ends = tuple[Trial, Trial]


def share_valley(searches: LocalSearches, known: Optimum, end: Optimum) -> Steps[bool]:
    """Whether a level floor joins two optima that have a hill on the line between them.

    If one does, the points that were found on it are added to the floor of `known`.
    """
    space, floor = end.space, [known.trial, *known.floor]
    places = space.to_scaled(np.array([trial.x for trial in floor]))
    distances = np.linalg.norm(places - space.to_scaled(end.trial.x), axis=1)
    if known.isolated is None:
        known.isolated = yield from _returns(searches, known, NUDGE * distances[0])
    if known.isolated:
        return False
    goal, path = floor[distances.argmin()], [end.trial]
    while not (yield from _joined(searches, (path[-1], goal), end)):
        if end.floor or len(path) > MAX_STRIDES:  # an end that has its valley needs no long walk
            return False
        step = yield from _down_to_floor(searches, (path[-1], goal), end, STRIDE, 1.0)
        if step is None or not (yield from _joined(searches, (path[-1], step), end)):
            return False
        path.append(step)
    known.floor += [known.trial, *path]
    return True


def _joined(searches: LocalSearches, ends: Ends, optimum: Optimum) -> Steps[bool]:
    """Whether a local search from the middle of the line ends on the floor, between the ends.

    Of the halves, that with the higher hill is halved in turn, until the floor is straight.
    """
    for _ in range(MAX_HALVINGS):
        middle = yield from _down_to_floor(searches, ends, optimum, OFF_MIDDLE, BETWEEN)
        if middle is None:
            return False
        heights = []
        for one in ends:
            heights.append(
                (yield from hill(searches.plan, optimum.space, (one, middle), optimum.tolerance))
            )
        if max(heights) == FLAT:
            return True
        ends = ends[heights.index(max(heights))], middle
    return False


def _returns(searches: LocalSearches, optimum: Optimum, length: float) -> Steps[bool]:
    """Whether a local search from beside the optimum comes back to the very point."""
    space = optimum.space
    place, push = space.to_scaled(optimum.trial.x), searches.plan.rng.standard_normal(space.n)
    length = min(length, float((optimum.lengths / space.units.lengths(optimum.trial.x)).min()))
    push *= length / np.linalg.norm(push)
    # Bounds would hold a corner in place, though a floor may lead away from it.
    push = np.where((place + push < space.lower) | (place + push > space.upper), -push, push)

    def is_back(lead: Trial) -> bool:
        return bool(np.linalg.norm(space.to_scaled(lead.x) - place) < RETURN * length)

    x = space.to_user(space.project((place + push)[None]))[0]
    return not (
        yield from run_until(searches.begin_near(searches.modelled, x, length, space), is_back)
    )


def _down_to_floor(
    searches: LocalSearches, ends: Ends, optimum: Optimum, share: float, reach: float
) -> Steps[Trial | None]:
    """A point at the optimum's level, below a `share` of the line and in `reach` of both ends."""
    space, level, tolerance = optimum.space, optimum.trial.f, optimum.tolerance
    places = space.to_scaled(np.array([end.x for end in ends]))
    length = float(np.linalg.norm(places[1] - places[0]))

    def is_between(trial: Trial) -> bool:
        return np.linalg.norm(places - space.to_scaled(trial.x), axis=1).max() < reach * length

    def is_decided(lead: Trial) -> bool:
        return lead.rank <= (0.0, level + FLOOR * tolerance) or not is_between(lead)

    x = space.to_user(places[0] + share * (places[1] - places[0]))
    solver = searches.begin_near(searches.modelled, x, STEP * share * length, space)
    yield from run_until(solver, is_decided)
    end = incumbent_of(solver)
    on_floor = end and not end.violation and abs(end.f - level) <= tolerance and is_between(end)
    return end if on_floor else None
