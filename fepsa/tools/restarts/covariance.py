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
LOCAL_STEP = 0.3  # in first steps: `shaped_search` follows a local search, so it starts small

FIRST_DESCENT, LATER = 5, 1.35  # its generation, and the factor to that of the next one
DESCENT_STEP = 0.1  # of the samples' spread, so that the search stays in the trend's basin
WINDOW = 12  # the newest samples for each term of the trend: they average its ripples out
HUGE = 1e100  # an output beyond this has no trend


def covariance_search(state: State, *, size: int | None = None) -> Asking:
    """Run one generation of CMA-ES, the method ``"cma-es"``, over the whole space.

    Its distribution is kept from call to call. Once it cannot beat the best point, it restarts
    with twice the population, as in Auger and Hansen, "A Restart CMA Evolution Strategy with
    Increasing Population Size".

    Parameters
    ----------
    size : int, optional
        The size of the first population; by default three times the usual size.

    Yields
    ------
    ndarray, shape (k, n)
        The samples of one generation.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.covariance_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "covariance_search" in result.history.operator
    True
    """

    def make() -> Toolbox:
        count = whole_batches(state, size or FIRST_SIZE * usual_size(state.space.n))
        spread = state.space.sample(count, state.rng).std(axis=0).mean()
        return cma_toolbox(count, bipop=False, step=WIDTH * spread or state.initial_step)

    return (yield from search_globally(state, "cma-es", make))


def follow_trend(state: State) -> Asking:
    """Run a generation of `covariance_search`, and sometimes a local search from its trend.

    The trend is a quadratic regression of the newest samples, which averages their ripples out.
    The local searches begin at its minimum, at ever longer intervals. Use it in a `Way`.

    Yields
    ------
    ndarray, shape (k, n)
        The samples, and sometimes the start of a local search.

    Examples
    --------
    >>> options = {"ways": {"mine": fepsa.tools.Way(fepsa.tools.follow_trend, smooth=99)}}
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], options=options, max_evals=120, seed=0)
    >>> "covariance_search" in result.history.operator
    True
    """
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
    """Run one generation of CMA-ES around the best point.

    It ranks by Deb's feasibility rules, so it needs to know only whether each constraint holds.
    The covariance is kept when another operator moves the best point.

    Parameters
    ----------
    count : int, optional
        The number of samples; by default the usual population size of CMA-ES.

    Yields
    ------
    ndarray, shape (k, n)
        The samples.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.shaped_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "shaped_search" in result.history.operator
    True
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
