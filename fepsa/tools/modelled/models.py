"""Models of all outputs around the centre, and the best step that they promise."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.metric import Metric
from fepsa.numerics.quadratics import Curvature, Quadratics, fit
from fepsa.numerics.restoration import MET, most_binding
from fepsa.numerics.separation import separating_plane
from fepsa.numerics.subproblem import MAX_MULTIPLIER, Proposal, Region, solve
from fepsa.numerics.threads import single_threaded

INSIDE = 1e-8  # how far inside an inequality a step aims, in radii, so rounding leaves it feasible
POINTS = (5, 4), (2, 80)  # the lesser a n + b are fitted; 2n + 1 to 6n do about equally well
COINCIDENT = 1e-7  # in steps: a nearer point tells only of rounding
REMOTE = 1e3  # in steps: so far out, a quadratic's remainder may outgrow the ridge
CURVED_SLOPE = 0.1  # the share of a step's curvature that counts as slope, so that none is zero
NEGLIGIBLE = 1e-6  # a constraint whose reach is this small, against its slope or value, is flat
MARGIN_SHARE = 0.2  # of a step's gain, that margins may cost where they would take half
DOUBTFUL, ON_GRID = 3, 1e-3  # so many variables are rounded both ways, unless they are this near
NEARBY = 4  # times √n: the squared distance, in radii, beyond which a point tells ever less


class Site(NamedTuple):
    """Where models are wanted: around a centre, for steps of a radius, from the known trials."""

    space: Space
    centre: Trial
    radius: float
    known: Trials

    @staticmethod
    def of(state: State) -> "Site":
        """That of a descent."""
        return Site(state.space, state.centre, state.step, state.archive.recent())


@dataclass(frozen=True)
class Models:
    """Quadratics around `centre`, their slopes, and the region that a step must stay in.

    Their steps, radii and slopes are all in the coordinates of `metric`.
    """

    centre: Trial
    metric: Metric
    quadratics: Quadratics
    slopes: Array
    region: Region
    separated: bool = False

    def step_to(self, points: Array) -> Array:
        """The steps that lead to these points."""
        return (points - self.centre.x) @ self.metric.inverse

    def point(self, steps: Array) -> Array:
        """The points that these steps lead to."""
        return self.centre.x + steps @ self.metric.axes

    def distance(self, outputs: Array) -> Array:
        """How far these outputs are from feasibility, going by the slopes."""
        first, m = self.centre.objectives, self.centre.m
        excess = outputs[..., first:] / self.slopes[first:]
        excess[..., :m] = np.maximum(excess[..., :m], 0.0)
        return np.hypot.reduce(excess, axis=-1, initial=0.0)

    def corrected(self, errors: Array) -> "Models":
        """The models with the constraints' values shifted by these errors."""
        values = self.quadratics.values + np.append(0.0, errors[1:])
        return replace(self, quadratics=self.quadratics._replace(values=values))

    @single_threaded
    def propose(self, radius: float, guess: Array, margins: Array, firm: bool = False) -> Proposal:
        """The best step within the radius, from a guess at the multipliers.

        It aims inside each inequality by its margin times the step's length. Unless `firm`, the
        margins give way where they would cost most of the gain.
        """
        m, region = self.centre.m, self.region.within(radius)
        scaled = self.quadratics.rescaled(radius, self.slopes * radius)
        reach = np.abs(scaled.gradients).sum(axis=1)
        reach += scaled.spread(np.abs(scaled.hessians).sum(axis=(1, 2)) / 2)
        matters, g = reach > NEGLIGIBLE, slice(1, 1 + m)
        matters[g] &= scaled.values[g] + reach[g] > 0
        matters[0], rows = True, matters[1:]
        beyond_help = (scaled.values[g] * NEGLIGIBLE > reach[g] + 1).any()
        scaled, margins = scaled.take(matters), margins[:m][matters[g]]
        scaled.values[0] = 0.0
        scaled.values[1 : 1 + len(margins)] += INSIDE
        units = self.slopes[1:][rows] / self.slopes[0]
        start = (guess[rows] * units).clip(-MAX_MULTIPLIER, MAX_MULTIPLIER)
        found = solve(scaled, region, start, margins)
        if found.feasible and not firm and (share := _affordable(scaled, found, margins)) < 1:
            found = solve(scaled, region, found.multipliers, share * margins)
        multipliers = np.zeros(len(guess))
        multipliers[rows] = found.multipliers / units
        return Proposal(found.step * radius, multipliers, found.feasible and not beyond_help)

    def on_grid(self, radius: float, guess: Array, margins: Array, space: Space) -> Proposal:
        """The best step with the granular variables rounded, and the others solved for anew."""
        axes, inverse = self.metric.axes, self.metric.inverse  # each granular one is on its own
        grid = space.gaps(self.centre.x).min(axis=0) * np.abs(inverse.diagonal())
        movable, smooth = grid <= 2 * radius, grid == 0
        relaxed = self._completed(np.zeros(len(grid)), movable, radius, guess, margins)
        if (movable == smooth).all():
            return relaxed
        options = [
            self._completed(move, smooth, radius, relaxed.multipliers, margins)
            for move in _roundings(space, self.centre.x, relaxed.step @ axes) @ inverse
        ]
        return min(options, key=self._rank)

    def _completed(
        self, move: Array, free: Array, radius: float, guess: Array, margins: Array
    ) -> Proposal:
        """A move of some variables, with the best step of the `free` ones."""
        quadratics, region = self.quadratics.after(move, free), self.region.after(move, free)
        found = replace(self, quadratics=quadratics, region=region).propose(radius, guess, margins)
        move[free] = found.step
        # The free variables' subproblem leaves out the constraints that they cannot change.
        left = float(self.distance(self.quadratics.at(move)[0])) / radius
        return Proposal(move, found.multipliers, found.feasible and left <= MET * len(guess))

    def _rank(self, proposal: Proposal) -> tuple[int, float]:
        if not self.region.holds(proposal.step):
            return 2, 0.0
        values = self.quadratics.at(proposal.step)[0]
        return (0, values[0]) if proposal.feasible else (1, float(self.distance(values)))


