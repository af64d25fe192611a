"""The end of a regression search: fixing the answer, and testing it as a local minimum."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from fepsa.base.evidence import Unverified
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial
from fepsa.numerics.surrogates.regression import deviation
from fepsa.tools.noisy.descent import (
    GENERATIONS,
    REPEATS,
    is_clearly_worse,
    least_level,
    level_of,
    mean_of,
    repeat,
    search_of,
)
from fepsa.tools.noisy.region import LEAST_SIGNAL, shape_of
from fepsa.tools.trust_region.regression import SURE, Fit
from fepsa.tools.trust_region.step import TrustRegion

ROUNDS = 7  # corrections; each gains a digit or more on a constraint without noise
SAMPLES, FARTHER = 10, 2.0  # posterior samples of the model, and their step length in radii
SHOWN = 3.0  # standard errors: a significant change, which is the larger one of two sides
SPAN = 0.25  # of a range: a direction with no change over this much of it has no effect
OUTLIER = 6.0  # times the noise: one normal draw in a billion is so low
SETTLED = 0.5  # of the generations: since then, f must have stayed within its noise
BAD_FIT = 1.0  # times the noise: a larger lack of fit makes the models useless as evidence
QN = 2.22  # times the lower quartile of the pairwise distances: the standard deviation
QN_DRAWS, QN_CHANCE = 500, 1.6  # the most draws used; 2 standard errors of log Qn, times √draws
STEEP = 0.15  # of f's height above the baseline: more noise would double within the region
UNEVEN = 1.3  # times the noise at x: the most scatter that a harmless lack of fit explains


def settle(state: State) -> Asking:
    """Correct the centre for the errors of the constraints' models, until its draws are feasible.

    If that fails, return to the best repeated point whose draws are feasible.
    """
    search, point = search_of(state), state.centre
    if search.fit is None or (_holds(state, point) and not search.on_a_noisy_edge):
        return
    if search.on_a_noisy_edge and (count := search.room - ROUNDS // 2 * REPEATS) > 0:
        yield from search.draw(np.repeat(point.x[None], count, axis=0))
    for _ in range(min(ROUNDS, search.room // REPEATS)):
        search.fit = fit = search.fit.anchored(point.x, search.at(point.x))
        moved = yield from repeat(state, TrustRegion.of(fit.tightened).step(1.0).point)
        if moved is None or is_clearly_worse(state, moved):
            break
        if _holds(state, point := moved):
            state.centre = point
            return
    if not _holds(state, mean_of(state, search.at(state.centre.x))):
        points, counts = np.unique(search.draws.x[~search.draws.failed], axis=0, return_counts=True)
        means = [mean_of(state, search.at(x)) for x in points[counts > 1]]
        sound = [one for one in means if _holds(state, one)]
        state.centre = min(sound, key=lambda one: one.f, default=state.centre)


def _holds(state: State, point: Trial) -> bool:
    """Whether the draws at a point are consistent with the constraints and their margins."""
    search = search_of(state)
    fit = search.fitted
    chance = SURE * fit.noise[1:] / np.sqrt(len(search.at(point.x)))
    noisy = chance[: point.m] > 0
    g = point.g + fit.margins[1 : 1 + point.m] * noisy - chance[: point.m]
    h = np.abs(point.h) - chance[point.m :]
    return not state.feasibility.excess(np.append(g, np.maximum(h, 0.0))[None], point.m).any()


def reason_unverified(state: State, lowest: bool) -> Unverified | None:
    """Why the centre may not be within the noise of a local minimum; None if all tests pass.

    A lower draw far from the centre counts only if the centre is reported as the `lowest` minimum.
    """
    search, n = search_of(state), state.space.n
    if (fit := search.fit) is None or search.restoring or len(search.trail) < GENERATIONS / 2:
        return Unverified.TOO_FEW_DRAWS
    level, metric = level_of(state), fit.models.metric
    if fit.misfit_of(search.region.weights) > BAD_FIT * level:
        return Unverified.POOR_FIT
    shape = shape_of(fit, search.region.weights)
    errors = fit.regression.errors_of_changes(shape.directions)
    faint = shape.signals < np.maximum(LEAST_SIGNAL / 2, SHOWN * errors) * level
    if n and faint.all():
        return (
            Unverified.HIDDEN_CONSTRAINT if fit.models.separated else Unverified.FLAT_WITHIN_NOISE
        )
    draws = search.draws if lowest else search.near(state.centre.x)
    feasible = draws.f[draws.violation == 0]
    if feasible.min(initial=np.inf) < fit.outputs_at(state.centre.x)[0] - OUTLIER * level:
        return Unverified.LOWER_DRAW
    spans = np.abs(shape.directions @ metric.axes) / (state.space.upper - state.space.lower)
    unseen = (faint & (spans.max(axis=1, initial=0.0) < SPAN)).any()
    # Each model may show a minimum at its centre while f still falls from one centre to the next.
    falling = search.trail[int(SETTLED * (len(search.trail) - 1))] - search.trail[-1] > level
    if unseen or falling or not search.checked or _may_gain(state, fit, level):
        return Unverified.HIDDEN_CONSTRAINT if fit.models.separated else Unverified.MAY_FALL
    return None


def is_noise_uneven(state: State, outputs: Array) -> bool:
    """Whether the noise grows with f or has outliers, given the final draws at x as `outputs`.

    Such noise is no valid tolerance for success. The region's noise is compared with the Qn
    estimate from the final draws, which ignores outliers (Rousseeuw and Croux, "Alternatives to the
    Median Absolute Deviation").
    """
    fit, weights, level = search_of(state).fitted, search_of(state).region.weights, level_of(state)
    values = outputs[-QN_DRAWS:] @ weights
    bulk = QN * np.quantile(pdist(values[:, None]), 0.25) * np.exp(QN_CHANCE / len(values) ** 0.5)
    scatter = deviation(fit.regression.residuals @ weights, fit.regression.freedom)
    grows = fit.noise[0] > STEEP * (state.centre.f - search_of(state).baseline)
    return bool(level > least_level(state) and (grows or max(level, scatter) > UNEVEN * bulk))


def _may_gain(state: State, fit: Fit, level: float) -> bool:
    """Whether a model of f sampled from the posterior predicts a gain beyond the noise.

    Separating planes are only estimates, so they do not restrict these steps.
    """
    models = replace(fit.tightened, region=fit.models.region_behind([]))
    draws, here = np.zeros(fit.regression.coefficients.shape), models.step_to(state.centre.x)
    for _ in range(SAMPLES):
        draws[:, 0] = level * state.rng.standard_normal(len(draws))
        sample = fit.regression.quadratics(draws)._replace(values=models.quadratics.values)
        step = TrustRegion.of(replace(models, quadratics=sample)).step(FARTHER)
        if sample.at(here)[0][0] - step.outputs[0] > level:
            return True
    return False
