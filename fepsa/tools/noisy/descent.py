"""The operators of a noisy descent: sample the region, step by the regression, check by repeats."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import whole_batches
from fepsa.numerics.metric import Metric
from fepsa.numerics.regression import deviation, points_needed, scatter_of_repeats
from fepsa.tools.noisy.fit import SURE, Fit, fit_region
from fepsa.tools.noisy.region import GROW, RISE, WIDEST, bounded, reshaped

WINDOW = 1.35  # in radii: the draws that are fitted; a small change of the region loses none
SHELLS = 1.0, 0.5  # in radii: on one alone, a cubic could not be told from a slope
SHARE = 0.1  # of the draws in the region: a sample that can change the models
GENERATIONS = 8  # the fewest that the room left must hold, though the models then lack points
REPEATS = 2  # of a step: enough to see a blunder, and to measure the noise as it goes
LEAP = 10.0  # in radii: a step that tells an idle axis from a gentle one
SETBACK = 0.6  # the region's size after a step that proved worse
PENALTY = 2.0  # times the multipliers, beside one slope of f for each of a constraint's own
LEAST_NOISE = 1e-8  # of f's size, so that a function without any is resolved no further


@dataclass
class Survey:
    """All that a noisy descent knows.

    Attributes
    ----------
    draws : Trials
        Every evaluation in its space, repeats too.
    room, last : int
        The evaluations left to it, and those that will then test its answer.
    reach : float
        In radii, how far from the centre a draw is still fitted.
    candidate : Trial or None
        The mean of the draws at the last step's end.
    weights : ndarray
        Of the outputs in the Lagrangian; while `restoring`, in the distance to feasibility.
    promise : float
        What the last step was to gain in that sum.
    trail : list of float
        That sum at the centre of each generation, by its models.
    """

    draws: Trials
    metric: Metric
    weights: Array
    room: int = 0
    last: int = 2
    reach: float = WINDOW
    fit: Fit | None = None
    candidate: Trial | None = None
    restoring: bool = False
    promise: float = 0.0
    trail: list[float] = field(default_factory=list)

    @property
    def fitted(self) -> Fit:
        """The latest fit, once there has been a generation."""
        assert self.fit is not None
        return self.fit

    @property
    def on_a_noisy_edge(self) -> bool:
        """Whether a constraint with noise holds the descent back."""
        return self.fit is not None and bool((self.weights * self.fit.noise)[1:].any())

    def draw(self, points: Array) -> Generator[Array, Trials, Trials]:
        """Evaluate points, and keep their draws."""
        trials = yield points
        self.draws += trials.take(trials.ids >= 0)
        self.room -= len(points)
        return trials

    def at(self, x: Array) -> Trials:
        """The draws at one point, less those that failed."""
        return self.draws.take((self.draws.x == x).all(axis=1) & ~self.draws.failed)

    def near(self, x: Array) -> Trials:
        """The draws in the region around x."""
        u = (self.draws.x - x) @ self.metric.inverse
        return self.draws.take(np.vecdot(u, u) <= self.reach**2)


@dataclass
class _Held:
    survey: Survey | None = None


def survey_of(state: State) -> Survey:
    """The descent's own."""
    survey = state.memory(_Held).survey
    assert survey is not None
    return survey


def begin_survey(state: State, draws: Trials, centre: Trial) -> None:
    """Begin at one of the draws, in a ball so wide that some output beats its noise."""
    good, n = draws.take(~draws.failed), state.space.n
    noise = deviation(*scatter_of_repeats(good.x, good.outputs))
    telling = np.abs(good.outputs - centre.outputs) > RISE * noise
    distances = np.linalg.norm(good.x - centre.x, axis=1)
    clear = np.sort(distances[telling[:, (noise > 0) | ~noise.any()].any(axis=1) & (distances > 0)])
    radius = min([state.initial_step, *clear[n : n + 1]])
    metric = bounded(state.space, centre.x, radius * np.eye(n))
    state.memory(_Held).survey = Survey(draws, metric, np.eye(len(noise))[0])
    state.first = good[0].outputs
    _move_to(state, centre)


def level_of(state: State) -> float:
    """The noise of the weighted outputs, by which all else is measured."""
    survey, f = survey_of(state), state.centre.f
    size = 1.0 if survey.restoring else max(abs(f), min(abs(f - state.first[0]), 1.0), 1e-100)
    return max(survey.fitted.noise_of(survey.weights), LEAST_NOISE * size)


def sample_region(state: State) -> Asking:
    """For the `search` slot: opposite pairs of points on two shells of the region."""
    survey, n, x = survey_of(state), state.space.n, state.centre.x
    if not state.generation:
        yield from _stretch_idle_axes(state, survey)
    known = len(np.unique(survey.near(x).x, axis=0)) if state.generation else 0
    lacking = min(points_needed(n) - known, survey.room / GENERATIONS)
    wanted = max(3 * n + 3 - min(known, n + 1), SHARE * len(survey.near(x)), lacking)
    count = min(whole_batches(state, wanted), max(survey.room - REPEATS, 1))
    u = state.rng.standard_normal((math.ceil(count / 2), n))
    u = u / np.linalg.norm(u, axis=1, keepdims=True) * np.resize(SHELLS, (len(u), 1))
    # A granular variable must often leave its value, which a share of a unit length would not do.
    u = np.where(state.space.grid > 0, state.rng.uniform(-1, 1, u.shape), u)
    points = state.space.project(x + np.vstack((u, -u))[:count] @ survey.metric.axes)
    radii = np.linalg.norm((points - x) @ survey.metric.inverse, axis=1)  # a grid may push them out
    survey.reach = WINDOW * radii.max(initial=1.0)
    yield from survey.draw(points)


