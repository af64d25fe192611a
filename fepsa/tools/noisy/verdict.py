"""The end of a noisy descent: placing the answer, and judging it by the models."""

from dataclasses import replace

import numpy as np

from fepsa.base.evidence import Unverified
from fepsa.base.state import State
from fepsa.base.trials import Asking, Trial
from fepsa.tools.modelled.models import region_of
from fepsa.tools.noisy.descent import (
    GENERATIONS,
    REPEATS,
    is_clearly_worse,
    level_of,
    mean_of,
    repeat,
    survey_of,
)
from fepsa.tools.noisy.fit import SURE, Fit
from fepsa.tools.noisy.region import LEAST_SIGNAL, shape_of

ROUNDS = 7  # of correction: each gains a digit or more on a constraint without noise
RIVALS, FARTHER = 10, 2.0  # models that fit as well, and the radii within which each may look
SPAN = 0.25  # of a range: a direction that shows nothing over so much of it has no effect
OUTLIER = 6.0  # times the noise: one normal draw in a billion is so low
SETTLED = 0.5  # of the generations: since then, f must have stayed within its noise
BAD_FIT = 1.0  # times the noise: models that miss by more prove nothing


def settle(state: State) -> Asking:
    """Correct the centre by the constraints' errors there, until its own draws bear them out.

    Failing that, go back to the best point whose repeats did.
    """
    survey, point = survey_of(state), state.centre
    if survey.fit is None or (_holds(state, point) and not survey.on_a_noisy_edge):
        return
    if survey.on_a_noisy_edge and (count := survey.room - ROUNDS // 2 * REPEATS) > 0:
        yield from survey.draw(np.repeat(point.x[None], count, axis=0))
    for _ in range(min(ROUNDS, survey.room // REPEATS)):
        survey.fit = fit = survey.fit.anchored(point.x, survey.at(point.x))
        moved = yield from repeat(state, fit.models.point(fit.propose().step))
        if moved is None or is_clearly_worse(state, moved):
            break
        if _holds(state, point := moved):
            state.centre = point
            return
    if not _holds(state, mean_of(state, survey.at(state.centre.x))):
        points, counts = np.unique(survey.draws.x[~survey.draws.failed], axis=0, return_counts=True)
        means = [mean_of(state, survey.at(x)) for x in points[counts > 1]]
        sound = [one for one in means if _holds(state, one)]
        state.centre = min(sound, key=lambda one: one.f, default=state.centre)


def estimate(state: State, count: int) -> Asking:
    """Fresh draws at the centre, for the run's answer."""
    yield from survey_of(state).draw(np.repeat(state.centre.x[None], count, axis=0))


def _holds(state: State, point: Trial) -> bool:
    """Whether the draws at a point leave it credible that it keeps to the margins."""
    survey = survey_of(state)
    fit = survey.fitted
    chance = SURE * fit.noise[1:] / np.sqrt(len(survey.at(point.x)))
    noisy = chance[: point.m] > 0
    g, h = point.g + fit.margins * noisy - chance[: point.m], np.abs(point.h) - chance[point.m :]
    return not state.feasibility.excess(np.append(g, np.maximum(h, 0.0))[None], point.m).any()


def reason_unverified(state: State) -> Unverified | None:
    """Why the centre may not be within the noise of a local minimum; None if nothing says so."""
    survey, n = survey_of(state), state.space.n
    if (fit := survey.fit) is None or survey.restoring or len(survey.trail) < GENERATIONS / 2:
        return Unverified.TOO_FEW_DRAWS
    level, metric = level_of(state), fit.models.metric
    if fit.misfit_of(survey.weights) > BAD_FIT * level:
        return Unverified.POOR_FIT
    shape = shape_of(fit, survey.weights)
    errors = np.array([fit.regression.error_at(direction) for direction in shape.directions])
    faint = shape.signals < np.maximum(LEAST_SIGNAL / 2, SURE * errors) * level
    if n and faint.all():
        return Unverified.FLAT_WITHIN_NOISE
    feasible = survey.draws.f[survey.draws.violation == 0]
    if feasible.min(initial=np.inf) < fit.outputs_at(state.centre.x)[0] - OUTLIER * level:
        return Unverified.LOWER_DRAW
    spans = np.abs(shape.directions @ metric.axes) / (state.space.upper - state.space.lower)
    unseen = (faint & (spans.max(axis=1, initial=0.0) < SPAN)).any()
    # In a bent valley each region shows a minimum, and only their sequence shows the slope.
    falling = survey.trail[int(SETTLED * (len(survey.trail) - 1))] - survey.trail[-1] > level
    if unseen or falling or _may_gain(state, fit, level):
        return Unverified.HIDDEN_CONSTRAINT if fit.models.separated else Unverified.MAY_FALL
    return None


def _may_gain(state: State, fit: Fit, level: float) -> bool:
    """Whether any of some models of f that fit as well as the best sees a gain worth having.

    A separating plane is a guess, so it holds none of them back.
    """
    models = fit.models
    region = region_of(state.space, models.centre.x, models.metric, [])
    fit, here = replace(fit, models=replace(models, region=region)), models.step_to(state.centre.x)
    shaken = np.zeros(fit.regression.coefficients.shape)
    for _ in range(RIVALS):
        shaken[:, 0] = level * state.rng.standard_normal(len(shaken))
        rival = fit.regression.quadratics(shaken)
        f, lowest = rival.predict(np.array([here, fit.propose(FARTHER, rival).step]))[:, 0]
        if f - lowest > level:
            return True
    return False
