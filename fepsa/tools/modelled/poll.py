"""The poll, selection and step size of a trust-region search that `model_search` leads."""

from collections.abc import Generator

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.operators import in_batches
from fepsa.tools.direct.poll import directions_at
from fepsa.tools.direct.selection import filter_selection, judged_by, unfiltered
from fepsa.tools.direct.step_rules import adapt_step
from fepsa.tools.trust_region.interpolation import least_sampled
from fepsa.tools.trust_region.radius import ACCEPTED, GROWTH, SHRINK, radius_factor
from fepsa.tools.trust_region.step import DISTRUST, TrustRegion, trust_region

SLOW_GROWTH = 1.5  # beside a separating plane, which is only a guess
BATCH_SHRINK = 0.8  # the rest of a batch has improved the models, so they get a second chance
FAST_SHRINK, FASTEST_SHRINK = 0.3, 0.1  # at the models' minimum; and if they are accurate, too
ACCURATE = 0.2  # the error of models whose minimum can be believed
BLOCK_COST = 0.12  # for n + 1 blocked steps, which are how a separating plane is learnt

FOLLOW = 0.5  # of another search's move: the least radius after it, up to the first step
COARSE = 0.1  # of the first step: above it, a full poll pays where the models fail
AMPLE_BATCH = 0.3  # points for each variable, with which a batch keeps the geometry good itself
GRID_STEPS = 10  # a grid within so many steps is polled, since the models blur it
VARIABLES_A_POINT = (
    15  # many variables make a fit costly, so several directions are sampled for one
)
SQUARE_A_POINT = 900  # the same for n², which decides beyond 60 variables: a fit costs n³


def _guiding(state: State) -> TrustRegion | None:
    """The trust region, if it has this generation's models."""
    trust = trust_region(state)
    return trust if trust and trust.attempt.generation == state.generation else None


def _lowers_merit(state: State, trials: Trials) -> bool:
    trust = _guiding(state)
    if trust is None or not len(trials):
        return unfiltered(state, trials)
    needed = 0.0 if trust.attempt.polled else max(ACCEPTED * trust.attempt.predicted_decrease, 0.0)
    return bool(trust.merit(state.centre.outputs) - trust.merits(trials).min() > needed)


@judged_by(_lowers_merit)
def guided_selection(state: State, offspring: Trials) -> Outcome:
    """Keep the incumbents by the filter, and move the centre by the models' merit function.

    The merit is f plus a penalty on the distance to feasibility. In a generation without a model
    step, this is `filter_selection`.

    Parameters
    ----------
    offspring : Trials
        This generation's points.

    Returns
    -------
    Outcome
        ``IMPROVED`` if the centre moved.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search="quadratic")
    >>> toolbox.register("select", fepsa.tools.guided_selection)
    >>> fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=40, seed=0).fun < 0.1
    True
    """
    trust = _guiding(state)
    if trust is None:
        return filter_selection(state, offspring)
    centre = state.centre
    filter_selection(state, offspring)
    pool = Trials.join([centre, offspring, *([state.feasible] if state.feasible else [])])
    best = int(trust.merits(pool).argmin())
    state.centre = pool[best] if best else centre
    return Outcome.IMPROVED if best else Outcome.FAILED


def trusting_poll(state: State, parents: Trials, *, distrust: float = DISTRUST) -> Asking:
    """Poll only as much as the models of `model_search` need.

    Usually that is one point along the least-sampled direction, or none. Before convergence,
    every direction is tried, in the order of the models' values.

    Parameters
    ----------
    parents : Trials
        The points to poll around.
    distrust : float
        At coarse step sizes, poll in full if the models' relative error exceeds this.

    Yields
    ------
    ndarray, shape (k, n)
        The poll points, a batch at a time.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search="quadratic")
    >>> toolbox.register("mutate", fepsa.tools.trusting_poll)
    >>> fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=40, seed=0).fun < 0.1
    True
    """
    trust = _guiding(state)
    if trust is None:
        yield from _full_poll(state, parents, None)
        return
    attempt, attempt.polled = trust.attempt, True
    last = state.step * FASTEST_SHRINK < state.min_step
    rough = trust.error > distrust and state.step > COARSE * state.initial_step
    sampled = state.batch_size > 1 + AMPLE_BATCH * state.space.n and not attempt.stationary
    if last or (attempt.stationary and 0 < state.space.grid.max() < GRID_STEPS * state.step):
        yield from _full_poll(state, parents, trust)
    elif attempt.blocked:
        return
    elif (sampled and not rough) or not (yield from _improve_geometry(state, trust)):
        if rough:
            yield from _full_poll(state, parents, trust)
        else:
            state.exhausted = True


def trust_step(state: State, outcome: Outcome) -> None:
    """Set the step size as a trust region's radius, by the length and success of the model step.

    If another search has moved the centre, the radius grows to half the length of that move.

    Parameters
    ----------
    outcome : Outcome
        The result of this generation's selection.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(search="quadratic")
    >>> toolbox.register("adapt", fepsa.tools.trust_step)
    >>> fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=40, seed=0).fun < 0.1
    True
    """
    if trust := _guiding(state):
        state.step = min(state.step * _factor(state, trust), state.max_step)
    elif outcome is Outcome.IMPROVED and (trust := trust_region(state)):
        distance = np.sqrt(np.mean((state.centre.x - trust.models.centre.x) ** 2))
        state.step = max(state.step, min(FOLLOW * float(distance), state.initial_step))
    else:
        adapt_step(state, outcome)


def _factor(state: State, trust: TrustRegion) -> float:
    attempt = trust.attempt
    if not attempt.polled:
        growth = SLOW_GROWTH if trust.models.separated else GROWTH
        return radius_factor(attempt.ratio, attempt.length, growth=growth, shrink=1.0)
    if not state.exhausted:
        gentle = (1 - BLOCK_COST / (state.space.n + 1)) ** trust.blocks
        return max(gentle, SHRINK) if attempt.blocked else 1.0
    if attempt.stationary:
        return FASTEST_SHRINK if attempt.length < SHRINK and trust.error < ACCURATE else FAST_SHRINK
    shrink = SHRINK if state.batch_size == 1 else BATCH_SHRINK
    return radius_factor(0.0, attempt.length, shrink=shrink)


def _full_poll(state: State, parents: Trials, trust: TrustRegion | None) -> Asking:
    axes = trust.models.metric.axes if trust else None
    for parent in parents:
        points = parent.x + state.step * (yield from directions_at(state, parent, axes=axes))
        points = points[state.space.contains(points)]
        state.name_parents(parent)
        if (yield from in_batches(state, trust.ranked(points) if trust else points)) is not None:
            return
    state.exhausted = True


def _improve_geometry(state: State, trust: TrustRegion) -> Generator[Array, Trials, bool]:
    """Sample the directions that the models know too little about; say whether any was."""
    n, known = state.space.n, state.archive.recent()
    directions, lacking = least_sampled(trust.models, known, state.centre.x, state.step)
    if not lacking:
        return False
    count = max(
        state.batch_size, min(lacking, max(n // VARIABLES_A_POINT, n * n // SQUARE_A_POINT))
    )
    pairs = [trust.both_ways(direction, state.snap) for direction in directions[:count]]
    points, spent = np.array(pairs).swapaxes(0, 1).reshape(-1, n), state.evaluations
    for first in range(0, len(points), count):
        trials = yield points[first : first + count]
        if state.evaluations > spent and not trials.failed.all():
            return True
    return False
