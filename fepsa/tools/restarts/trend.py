"""Covariance adaptation as a global search, with a model of the trend that its samples show."""

import copy
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.gains import least_gain
from fepsa.engine.operators import whole_batches
from fepsa.numerics.sampling.gaussian import Gaussian, usual_size
from fepsa.numerics.surrogates.regression import fit_trend, terms
from fepsa.tools.evolution.cma import GRID_SPREAD
from fepsa.tools.evolution.old_population import tolerant_order
from fepsa.tools.restarts.starts import descend_from

FIRST_SIZE = 3  # in usual populations: a small one sees only ripples
SIZE_GROWTH, MAX_SIZE = 2, 1000  # from one run to the next, as in Auger and Hansen's IPOP
WIDTH = 0.7  # of the spread of a uniform sample, so that few points fall outside the bounds
HOPELESS = 10  # times a generation's spread in f: a best point this far ahead cannot be caught
PATIENCE = 10, 30  # a + b n / λ generations without a better median end a run, as in Hansen's code

WINDOW = 12  # the newest samples for each term of the trend: they average its ripples out
FAITHFUL = 0.85  # a trend whose ranks correlate this well ranks the next generation alone
REACH, GENERATIONS = 2.0, 30  # the trend's minimum is sought within so many usual distances

FIRST_DESCENT, LATER = 5, 1.35  # the generation after which one begins, and the factor to the next
DESCENT_STEP = 0.1  # of the samples' spread, so that the descent stays in the trend's basin


@dataclass
class _Run:
    """One run of CMA-ES: its distribution, its newest samples, and its generations' medians."""

    gaussian: Gaussian
    samples: Trials
    medians: list[tuple[float, float]] = field(default_factory=list)
    over: bool = False


def _runs() -> list[_Run]:
    return []


def covariance_search(state: State, *, size: int | None = None) -> Asking:
    """One generation of CMA-ES over the whole space; a run that is over gives way to a larger one.

    The first has `size` points a generation, by default three times the usual. While a quadratic
    trend of the samples ranks new ones rightly, it ranks every other generation at no cost.
    """
    runs = state.memory(_runs, lasting=True, scaled=True)
    if not runs or runs[0].over:
        runs[:] = [_begin(state, SIZE_GROWTH * runs[0].gaussian.size if runs else size)]
    run = runs[0]
    gaussian, genes = run.gaussian, _sample(state, run.gaussian)
    state.name_parents()
    trials = yield state.snap(genes)
    order, foreseen = tolerant_order(trials.f, trials.violation), _expected_order(state, run, genes)
    window = WINDOW * max(terms(state.space.n), gaussian.size)
    run.samples = (run.samples + trials.take(~trials.failed)).take(slice(-window, None))
    run.medians.append(trials[order[len(order) // 2]].rank)
    _learn(state, gaussian, genes[order])
    if foreseen is not None and np.corrcoef(order.argsort(), foreseen.argsort())[0, 1] > FAITHFUL:
        genes = _sample(state, gaussian)
        if (foreseen := _expected_order(state, run, genes)) is not None:
            _learn(state, gaussian, genes[foreseen])
    run.over = gaussian.degenerate or _stagnant(run) or _hopeless(state, trials)


def follow_trend(state: State) -> Asking:
    """A generation of `covariance_search`; at ever longer intervals, descend from its trend."""
    state.operator = covariance_search.__name__
    yield from covariance_search(state)
    [run], state.operator = state.memory(_runs, lasting=True, scaled=True), follow_trend.__name__
    count = len(run.medians)
    if count in (round(FIRST_DESCENT * LATER**k) for k in range(count)):
        step = max(DESCENT_STEP * run.gaussian.spreads.mean(), state.space.grid.min())
        state.name_parents()
        yield from descend_from(state, _trend_minimum(state, run)[None], step)


def _trend_minimum(state: State, run: _Run) -> Array:
    """The best point of the trend near the run's samples; without a trend, its mean."""
    gaussian, frame = copy.deepcopy(run.gaussian), run.gaussian
    if trend := fit_trend(frame.whitened(run.samples.x), run.samples.outputs):
        for _ in range(GENERATIONS):
            genes = _sample(state, gaussian)
            white = frame.whitened(genes)
            expected = trend(white)
            expected[np.vecdot(white, white) > REACH**2 * state.space.n] = np.inf
            _learn(state, gaussian, genes[_order(expected, run.samples.m)])
    return gaussian.mean


def _begin(state: State, size: int | None) -> _Run:
    size = whole_batches(state, min(size or FIRST_SIZE * usual_size(state.space.n), MAX_SIZE))
    uniform = state.space.sample(size, state.rng)
    spreads = np.maximum(WIDTH * uniform.std(axis=0), state.min_step)
    return _Run(Gaussian(uniform.mean(axis=0), spreads, size), Trials.empty(state.space.n))


def _sample(state: State, gaussian: Gaussian) -> Array:
    """Points of the space, but for granular variables: rounded, they would teach no slope."""
    space, points = state.space, gaussian.sample(state.rng)
    unrounded = np.clip(points, space.lower - space.grid / 2, space.upper + space.grid / 2)
    return np.where(space.grid > 0, unrounded, space.project(points))


def _learn(state: State, gaussian: Gaussian, ranked: Array) -> None:
    gaussian.update(ranked)
    gaussian.widen(GRID_SPREAD * state.space.grid)


def _expected_order(state: State, run: _Run, genes: Array) -> Array | None:
    whitened, samples = run.gaussian.whitened, run.samples
    trend = fit_trend(whitened(samples.x), samples.outputs) if len(samples) else None
    return _order(trend(whitened(state.space.round(genes))), samples.m) if trend else None


def _order(outputs: Array, m: int) -> Array:
    excess = np.hstack((np.maximum(outputs[:, 1 : 1 + m], 0.0), outputs[:, 1 + m :]))
    return tolerant_order(outputs[:, 0], np.hypot.reduce(excess, axis=1, initial=0.0))


def _stagnant(run: _Run) -> bool:
    span = PATIENCE[0] + PATIENCE[1] * len(run.gaussian.mean) // run.gaussian.size
    earlier, later = sorted(run.medians[-2 * span : -span]), sorted(run.medians[-span:])
    return len(earlier) == span and earlier[span // 2] <= later[span // 2]


def _hopeless(state: State, trials: Trials) -> bool:
    """Whether the generation's values lie too close together to get ahead of the best point."""
    f, best = trials.f[~trials.failed], state.feasible
    if best is None or 2 * len(f) < len(trials):
        return False
    hope = f.min() - HOPELESS * (np.quantile(f, 0.75) - f.min())
    return bool(hope >= best.f - least_gain(state, best))
