"""The poll, selection and step size of a descent that is led by `model_search`."""

from collections.abc import Generator

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.tools.adaptation import adapt_step
from fepsa.tools.geometry import least_sampled
from fepsa.tools.mutation import directions_at
from fepsa.tools.protocol import in_batches
from fepsa.tools.selection import filter_selection, judged_by, unfiltered
from fepsa.tools.trust import DISTRUST, Trust, trust_of

FASTEST_SHRINK = 0.1


def _guiding(state: State) -> Trust | None:
    """The trust in this generation's models, if there are any."""
    trust = trust_of(state)
    return trust if trust and trust.attempt.generation == state.generation else None


def _lowers_merit(state: State, trials: Trials) -> bool:
    trust = _guiding(state)
    if trust is None or not len(trials):
        return unfiltered(state, trials)
    needed = 0.0 if trust.attempt.polled else max(0.1 * trust.attempt.promise, 0.0)
    return bool(trust.merit(state.centre.outputs) - trust.merits(trials).min() > needed)


@judged_by(_lowers_merit)
def guided_selection(state: State, offspring: Trials) -> Outcome:
    """The filter keeps the incumbents, and the centre moves by the models' merit value."""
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
    """Poll as little as the models allow.

    While they predict well, one point along the least-sampled direction will do, or none. At
    coarse step sizes where their relative error exceeds `distrust`, and always before
    convergence, every direction is tried, best model value first.
    """
    trust = _guiding(state)
    if trust is None:
        yield from _full_poll(state, parents, None)
        return
    attempt, attempt.polled = trust.attempt, True
    last = state.step * FASTEST_SHRINK < state.min_step
    rough = trust.error > distrust and state.step > 0.1 * state.initial_step
    sampled = state.batch_size > 1 + 0.3 * state.space.n and not attempt.stationary
    if last or (attempt.stationary and 0 < state.space.grid.max() < 10 * state.step):
        yield from _full_poll(state, parents, trust)
    elif attempt.blocked:
        return
    elif (sampled and not rough) or not (yield from _improve_geometry(state, trust)):
        if rough:
            yield from _full_poll(state, parents, trust)
        else:
            state.exhausted = True


def trust_step(state: State, outcome: Outcome) -> None:
    """A trust region's rule: the step size follows the length and success of the model step."""
    if trust := _guiding(state):
        state.step = min(state.step * _factor(state, trust), state.max_step)
    else:
        adapt_step(state, outcome)


def _factor(state: State, trust: Trust) -> float:
    attempt = trust.attempt
    if not attempt.polled:
        if attempt.ratio <= 0.7:
            return min(max(attempt.length, 0.5), 1.0)
        return min(max((1.5 if trust.models.fenced else 2.2) * attempt.length, 0.5), 10.0)
    if not state.exhausted:
        # Blocked steps are how a fence is learnt, so the first few cost little.
        gentle = (1 - 0.12 / (state.space.n + 1)) ** trust.blocks
        return max(gentle, 0.5) if attempt.blocked else 1.0
    if attempt.stationary:
        return FASTEST_SHRINK if attempt.length < 0.5 and trust.error < 0.2 else 0.3
    # The rest of a batch has improved the models, which deserve a second chance.
    return min(max(attempt.length, 0.5), 1.0) * (0.5 if state.batch_size == 1 else 0.8)


def _full_poll(state: State, parents: Trials, trust: Trust | None) -> Asking:
    for parent in parents:
        points = parent.x + state.step * (yield from directions_at(state, parent))
        points = points[state.space.contains(points)]
        if (yield from in_batches(state, trust.ranked(points) if trust else points)) is not None:
            return
    state.exhausted = True


def _improve_geometry(state: State, trust: Trust) -> Generator[Array, Trials, bool]:
    """Sample the directions that the models know too little about; say whether any was."""
    x, n = state.centre.x, state.space.n
    coverage, directions = least_sampled(state, x, state.step)
    if not (lacking := int((coverage <= 0.02).sum())):
        return False
    # Many variables make a fit dear, so several directions are then sampled for each.
    count = max(state.batch_size, min(lacking, n // 15))
    pairs = []
    for direction in directions[:count]:
        steps = state.step * np.array([direction, -direction])
        pair = state.snap(x + np.maximum(steps, trust.models.region.lower))
        lengths = np.abs((pair - x) @ direction)
        cut_short = lengths.min() <= 0.7 * lengths.max()
        pairs.append(pair[np.argsort(-lengths)] if cut_short else trust.ranked(pair))
    points, spent = np.array(pairs).swapaxes(0, 1).reshape(-1, n), state.evaluations
    for first in range(0, len(points), count):
        trials = yield points[first : first + count]
        if state.evaluations > spent and not trials.failed.all():
            return True
    return False
