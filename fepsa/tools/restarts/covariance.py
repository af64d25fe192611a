"""Searches that run `cma-es`: over the whole space, or around the best point."""

import numpy as np
from deap.base import Toolbox

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.loop import begin
from fepsa.engine.operators import whole_batches
from fepsa.numerics.sampling.gaussian import Gaussian, usual_size
from fepsa.numerics.subproblems.subproblem import Region, solve
from fepsa.numerics.surrogates.regression import fit_trend, terms
from fepsa.numerics.threads import single_threaded
from fepsa.tools.evolution.cma import distribution_of
from fepsa.tools.evolution.nested import advance, search_globally, solver_of
from fepsa.tools.evolution.restart import no_restart
from fepsa.tools.evolution.survival import feasibility_rules
from fepsa.tools.evolution.toolboxes import cma_toolbox
from fepsa.tools.restarts.starts import descend_from

FIRST_SIZE = 3  # in usual populations: a small one sees only ripples
WIDTH = 0.7  # of the spread of a uniform sample, so that few points fall outside the bounds
LOCAL_STEP = 0.3  # in first steps: `shaped_search` follows a descent, so it starts near

FIRST_DESCENT, LATER = 5, 1.35  # the generation after which one begins, and the factor to the next
DESCENT_STEP = 0.1  # of the samples' spread, so that the descent stays in the trend's basin
WINDOW = 12  # the newest samples for each term of the trend: they average its ripples out
HUGE = 1e100  # an output beyond this has no trend


def covariance_search(state: State, *, size: int | None = None) -> Asking:
    """One generation of `cma-es` over the whole space, in populations that double (IPOP).

    The first has `size` points a generation, by default three times the usual.
    """

    def make() -> Toolbox:
        count = whole_batches(state, size or FIRST_SIZE * usual_size(state.space.n))
        spread = state.space.sample(count, state.rng).std(axis=0).mean()
        return cma_toolbox(count, bipop=False, step=WIDTH * spread or state.initial_step)

    return (yield from search_globally(state, "cma-es", make))


def follow_trend(state: State) -> Asking:
    """A generation of `covariance_search`; at ever longer intervals, descend from its trend."""
    state.operator = covariance_search.__name__
    solver = yield from covariance_search(state)
    if (gaussian := distribution_of(solver)) is None:
        return
    count, state.operator = gaussian.generation, follow_trend.__name__
    if count in (round(FIRST_DESCENT * LATER**k) for k in range(count)):
        step = max(DESCENT_STEP * gaussian.spreads.mean(), state.space.grid.min())
        state.name_parents()
        yield from descend_from(state, _trend_minimum(solver, gaussian)[None], step)


def shaped_search(state: State, *, count: int | None = None) -> Asking:
    """One generation of `cma-es` around the best point, of `count` samples or the usual number.

    It ranks by Deb's rules, so it needs only to know whether each constraint holds. The learnt
    shape is kept when another operator moves the best point.
    """

    def make() -> Toolbox:
        toolbox = cma_toolbox(count, step=LOCAL_STEP * state.initial_step)
        toolbox.register("survive", feasibility_rules)
        toolbox.register("restart", no_restart)
        return toolbox

    solver, best = solver_of(state, "local cma-es", make), state.incumbents[0]
    if not solver.incumbents or solver.incumbents[0].id != best.id:
        begin(solver, Trials.join([best]))
        if gaussian := distribution_of(solver):
            gaussian.mean = best.x
    yield from advance(state, "local cma-es")


@single_threaded
def _trend_minimum(solver: State, gaussian: Gaussian) -> Array:
    """The best point near the mean of quadratics through the newest samples; else the mean."""
    n, mean, size = solver.space.n, gaussian.mean, gaussian.size
    count = min(WINDOW * max(terms(n), size), size * gaussian.generation)
    samples = solver.archive.recent().take(slice(-count, None))
    outputs = np.column_stack((samples.f, samples.constraints))
    usable = (np.abs(outputs) < HUGE).all(axis=1)
    if not usable.any() or not (sizes := outputs[usable].std(axis=0))[0]:
        return mean
    varied = sizes > 0
    if not (trend := fit_trend(gaussian.whitened(samples.x[usable]), outputs[usable][:, varied])):
        return mean
    # The region's unit is a sample's usual distance from the mean.
    models, axes = trend.rescaled(n**0.5, sizes[varied]), n**0.5 * gaussian.axes
    normals, offsets = solver.space.faces
    region = Region(normals @ axes.T, np.maximum(offsets - normals @ mean, 0.0)).within(1.0)
    margins = np.zeros(varied[1 : 1 + samples.m].sum())
    return mean + solve(models, region, np.zeros(varied.sum() - 1), margins).step @ axes
