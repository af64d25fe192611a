"""Telling two separate optima of equal f from two points on the level floor of a curved valley."""

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.trials import Trial
from fepsa.engine.orders import Steps
from fepsa.plans.multistart.hill_valley import FLAT, hill
from fepsa.plans.multistart.local_search import LocalSearches, incumbent_of, run_until

OFF_MIDDLE = 0.47  # the exact midpoint of symmetric optima is often a stationary point
BETWEEN = 0.85  # a bisecting point must be within this share of the distance from both ends
STRIDE, MAX_STRIDES = 0.12, 8  # steps along the line that follow a bend where bisection fails
STEP = 0.2  # the first step size, as a share of the distance along the line
FLOOR = 0.1  # a point within this share of the tolerance above the optimum is on the floor
MAX_HALVINGS = 12  # a floor is straight long before that
PERTURBATION = 0.03  # the perturbation of an optimum, as a share of the distance to the other
# A search that returns within this share of the perturbation shows an isolated optimum.
RETURN = 0.003

Ends = tuple[Trial, Trial]


def share_valley(searches: LocalSearches, known: Optimum, end: Optimum) -> Steps[bool]:
    """Whether a level floor joins two optima that have a hill on the line between them.

    If one does, the points that were found on it are added to the floor of `known`.
    """
    space, floor = end.space, [known.trial, *known.floor]
    places = space.to_scaled(np.array([trial.x for trial in floor]))
    distances = np.linalg.norm(places - space.to_scaled(end.trial.x), axis=1)
    if known.isolated is None:
        known.isolated = yield from _returns(searches, known, PERTURBATION * distances[0])
    if known.isolated:
        return False
    goal, path = floor[distances.argmin()], [end.trial]
    while not (yield from _joined(searches, (path[-1], goal), end)):
        if end.floor or len(path) > MAX_STRIDES:  # an end with a known valley is not followed
            return False
        step = yield from _down_to_floor(searches, (path[-1], goal), end, STRIDE, 1.0)
        if step is None or not (yield from _joined(searches, (path[-1], step), end)):
            return False
        path.append(step)
    known.floor += [known.trial, *path]
    return True


def _joined(searches: LocalSearches, ends: Ends, optimum: Optimum) -> Steps[bool]:
    """Whether a level valley floor joins the two ends, tested by bisection.

    A local search from the midpoint must end on the floor, between the ends. The half with the
    higher hill is then bisected in turn, until no hill is left.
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
    """Whether a local search from a perturbed optimum returns to the same point."""
    space = optimum.space
    place, push = space.to_scaled(optimum.trial.x), searches.plan.rng.standard_normal(space.n)
    length = min(length, float((optimum.lengths / space.units.lengths(optimum.trial.x)).min()))
    push *= length / np.linalg.norm(push)
    # Perturb inwards: the bounds would hold a corner in place, though a floor may leave it.
    push = np.where((place + push < space.lower) | (place + push > space.upper), -push, push)

    def is_back(incumbent: Trial) -> bool:
        return bool(np.linalg.norm(space.to_scaled(incumbent.x) - place) < RETURN * length)

    x = space.to_user(space.project((place + push)[None]))[0]
    return not (
        yield from run_until(searches.begin_near(searches.modelled, x, length, space), is_back)
    )


def _down_to_floor(
    searches: LocalSearches, ends: Ends, optimum: Optimum, share: float, reach: float
) -> Steps[Trial | None]:
    """Descend from a `share` of the line to the optimum's level, within `reach` of both ends."""
    space, level, tolerance = optimum.space, optimum.trial.f, optimum.tolerance
    places = space.to_scaled(np.array([end.x for end in ends]))
    length = float(np.linalg.norm(places[1] - places[0]))

    def is_between(trial: Trial) -> bool:
        return np.linalg.norm(places - space.to_scaled(trial.x), axis=1).max() < reach * length

    def is_decided(incumbent: Trial) -> bool:
        return incumbent.rank <= (0.0, level + FLOOR * tolerance) or not is_between(incumbent)

    x = space.to_user(places[0] + share * (places[1] - places[0]))
    solver = searches.begin_near(searches.modelled, x, STEP * share * length, space)
    yield from run_until(solver, is_decided)
    end = incumbent_of(solver)
    on_floor = end and not end.violation and abs(end.f - level) <= tolerance and is_between(end)
    return end if on_floor else None