@single_threaded
def fit_models(
    site: Site, metric: Metric, prior: Models | None, separate: bool, failures: bool
) -> Models | None:
    """Models from the nearest evaluated points, with curvature carried over from the prior.

    With `separate`, yes/no constraints become faces of the region; with `failures`, failed points.
    """
    (space, centre, radius, recent), n = site, site.space.n
    steps = (recent.x - centre.x) @ metric.inverse
    distances = np.vecdot(steps, steps)
    distances[distances <= (COINCIDENT * radius) ** 2] = np.inf
    if np.count_nonzero((distances < (REMOTE * radius) ** 2) & ~recent.failed) >= n:
        distances[distances >= (REMOTE * radius) ** 2] = np.inf
    count = min(each * n + more for each, more in POINTS)
    near = _nearest(np.where(recent.failed, np.inf, distances), count)
    if not len(near):
        return None
    values, outputs = centre.outputs, recent.take(near).outputs
    binary = _yes_or_no(centre, recent.g[near]) if separate else near[:0]
    curved = _curved(centre, outputs, binary)
    carried = Curvature(np.zeros((0, n, n)), np.zeros_like(curved))
    if prior:
        known = prior.quadratics
        hessians = metric.hessians_from(prior.metric, known.hessians[curved[known.curved]])
        carried = Curvature(hessians, known.curved & curved)
    with np.errstate(all="ignore"):
        fitted = fit(values, steps[near], outputs, radius, carried, curved)
        fitted.gradients[centre.objectives + binary] = 0.0
        entries = fitted.hessians.reshape(-1, n * n)
        slopes = np.sqrt(np.vecdot(fitted.gradients, fitted.gradients))
        slopes += CURVED_SLOPE * radius * fitted.spread(np.sqrt(np.vecdot(entries, entries)))
    if not (slopes < 1e150).all():
        return None
    slopes = np.maximum(slopes, 1e-13 * np.abs(values) / radius + 1e-100)
    faces = []
    if separate and (failures or len(binary)):
        around = _nearest(distances, 2 * count)
        faces = separating_planes(steps[around], recent.take(around), binary, failures, radius)
    region = region_of(space, centre.x, metric, faces)
    return Models(centre, metric, fitted, slopes, region, bool(faces))


