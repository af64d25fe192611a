"""Finding a point to begin from, when the starts fail or lie behind a barrier."""

import contextlib
from collections.abc import Generator

import numpy as np

from fepsa.algorithms.loop import Observer, begin, generations, run_operator
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.evaluation.gateway import Request

PATIENCE = 100  # rounds of scattered points, after which a run that has no budget gives up
SCATTERED = 4  # points a round: two near, two anywhere
DECADES = 1.5  # their distances run this many decades either way from the first step
WIDENING, MAX_DECADES = 0.05, 9  # and more for each point in vain, since that step is a guess


def find_usable_start(
    state: State, starts: Trials, observe: Observer
) -> Generator[Request, Trials, Trials | Status]:
    """The starts if one is usable; else descend on the violation, and scatter points, until one is.

    The descent is the first phase of Audet and Dennis's two-phase start, run by the method itself.
    """
    origin = state.starts[0] if len(state.starts) else np.zeros(state.space.n)
    least, fruitless = np.inf, 0
    while not _usable(state, starts).any():
        if (status := observe(state)) is not None:
            return status
        spent = state.evaluations
        shortfall = _shortfall(state, starts)
        if shortfall.min(initial=np.inf) < least:
            best = starts[shortfall.argmin()]
            origin, least = best.x, shortfall.min()
            if not np.isin(_barred(state, starts), (0.0, 1.0)).all():  # yes or no has no slope
                starts = yield from _descend(state, starts, observe)
                shortfall = _shortfall(state, starts)
                origin, least = starts.x[shortfall.argmin()], min(least, shortfall.min())
                continue
        starts = yield from run_operator(state, scatter, origin)
        fruitless += not state.persistent or state.evaluations == spent
        if fruitless > PATIENCE:
            return Status.STALLED
    return starts


def scatter(state: State, origin: Array) -> Array:
    """Points around the origin at distances of every order, and some from the whole space."""
    n, rng = state.space.n, state.rng
    count = max(state.batch_size, SCATTERED)
    widest = min(DECADES + WIDENING * state.evaluations, MAX_DECADES)
    decades = np.resize((DECADES, widest), (count - count // 2, 1))
    radii = state.initial_step * 10 ** rng.uniform(-decades, decades)
    near = state.space.project(origin + radii * rng.standard_normal((len(radii), n)))
    return np.concatenate((near, state.space.sample(count // 2, rng)))


def _descend(state: State, starts: Trials, observe: Observer) -> Generator[Request, Trials, Trials]:
    """Minimise the shortfall as an unconstrained problem; return the trials that came nearest."""
    inner = State(state.toolbox, state.space, state.rng, state.starts, batch_size=state.batch_size)
    inner.toolbox.setup(inner)
    inner.h_min, inner.cutoff, inner.newest = 0.0, np.inf, state.newest
    inner.archive.add(_as_objective(state, starts))
    begin(inner, _as_objective(state, starts))
    requests, nearest = generations(inner, lambda _: observe(state)), state.space.unscaled(starts)
    with contextlib.suppress(StopIteration):
        request = next(requests)
        while True:
            origins = [origin._replace(generation=0) for origin in request.origins]
            trials = yield request._replace(origins=origins)
            usable = _usable(state, trials).any()
            if usable or _shortfall(state, trials).min() < _shortfall(state, nearest).min():
                nearest = inner.space.unscaled(trials)
            if usable:
                break
            request = requests.send(_as_objective(state, trials))
    if inner.space is not state.space:
        state.rescale(inner.space)
    state.newest = max(inner.newest, nearest.ids.max())
    state.evaluations += inner.evaluations
    state.archive.add(nearest := state.space.scaled(nearest))
    return nearest


def _usable(state: State, trials: Trials) -> Array:
    return (trials.violation <= state.h_min) | (trials.violation < state.h_max)


def _barred(state: State, trials: Trials) -> Array:
    """The excess in the constraints that keep a point out, for the points that did not fail."""
    excess = state.feasibility.excess(trials.take(~trials.failed).constraints, trials.m)
    return excess if state.h_max < np.inf else excess[:, state.feasibility.closed]


def _shortfall(state: State, trials: Trials) -> Array:
    shortfall = np.full(len(trials), np.inf)
    if not trials.failed.all():
        shortfall[~trials.failed] = state.toolbox.violation(_barred(state, trials))
    return shortfall


def _as_objective(state: State, trials: Trials) -> Trials:
    violation = np.where(trials.failed, np.inf, 0.0)
    columns = (_shortfall(state, trials), violation, trials.ids, trials.x)
    return Trials(np.column_stack(columns), trials.n, 0)
