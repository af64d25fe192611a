"""The operators of the regression search: sample the region, step, and test by repeats."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import whole_batches
from fepsa.numerics.geometry.metric import Metric
from fepsa.numerics.surrogates.regression import deviation, points_needed, scatter_of_repeats
from fepsa.tools.noisy.growth import baseline_depth
from fepsa.tools.noisy.region import RISE, WIDEST, bounded, reshaped
from fepsa.tools.noisy.valley import SECTIONS, find_floor, valley_axes
from fepsa.tools.trust_region.models import Site
from fepsa.tools.trust_region.radius import radius_factor
from fepsa.tools.trust_region.regression import HUGE, SURE, Fit, fit_region, weighted_means
from fepsa.tools.trust_region.step import TrustRegion

WINDOW = 1.35  # in radii: draws within it are fitted, so a small change of region loses none
SHELLS = 1.0, 0.5  # in radii: on a single sphere, a cubic term would look like a slope
SHARE = 0.1  # of the draws in the region: the smallest new sample that can change the models
GENERATIONS = 8  # samples are kept small enough for the budget to last this many generations
REPEATS = 2  # draws at each step: enough to reject a bad step, and to measure the noise
HIGH_REPEATS = 3  # of the highest known point, to learn whether the noise grows with f
RECHECK = 1.4  # the check for a valley is repeated when the draws have grown by this factor
MOVED = 0.5  # in radii: a longer move outdates that check, and a longer correction shows a bend
MISSED = 1.0  # times the noise: a cross-section that stays so high may have missed the valley
LEAP = 10.0  # in radii: a step long enough to tell no effect from a weak effect
LEAST_NOISE = 1e-8  # of f's size: the precision to which a function without noise is minimized


@dataclass
class NoisySearch:
    """The state of a regression search. Its trust region is the unit ball of `metric`.

    Attributes
    ----------
    draws : Trials
        All evaluations in the search's space, including repeats.
    room, last : int
        The evaluations left to the search, and the number of final draws at its answer.
    reach : float
        In radii, how far from the centre a draw is still fitted.
    depth : float
        How far the `baseline` lies below the lowest draw.
    candidate : Trial or None
        The mean of the draws at the last step's end.
    trust : TrustRegion or None
        The trust region of the last step, on the models with margins.
    trail : list of float
        The modeled Lagrangian at the centre of each generation.
    checked : tuple or None
        The centre and the number of draws when a check last found no valley that falls. It is
        None before that, and once the centre has moved away.
    """

    draws: Trials
    metric: Metric
    room: int = 0
    last: int = 2
    reach: float = WINDOW
    depth: float = math.inf
    fit: Fit | None = None
    candidate: Trial | None = None
    trust: TrustRegion | None = None
    predicted_decrease: float = 0.0
    trail: list[float] = field(default_factory=list)
    checked: tuple[Array, int] | None = None

    @property
    def baseline(self) -> float:
        """The value of f at which its noise would vanish; minus infinity for constant noise."""
        return float(self.draws.f.min()) - self.depth

    @property
    def fitted(self) -> Fit:
        """The latest fit, once there has been a generation."""
        assert self.fit is not None
        return self.fit

    @property
    def region(self) -> TrustRegion:
        """The latest trust region, once there has been a generation."""
        assert self.trust is not None
        return self.trust

    @property
    def restoring(self) -> bool:
        """Whether the models predicted no feasible point in the trust region."""
        return self.trust is not None and self.trust.restoring

    @property
    def on_a_noisy_edge(self) -> bool:
        """Whether a constraint with noise is active."""
        return self.fit is not None and bool((self.region.weights * self.fit.noise)[1:].any())

    def draw(self, points: Array) -> Generator[Array, Trials, Trials]:
        """Evaluate points, and keep their draws."""
        trials = yield points
        self.draws += trials.take(trials.ids >= 0)
        self.room -= len(points)
        return trials

    def at(self, x: Array) -> Trials:
        """The successful draws at one point."""
        return self.draws.take((self.draws.x == x).all(axis=1) & ~self.draws.failed)

    def near(self, x: Array) -> Trials:
        """The draws in the region around x."""
        u = (self.draws.x - x) @ self.metric.inverse
        return self.draws.take(np.vecdot(u, u) <= self.reach**2)


@dataclass
class _Held:
    search: NoisySearch | None = None


def search_of(state: State) -> NoisySearch:
    """The regression search that `begin_search` has stored in the state."""
    search = state.memory(_Held).search
    assert search is not None
    return search


def begin_search(state: State, draws: Trials, centre: Trial) -> None:
    """Begin at one of the draws, in a ball over which some output changes beyond its noise."""
    good, n = draws.take(~draws.failed), state.space.n
    noise = deviation(*scatter_of_repeats(good.x, good.outputs))
    telling = np.abs(good.outputs - centre.outputs) > RISE * noise
    distances = np.linalg.norm(good.x - centre.x, axis=1)
    clear = np.sort(distances[telling[:, (noise > 0) | ~noise.any()].any(axis=1) & (distances > 0)])
    radius = min([state.initial_step, *clear[n : n + 1]])
    metric = bounded(state.space, centre.x, radius * np.eye(n))
    state.memory(_Held).search = NoisySearch(draws, metric)
    state.first = good[0].outputs
    _move_to(state, centre)


def level_of(state: State) -> float:
    """The standard deviation of one draw of the Lagrangian, which is the unit of all tests."""
    search = search_of(state)
    return max(search.fitted.noise_of(search.region.weights), least_level(state))


def least_level(state: State) -> float:
    """A floor on the noise level, for functions with little or no noise."""
    f = state.centre.f
    size = max(abs(f), min(abs(f - state.first[0]), 1.0), 1e-100)
    return LEAST_NOISE * (1.0 if search_of(state).restoring else size)


def sample_region(state: State) -> Asking:
    """For the `search` slot: opposite pairs of points on two shells of the region."""
    search, n, x = search_of(state), state.space.n, state.centre.x
    if not state.generation:
        yield from _stretch_idle_axes(state, search)
        if search.room > HIGH_REPEATS * GENERATIONS:
            highest = np.where(search.draws.failed, -np.inf, search.draws.f).argmax()
            yield from search.draw(np.tile(search.draws.x[highest], (HIGH_REPEATS, 1)))
    known = len(np.unique(search.near(x).x, axis=0)) if state.generation else 0
    lacking = min(points_needed(n) - known, search.room / GENERATIONS)
    wanted = max(3 * n + 3 - min(known, n + 1), SHARE * len(search.near(x)), lacking)
    count = min(whole_batches(state, wanted), max(search.room - REPEATS, 1))
    u = state.rng.standard_normal((math.ceil(count / 2), n))
    u = u / np.linalg.norm(u, axis=1, keepdims=True) * np.resize(SHELLS, (len(u), 1))
    # In many variables the components of a unit vector are small, and would round to no move.
    u = np.where(state.space.grid > 0, state.rng.uniform(-1, 1, u.shape), u)
    points = state.space.project(x + np.vstack((u, -u))[:count] @ search.metric.axes)
    radii = np.linalg.norm((points - x) @ search.metric.inverse, axis=1)  # a grid may push them out
    search.reach = WINDOW * radii.max(initial=1.0)
    yield from search.draw(points)


def _stretch_idle_axes(state: State, search: NoisySearch) -> Asking:
    """Lengthen each axis of the first region for as long as a far longer step changes no output.

    The method may have mistaken noise for the effect of a variable, and so kept too short a scale.
    """
    space, centre, good = state.space, state.centre, search.draws.take(~search.draws.failed)
    clear = RISE * deviation(*scatter_of_repeats(good.x, good.outputs))
    lengths, idle = search.metric.axes.diagonal().copy(), np.arange(space.n)
    sides = np.where(space.upper - centre.x < centre.x - space.lower, -1.0, 1.0)
    longest = np.minimum((space.upper - space.lower) / 2, WIDEST)
    while 0 < len(idle := idle[lengths[idle] < longest[idle] / 2]) < search.room / GENERATIONS:
        steps = np.diag(LEAP * sides * lengths)[idle]
        trials = yield from search.draw(space.project(centre.x + steps))
        idle = idle[np.isclose(trials.outputs, centre.outputs, rtol=0, atol=clear).all(axis=1)]
        lengths[idle] *= LEAP
    search.metric = bounded(space, centre.x, np.diag(lengths))


def regression_step(state: State, parents: Trials) -> Asking:
    """For the `mutate` slot: fit the region, and draw at the best point of the models."""
    search, centre = search_of(state), state.centre
    site = Site(state.space, centre, search.metric, radius=1.0)
    search.depth = baseline_depth(search.draws)
    fit = fit_region(site, search.near(centre.x), search.last, search.baseline)
    search.fit = fit = fit.anchored(centre.x, search.at(centre.x))
    search.trust = trust = TrustRegion.of(fit.tightened)
    step = trust.step(site.radius)
    search.predicted_decrease, state.multipliers = trust.weigh(step), step.multipliers
    search.trail.append(float(trust.weights @ fit.models.quadratics.values))
    search.candidate = yield from repeat(state, step.point)
    if search.checked and np.linalg.norm(site.step_to(search.checked[0])) > MOVED:
        search.checked = None
    due = not search.checked or len(search.draws) >= RECHECK * search.checked[1]
    if due and not trust.restoring and search.predicted_decrease < level_of(state):
        yield from _check_valley(state, search)


def _check_valley(state: State, search: NoisySearch) -> Asking:
    """Find the floor of the likeliest valley, one radius away from the centre on each side.

    Where the valley is bent, its floor must be higher than the centre, or it becomes the candidate.
    A valley that bends sharply is looked for again at half the distance.
    """
    models, weights, level = search.fitted.models, search.region.weights, level_of(state)
    axes, at_centre = valley_axes(search.fitted, weights), models.quadratics.values @ weights

    def rise_to(point: Trial | None) -> float:
        return math.inf if point is None else point.outputs.clip(-HUGE, HUGE) @ weights - at_centre

    def draw(steps: Array) -> Generator[Array, Trials, Array]:
        trials = yield from search.draw(state.space.project(models.point(steps)))
        return np.where(trials.failed, np.nan, trials.outputs.clip(-HUGE, HUGE) @ weights)

    for side in (axes[0], -axes[0]) if len(axes) > 1 else ():
        for step in side, side / 2:
            if search.room < 2 * (SECTIONS * len(axes) + REPEATS):
                return
            floor = yield from find_floor(draw, step, axes[1:], level)
            if np.linalg.norm(floor - step) <= MOVED * np.linalg.norm(step):
                break
            found = yield from repeat(state, models.point(floor))
            if rise_to(found) < level:
                found = yield from repeat(state, models.point(floor))
            if rise_to(found) < 0:
                search.candidate, search.checked = found, None
                return
            if rise_to(found) < MISSED * level:
                break
    search.checked = state.centre.x, len(search.draws)


def repeat(state: State, x: Array) -> Generator[Array, Trials, Trial | None]:
    """Draw at the point of the space nearest to x; return the mean, or None if all draws fail."""
    search, x = search_of(state), state.space.project(x[None])
    yield from search.draw(np.repeat(x, REPEATS, axis=0))
    return mean_of(state, draws) if len(draws := search.at(x[0])) else None


def mean_of(state: State, draws: Trials) -> Trial:
    """The mean of the draws at one point, as a trial. It weights f as `fit_region` does."""
    data, outputs = draws[0].data, draws.outputs
    means = outputs[0] + (outputs - outputs[0]).mean(axis=0)  # exact, where there is no noise
    if (baseline := search_of(state).baseline) > -math.inf:
        means[0] = weighted_means(draws.f, np.zeros(len(draws), int), baseline)[0]
    violation = state.toolbox.violation(state.feasibility.excess(means[None, 1:], draws.m))[0]
    data[: 1 + len(means)] = means[0], violation, *means[1:]
    return Trial(data, draws.n, draws.m)


def select_by_repeats(state: State, offspring: Trials) -> Outcome:
    """For the `select` slot: move to the candidate, unless its draws are clearly worse."""
    search = search_of(state)
    new, search.candidate = search.candidate, None  # None if only a late draw has arrived
    if new is None or is_clearly_worse(state, new):
        return Outcome.FAILED
    _move_to(state, new)
    return Outcome.IMPROVED


def is_clearly_worse(state: State, new: Trial) -> bool:
    """Whether the mean merit at a point is significantly worse than at the centre."""
    search = search_of(state)
    old, fit, trust = search.at(state.centre.x), search.fitted, search.region
    of_f, of_distance = fit.noise[0], float(np.linalg.norm((fit.noise / fit.models.slopes)[1:]))
    noise = of_distance if trust.restoring else math.hypot(of_f, trust.penalty * of_distance)
    noise = max(noise, level_of(state))
    chance = SURE * noise * math.sqrt(1 / len(old) + 1 / len(search.at(new.x)))
    after, before = trust.merit(np.array([new.outputs, mean_of(state, old).outputs]) + fit.margins)
    return bool(after > before + chance)


def adapt_region(state: State, outcome: Outcome) -> None:
    """For the `adapt` slot: reshape the region for the noise, or for a larger predicted gain."""
    search = search_of(state)
    level = max(level_of(state), search.predicted_decrease / RISE)
    growth = radius_factor(1.0 if outcome else 0.0)  # noise allows no finer gain ratio
    axes = reshaped(search.fitted, search.region.weights, level, growth)
    search.metric = bounded(state.space, state.centre.x, axes)
    state.step = float(np.linalg.norm(search.metric.axes, axis=0).max(initial=0.0))


def _move_to(state: State, centre: Trial) -> None:
    state.centre, state.population = centre, Trials.join([centre])
    state.feasible, state.infeasible = (None, centre) if centre.violation else (centre, None)
