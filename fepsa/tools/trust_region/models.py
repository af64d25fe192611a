"""Quadratic models of all outputs around a centre, however fitted, and their best step."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.geometry.metric import Metric
from fepsa.numerics.subproblems.restoration import MET
from fepsa.numerics.subproblems.subproblem import DAMPING, MAX_MULTIPLIER, Proposal, Region, solve
from fepsa.numerics.surrogates.quadratics import Quadratics
from fepsa.numerics.surrogates.separation import separating_plane
from fepsa.numerics.threads import single_threaded
from fepsa.tools.trust_region.radius import GOOD
from fepsa.tools.trust_region.residuals import gauss_newton, newton

INSIDE = 1e-8  # how far inside an inequality a step aims, in radii, so rounding leaves it feasible
CURVED_SLOPE = 0.1  # the share of a step's curvature that counts as slope, so that none is zero
NEGLIGIBLE = 1e-6  # a constraint whose reach is this small, against its slope or value, is flat
MARGIN_SHARE = 0.2  # of a step's decrease, that margins may cost where they would take half
BRANCHED, ON_GRID = 3, 1e-3  # so many variables are rounded both ways, unless they are this near
RELINEARISATIONS, SAME_STEP = 2, 1e-2  # at most, and until the step changes by less than this share
FIT_DAMPING = 1e-12  # a Gauss-Newton Hessian is convex, and right in its small eigenvalues too

Planes = list[tuple[Array, float]]


class Aim(NamedTuple):
    """One objective from several: their weighted sum, with each under its cap if that is finite."""

    weights: Array
    caps: Array


@dataclass(frozen=True)
class Site:
    """Where models are wanted. Steps and the radius are in the coordinates of `metric`."""

    space: Space
    centre: Trial
    metric: Metric
    radius: float

    def step_to(self, points: Array) -> Array:
        """The steps that lead to these points."""
        return (points - self.centre.x) @ self.metric.inverse

    def point(self, steps: Array) -> Array:
        """The points that these steps lead to."""
        return self.centre.x + steps @ self.metric.axes

    def region_behind(self, planes: Planes) -> Region:
        """The steps that stay in the space and behind the planes."""
        normals, offsets = self.space.faces
        turned = normals @ self.metric.axes.T
        sizes = np.sqrt(np.vecdot(turned, turned))
        normals, offsets = turned / sizes[:, None], (offsets - normals @ self.centre.x) / sizes
        for normal, offset in planes:
            normals, offsets = np.vstack((normals, normal)), np.append(offsets, offset)
        return Region(normals, np.maximum(offsets, 0.0))


@dataclass(frozen=True)
class Models(Site):
    """Quadratics of the `objectives`, of `m` inequalities and then of the equalities.

    Their `slopes` turn outputs into distances. A step must stay in the `region`, which is
    `separated` if some of its faces are separating planes. If f is a sum of squares, it has the
    Gauss-Newton model of the `residuals`.
    """

    quadratics: Quadratics
    slopes: Array
    objectives: int
    m: int
    region: Region
    separated: bool
    residuals: Quadratics | None = None

    @staticmethod
    def at(
        site: Site,
        quadratics: Quadratics,
        slopes: Array,
        planes: Planes,
        residuals: Quadratics | None = None,
    ) -> "Models":
        """The models of a fit. A slope that is lost to rounding is raised, so that none is 0."""
        centre, least = site.centre, 1e-13 * np.abs(quadratics.values) / site.radius + 1e-100
        return Models(
            **vars(site),
            quadratics=quadratics,
            slopes=np.maximum(slopes, least),
            objectives=centre.objectives,
            m=centre.m,
            region=site.region_behind(planes),
            separated=bool(planes),
            residuals=residuals,
        )

    def predict(self, step: Array) -> Array:
        """The outputs after a step."""
        outputs = self.quadratics.at(step)[0]
        if self.residuals:
            outputs[0] = np.square(self.residuals.at(step)[0]).sum()
        return outputs

    def excess(self, outputs: Array) -> Array:
        """How far these outputs are from meeting each constraint, going by the slopes."""
        excess = outputs[..., self.objectives :] / self.slopes[self.objectives :]
        excess[..., : self.m] = np.maximum(excess[..., : self.m], 0.0)
        return excess

    def distance(self, outputs: Array) -> Array:
        """How far these outputs are from feasibility."""
        return np.hypot.reduce(self.excess(outputs), axis=-1, initial=0.0)

    def shifted(self, offsets: Array) -> "Models":
        """The models with these offsets added to their values."""
        values = self.quadratics.values + offsets
        return replace(self, quadratics=self.quadratics._replace(values=values))

    def aimed(self, aim: Aim) -> "Models":
        """The models of a single objective, with the finite caps as the first inequalities."""
        values, gradients, hessians, curved = self.quadratics
        capped = np.flatnonzero(aim.caps < np.inf)
        rows = np.append(capped, np.arange(self.objectives, len(values)))
        weights = np.append(aim.weights / aim.weights.max(), np.zeros(len(rows) - len(capped)))
        own = hessians[(np.cumsum(curved) - 1)[rows[curved[rows]]]]
        quadratics = Quadratics(
            np.concatenate(([0.0], values[capped] - aim.caps[capped], values[self.objectives :])),
            np.vstack((weights @ gradients, gradients[rows])),
            np.concatenate((self.quadratics.curvature(weights)[None], own)),
            np.append(True, curved[rows]),
        )
        slopes, m = np.append(weights @ self.slopes, self.slopes[rows]), self.m + len(capped)
        return replace(self, quadratics=quadratics, slopes=slopes, objectives=1, m=m)

    def propose(self, radius: float, guess: Array, margins: Array, firm: bool = False) -> Proposal:
        """The best step for one objective within the radius, from a guess at the multipliers.

        It aims inside each inequality by its margin times the step's length. Unless `firm`, the
        margins give way where they would cost most of the decrease. A sum of squares is linearised
        again at the end of the step, which bends that along a curved valley. Where the residuals'
        curvature still spoils the step, as that of large ones does, Newton's step is tried.
        """
        best = found = self._rounded(radius, guess, margins, firm)
        if self.residuals is None:
            return best
        for _ in range(RELINEARISATIONS):
            last = found.step
            bent = replace(self, quadratics=gauss_newton(self.quadratics, self.residuals, last))
            found = bent._rounded(radius, found.multipliers, margins, firm)
            best = min(best, found, key=self._rank)
            if np.linalg.norm(found.step - last) <= SAME_STEP * np.linalg.norm(last):
                break
        before, linearised = self.quadratics.values[0], self.quadratics.at(best.step)[0][0]
        if before - self.predict(best.step)[0] < GOOD * (before - linearised):
            curved = replace(self, quadratics=newton(self.quadratics, self.residuals))
            best = min(best, curved._rounded(radius, guess, margins, firm), key=self._rank)
        return best

    def _rounded(self, radius: float, guess: Array, margins: Array, firm: bool) -> Proposal:
        """The best step with granular variables rounded, and the others then solved for anew."""
        if not self.space.granular:
            return self._relaxed(radius, guess, margins, firm)
        axes, inverse = self.metric.axes, self.metric.inverse  # each granular one is on its own
        grid = self.space.gaps(self.centre.x).min(axis=0) * np.abs(inverse.diagonal())
        movable, smooth = grid <= 2 * radius, grid == 0

        def completed(move: Array, free: Array, guess: Array) -> Proposal:
            quadratics, region = self.quadratics.after(move, free), self.region.after(move, free)
            rest = replace(self, quadratics=quadratics, region=region)
            move[free], multipliers, feasible = rest._relaxed(radius, guess, margins, firm)
            # The free variables' subproblem leaves out the constraints that they cannot change.
            left = float(self.distance(self.quadratics.at(move)[0])) / radius
            return Proposal(move, multipliers, feasible and left <= MET * len(guess))

        relaxed = completed(np.zeros(len(grid)), movable, guess)
        if (movable == smooth).all():
            return relaxed
        moves = _roundings(self.space, self.centre.x, relaxed.step @ axes) @ inverse
        return min((completed(move, smooth, relaxed.multipliers) for move in moves), key=self._rank)

    @single_threaded
    def _relaxed(self, radius: float, guess: Array, margins: Array, firm: bool) -> Proposal:
        """The best step as if no variable were granular."""
        m, region = self.m, self.region.within(radius)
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
        damping = FIT_DAMPING if self.residuals else DAMPING
        found = solve(scaled, region, start, margins, damping)
        if found.feasible and not firm and (share := _affordable(scaled, found, margins)) < 1:
            found = solve(scaled, region, found.multipliers, share * margins, damping)
        multipliers = np.zeros(len(guess))
        multipliers[rows] = found.multipliers / units
        return Proposal(found.step * radius, multipliers, found.feasible and not beyond_help)

    def _rank(self, proposal: Proposal) -> tuple[int, float]:
        if not self.region.holds(proposal.step):
            return 2, 0.0
        values = self.predict(proposal.step)
        return (0, values[0]) if proposal.feasible else (1, float(self.distance(values)))


def slopes_of(quadratics: Quadratics, radius: float) -> Array:
    """About how fast each output changes within the radius."""
    count, n, _ = quadratics.hessians.shape
    entries = quadratics.hessians.reshape(count, n * n)
    bends = quadratics.spread(np.sqrt(np.vecdot(entries, entries)))
    slopes = np.sqrt(np.vecdot(quadratics.gradients, quadratics.gradients))
    return slopes + CURVED_SLOPE * radius * bends


def yes_or_no(centre: Trial, g: Array) -> Array:
    """The inequalities that hold at the centre, and take just one other value in the rows of g."""
    highest = g.max(axis=0)
    two_valued = ((g == centre.g) | (g == highest)).all(axis=0) & (centre.g <= 0) & (highest > 0)
    # A smooth constraint of one variable also has two values after the first coordinate steps.
    certain = ((centre.g == 0) & (highest == 1)) | ((g > 0).sum(axis=0) > 2)
    return np.flatnonzero(two_valued & certain)


def separating_planes(
    steps: Array, near: Trials, constraints: Array, failures: bool, radius: float
) -> Planes:
    """A plane for each of these inequalities, and with `failures` one for the failed points."""
    u, good = steps / radius, ~near.failed
    found = [separating_plane(u[good], near.g[good, index] > 0) for index in constraints]
    if failures and not good.all():
        found.append(separating_plane(u, ~good))
    return [(normal, radius * offset) for normal, offset in filter(None, found)]


def _affordable(models: Quadratics, found: Proposal, margins: Array) -> float:
    """The share of the margins to keep: all, unless they cost half of what the step would gain."""
    m, broken = len(margins), models.values[1:].copy()
    broken[:m] = np.maximum(broken[:m], 0.0)
    price = found.multipliers[:m] @ margins * np.linalg.norm(found.step)
    gain = price - models.at(found.step)[0][0] + found.multipliers @ broken
    return MARGIN_SHARE * max(gain, 0.0) / price if price > max(gain / 2, 0.0) else 1.0


def _roundings(space: Space, x: Array, step: Array) -> Array:
    """Moves along the grid near the step: both ways in the variables furthest off it."""
    units = space.steps_of(x, step)
    rests = units - np.round(units)
    branched = [k for k in np.argsort(-np.abs(rests))[:BRANCHED] if abs(rests[k]) > ON_GRID]
    flips = np.zeros((2 ** len(branched), space.n))
    flips[:, branched] = list(itertools.product((0, 1), repeat=len(branched)))
    return space.moves_of(x, np.round(units) + flips * np.sign(rests))