def _stretch_idle_axes(state: State, survey: Survey) -> Asking:
    """Lengthen each axis of the first region while a far longer step changes nothing either.

    The method may have taken noise for a variable's effect, and so missed a wrong length.
    """
    space, centre, good = state.space, state.centre, survey.draws.take(~survey.draws.failed)
    clear = RISE * deviation(*scatter_of_repeats(good.x, good.outputs))
    lengths, idle = survey.metric.axes.diagonal().copy(), np.arange(space.n)
    sides = np.where(space.upper - centre.x < centre.x - space.lower, -1.0, 1.0)
    longest = np.minimum((space.upper - space.lower) / 2, WIDEST)
    while 0 < len(idle := idle[lengths[idle] < longest[idle] / 2]) < survey.room / GENERATIONS:
        steps = np.diag(LEAP * sides * lengths)[idle]
        trials = yield from survey.draw(space.project(centre.x + steps))
        idle = idle[np.isclose(trials.outputs, centre.outputs, rtol=0, atol=clear).all(axis=1)]
        lengths[idle] *= LEAP
    survey.metric = bounded(space, centre.x, np.diag(lengths))


def regression_step(state: State, parents: Trials) -> Asking:
    """For the `mutate` slot: fit the region, and draw at the best point of the models."""
    survey, centre = survey_of(state), state.centre
    fit = fit_region(state.space, centre, survey.metric, survey.near(centre.x), survey.last)
    survey.fit = fit = fit.anchored(centre.x, survey.at(centre.x))
    models, proposal = fit.models, fit.propose()
    values, predicted = models.quadratics.values, models.quadratics.at(proposal.step)[0]
    survey.restoring, state.multipliers = not proposal.feasible, proposal.multipliers
    if survey.restoring:
        broken = np.concatenate((predicted[1 : 1 + centre.m] + fit.margins > 0, np.sign(centre.h)))
        survey.weights = np.append(0.0, broken / models.slopes[1:])
    else:
        survey.weights = np.append(1.0, proposal.multipliers)
    survey.trail.append(float(survey.weights @ values))
    survey.promise = _merit(state, values) - _merit(state, predicted)
    survey.candidate = yield from repeat(state, models.point(proposal.step))


def repeat(state: State, x: Array) -> Generator[Array, Trials, Trial | None]:
    """Draw at the point of the space nearest to x. It gives the mean there, unless all failed."""
    survey, x = survey_of(state), state.space.project(x[None])
    yield from survey.draw(np.repeat(x, REPEATS, axis=0))
    return mean_of(state, draws) if len(draws := survey.at(x[0])) else None


def mean_of(state: State, draws: Trials) -> Trial:
    """The draws at one point as a single trial."""
    data, outputs = draws[0].data, draws.outputs
    means = outputs[0] + (outputs - outputs[0]).mean(axis=0)  # exact, where there is no noise
    violation = state.toolbox.violation(state.feasibility.excess(means[None, 1:], draws.m))[0]
    data[: 1 + len(means)] = means[0], violation, *means[1:]
    return Trial(data, draws.n, draws.m)


def select_by_repeats(state: State, offspring: Trials) -> Outcome:
    """For the `select` slot: take the models' step, unless its draws are clearly the worse."""
    new = survey_of(state).candidate
    if new is None or is_clearly_worse(state, new):
        return Outcome.FAILED
    _move_to(state, new)
    return Outcome.IMPROVED


def is_clearly_worse(state: State, new: Trial) -> bool:
    """Whether the mean of the draws at a point has a worse merit than that at the centre."""
    survey = survey_of(state)
    old = survey.at(state.centre.x)
    noise = max(float(np.linalg.norm(_prices(state) * survey.fitted.noise)), level_of(state))
    chance = SURE * noise * math.sqrt(1 / len(old) + 1 / len(survey.at(new.x)))
    return _merit(state, new.outputs) > _merit(state, mean_of(state, old).outputs) + chance


def adapt_region(state: State, outcome: Outcome) -> None:
    """For the `adapt` slot. While steps gain far more than the noise, they set the scale."""
    survey = survey_of(state)
    level = max(level_of(state), survey.promise / RISE)
    axes = reshaped(survey.fitted, survey.weights, level, GROW if outcome else SETBACK)
    survey.metric = bounded(state.space, state.centre.x, axes)
    state.step = float(np.linalg.norm(survey.metric.axes, axis=0).max(initial=0.0))


def _move_to(state: State, centre: Trial) -> None:
    state.centre, state.population = centre, Trials.join([centre])
    state.feasible, state.infeasible = (None, centre) if centre.violation else (centre, None)


def _prices(state: State) -> Array:
    """What a unit of f, and of each constraint's excess, adds to the merit."""
    survey = survey_of(state)
    slopes = survey.fitted.models.slopes
    if survey.restoring:
        return np.append(0.0, 1 / slopes[1:])
    return np.append(1.0, PENALTY * np.abs(survey.weights[1:]) + slopes[0] / slopes[1:])


def _merit(state: State, outputs: Array) -> float:
    excess = state.feasibility.excess(outputs[None, 1:], state.centre.m)[0]
    return float(_prices(state) @ np.append(outputs[0], excess))