@single_threaded
def least_sampled(site: Site, metric: Metric, x: Array, radius: float) -> tuple[Array, Array]:
    """How much the points near x tell along n directions, least first; one a radius away is 1."""
    space, recent = site.space, site.known
    u = (recent.x[~recent.failed] - x) @ metric.inverse / radius
    remoteness = np.vecdot(u, u) / (NEARBY * np.sqrt(space.n))
    u /= np.maximum(remoteness, 1.0)[:, None] ** 1.5  # as a cubic remainder grows
    # A granular variable cannot be sampled closer than its grid.
    coverage, axes = np.linalg.eigh(u.T @ u + np.diag(space.gaps(x).min(axis=0) > 2 * radius))
    return coverage, axes.T


def region_of(space: Space, x: Array, metric: Metric, planes: list[tuple[Array, float]]) -> Region:
    """The steps from x that stay in the space and behind the planes."""
    normals, offsets = space.faces
    turned = normals @ metric.axes.T
    sizes = np.sqrt(np.vecdot(turned, turned))
    normals, offsets = turned / sizes[:, None], (offsets - normals @ x) / sizes
    for normal, offset in planes:
        normals, offsets = np.vstack((normals, normal)), np.append(offsets, offset)
    return Region(normals, np.maximum(offsets, 0.0))


def _yes_or_no(centre: Trial, g: Array) -> Array:
    """The inequalities that hold at the centre, and take just one other value in the rows of g."""
    highest = g.max(axis=0)
    two_valued = ((g == centre.g) | (g == highest)).all(axis=0) & (centre.g <= 0) & (highest > 0)
    # A smooth constraint of one variable also has two values after the first coordinate steps.
    certain = ((centre.g == 0) & (highest == 1)) | ((g > 0).sum(axis=0) > 2)
    return np.flatnonzero(two_valued & certain)


def separating_planes(
    steps: Array, near: Trials, constraints: Array, failures: bool, radius: float
) -> list[tuple[Array, float]]:
    """A plane for each of these inequalities, and with `failures` one for the failed points."""
    u, good = steps / radius, ~near.failed
    found = [separating_plane(u[good], near.g[good, index] > 0) for index in constraints]
    if failures and not good.all():
        found.append(separating_plane(u, ~good))
    return [(normal, radius * offset) for normal, offset in filter(None, found)]


def _nearest(distances: Array, count: int) -> Array:
    near = np.flatnonzero(distances < np.inf)
    return near if len(near) <= count else near[np.argpartition(distances[near], count)[:count]]


def _curved(centre: Trial, outputs: Array, binary: Array) -> Array:
    """Which outputs are worth a Hessian: of many inequalities, those nearest to binding."""
    curved, most = np.ones(outputs.shape[1], dtype=bool), most_binding(centre.n)
    first = centre.objectives
    if centre.m > most:
        with np.errstate(over="ignore"):  # a constant one is infinitely far
            nearness = centre.g / (np.ptp(outputs[:, first : first + centre.m], axis=0) + 1e-300)
        curved[first + np.argsort(nearness)[:-most]] = False
    curved[first + binary] = False
    return curved


def _affordable(models: Quadratics, found: Proposal, margins: Array) -> float:
    """The share of the margins to keep: all, unless they cost half of what the step would gain."""
    m, broken = len(margins), models.values[1:].copy()
    broken[:m] = np.maximum(broken[:m], 0.0)
    price = found.multipliers[:m] @ margins * np.linalg.norm(found.step)
    gain = price - models.at(found.step)[0][0] + found.multipliers @ broken
    return MARGIN_SHARE * max(gain, 0.0) / price if price > max(gain / 2, 0.0) else 1.0


def _roundings(space: Space, x: Array, step: Array) -> Array:
    """Moves along the grid near the step: both ways in the most doubtful variables."""
    units = space.steps_of(x, step)
    rests = units - np.round(units)
    doubtful = [k for k in np.argsort(-np.abs(rests))[:DOUBTFUL] if abs(rests[k]) > ON_GRID]
    flips = np.zeros((2 ** len(doubtful), space.n))
    flips[:, doubtful] = list(itertools.product((0, 1), repeat=len(doubtful)))
    return space.moves_of(x, np.round(units) + flips * np.sign(rests))
