"""Finding a usable starting point when the given starts fail or violate a barrier."""

import contextlib
from collections.abc import Generator

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Hinted, Trials
from fepsa.engine.guide import Guide
from fepsa.engine.loop import begin, generation, run_operator
from fepsa.evaluation.gateway import Request

PATIENCE = 100  # rounds of random points after which a run without a budget gives up
SCATTERED = 4  # points per round: half near the origin, half anywhere in the space
DECADES = 1.5  # the near points lie within this many decades of the initial step size
WIDENING, MAX_DECADES = 0.05, 9  # this range widens per evaluation, as the step size is a guess


def find_usable_start(
    state: State, starts: Trials
) -> Generator[Request | None, Trials, Trials | None]:
    """Return the starts if one is usable. Otherwise search until a usable point is found.

    The search alternates random sampling with minimizing the violation by the method itself, as in
    the first phase of Audet and Dennis's two-phase MADS. The generator yields None after each
    attempt, and returns None if it gives up.
    """
    origin = state.starts[0] if len(state.starts) else np.zeros(state.space.n)
    least, fruitless, barrier, guide = np.inf, 0, state.h_max, Guide.of(state)
    while not _usable(state, starts, barrier).any():
        yield None
        spent = state.evaluations
        if guide.leads(state):
            starts = yield from _descend(state, guide.hand_over(state), barrier)
            origin = starts.best().x
            continue
        shortfall = _shortfall(state, starts, barrier)
        if shortfall.min(initial=np.inf) < least:
            best = starts[shortfall.argmin()]
            origin, least = best.x, shortfall.min()
            if not np.isin(_barred(state, starts, barrier), (0, 1)).all():  # binary: no slope
                starts = yield from _descend(state, starts, barrier)
                shortfall = _shortfall(state, starts, barrier)
                origin, least = starts.x[shortfall.argmin()], min(least, shortfall.min())
                continue
        starts = yield from run_operator(state, scatter, origin)
        fruitless += not state.persistent or state.evaluations == spent
        if fruitless > PATIENCE:
            return None
    return starts


def follow_guide(state: State) -> Generator[Request | None, Trials, None]:
    """Minimize the violation for as long as the least violating point is one without an f."""
    while (guide := Guide.of(state)).leads(state):
        barrier = min(guide.violation, state.h_max)
        found = yield from _descend(state, guide.hand_over(state), barrier)
        if _usable(state, found, barrier).any():
            distance = float(np.abs(found.best().x - state.centre.x).max())
            state.step = max(state.step, min(distance, state.initial_step))
            state.arrivals.append(state.space.unscaled(found))


def scatter(state: State, origin: Array) -> Array:
    """Random points: half around the origin at log-uniform distances, half in the whole space."""
    n, rng = state.space.n, state.rng
    count = max(state.batch_size, SCATTERED)
    widest = min(DECADES + WIDENING * state.evaluations, MAX_DECADES)
    decades = np.resize((DECADES, widest), (count - count // 2, 1))
    radii = state.initial_step * 10 ** rng.uniform(-decades, decades)
    near = state.space.project(origin + radii * rng.standard_normal((len(radii), n)))
    return np.concatenate((near, state.space.sample(count // 2, rng)))


def _descend(
    state: State, starts: Trials, barrier: float
) -> Generator[Request | None, Trials, Trials]:
    """Minimize the violation as an unconstrained problem, and return the best trials found."""
    inner = State(state.toolbox, state.space, state.rng, state.starts, batch_size=state.batch_size)
    inner.objectives = state.objectives
    inner.toolbox.setup(inner)
    inner.h_min, inner.cutoff, inner.newest = 0.0, np.inf, state.newest
    inner.archive.add(first := _as_objective(state, starts, barrier))
    begin(inner, first)
    requests, guide = _generations(inner), Guide.of(state)
    nearest, least = state.space.unscaled(starts), first.f.min()
    with contextlib.suppress(StopIteration):
        request = next(requests)
        while True:
            if request is None:
                if not len(state.population):  # after the start, this is all one outer generation
                    yield None
                request = next(requests)
                continue
            origins = [origin._replace(generation=state.generation) for origin in request.origins]
            trials = yield request._replace(origins=origins)
            usable = _usable(state, trials, barrier).any()
            objective = _as_objective(state, trials, barrier)
            if usable or objective.f.min() < least:
                nearest, least = inner.space.unscaled(trials), objective.f.min()
            guide.passed(_hints(trials).min())
            if usable:
                break
            request = requests.send(objective)
    if inner.space is not state.space and not len(state.population):
        state.rescale(inner.space)
    state.newest = max(inner.newest, nearest.ids.max())
    state.evaluations += inner.evaluations
    state.archive.add(nearest := state.space.scaled(nearest))
    return nearest


def _generations(state: State) -> Generator[Request | None, Trials, None]:
    while (yield from generation(state)) is None:
        yield None


def _usable(state: State, trials: Trials, barrier: float) -> Array:
    return (trials.violation <= state.h_min) | (trials.violation < barrier)


def _barred(state: State, trials: Trials, barrier: float) -> Array:
    """The excess in the constraints that make a point unusable, for points that did not fail."""
    excess = state.feasibility.excess(trials.take(~trials.failed).constraints, trials.m)
    return excess if barrier < np.inf else excess[:, state.feasibility.closed]


def _hints(trials: Trials) -> Array:
    return trials.hints if isinstance(trials, Hinted) else np.full(len(trials), np.inf)


def _shortfall(state: State, trials: Trials, barrier: float) -> Array:
    shortfall = np.full(len(trials), np.inf)
    if not trials.failed.all():
        shortfall[~trials.failed] = state.toolbox.violation(_barred(state, trials, barrier))
    return shortfall


def _as_objective(state: State, trials: Trials, barrier: float) -> Trials:
    shortfall = np.minimum(_shortfall(state, trials, barrier), _hints(trials))
    further = [shortfall] * (state.objectives - 1)  # a method for fronts expects them all
    columns = (shortfall, np.where(shortfall < np.inf, 0.0, np.inf), *further, trials.ids, trials.x)
    return Trials(np.column_stack(columns), trials.n, 0, state.objectives)
