"""Models of all outputs around the centre, and the best step that they promise."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from fepsa.base.state import State
from fepsa.base.threads import single_threaded
from fepsa.base.trials import Array, Trial
from fepsa.tools.fences import fences_around, yes_or_no
from fepsa.tools.quadratics import Quadratics, fit
from fepsa.tools.region import Region
from fepsa.tools.subproblem import Proposal, solve

INSIDE = 1e-8
"""How far inside an inequality every step aims, in radii, so that rounding leaves it feasible."""


@dataclass(frozen=True)
class Models:
    """Quadratics around `centre`, their slopes, and the region that a step must stay in."""

    centre: Trial
    quadratics: Quadratics
    slopes: Array
    region: Region
    fenced: bool = False

    def distance(self, outputs: Array) -> Array:
        """How far these outputs are from feasibility, going by the slopes."""
        excess, m = outputs[..., 1:] / self.slopes[1:], self.centre.m
        excess[..., :m] = np.maximum(excess[..., :m], 0.0)
        return np.hypot.reduce(excess, axis=-1, initial=0.0)

    def corrected(self, errors: Array) -> "Models":
        """The models with the constraints' values shifted by these errors."""
        values = self.quadratics.values + np.append(0.0, errors[1:])
        return replace(self, quadratics=replace(self.quadratics, values=values))

    @single_threaded
    def propose(self, radius: float, guess: Array, margins: Array, firm: bool = False) -> Proposal:
        """The best step within the radius, from a guess at the multipliers.

        It aims inside each inequality by its margin times the step's length. Unless `firm`, the
        margins give way where they would cost most of the gain.
        """
        m, region = self.centre.m, self.region.within(radius)
        scaled = self.quadratics.rescaled(radius, self.slopes * radius)
        reach = np.abs(scaled.gradients).sum(axis=1) + np.abs(scaled.hessians).sum(axis=(1, 2)) / 2
        matters = (scaled.values + reach > 0) | (np.arange(len(reach)) > m)
        rows = np.flatnonzero((matters & (reach > 1e-6))[1:])
        beyond_help = (scaled.values[1 : 1 + m] > 1e6 * (reach[1 : 1 + m] + 1)).any()
        scaled, margins = scaled.take(np.append(0, 1 + rows)), margins[rows[rows < m]]
        scaled.values[0] = 0.0
        scaled.values[1 : 1 + len(margins)] += INSIDE
        units = self.slopes[1 + rows] / self.slopes[0]
        found = solve(scaled, region, np.clip(guess[rows] * units, -1e3, 1e3), margins)
        if found.feasible and not firm and (share := _affordable(scaled, found, margins)) < 1:
            found = solve(scaled, region, found.multipliers, share * margins)
        multipliers = np.zeros_like(guess)
        multipliers[rows] = found.multipliers / units
        return Proposal(found.step * radius, multipliers, found.feasible and not beyond_help)

    def on_grid(self, relaxed: Proposal, grid: Array, radius: float, margins: Array) -> Proposal:
        """The best rounding of a step's granular variables, with the others solved for anew."""
        options = []
        for move in _roundings(relaxed.step, grid, radius):
            moved = Quadratics(*self.quadratics.at(move), self.quadratics.hessians)
            rest = replace(self, quadratics=moved, region=self.region.after(move, grid > 0))
            found = rest.propose(radius, relaxed.multipliers, margins)
            values = moved.at(found.step)[0]
            rank = (False, values[0]) if found.feasible else (True, float(self.distance(values)))
            options.append((rank, found._replace(step=move + found.step)))
        return min(options, key=lambda option: option[0])[1]


@single_threaded
def fit_models(state: State, prior: Models | None, fences: bool, failures: bool) -> Models | None:
    """Models from the nearest evaluated points, with curvature carried over from the prior.

    With `fences`, yes/no constraints become faces of the region; with `failures`, failed points.
    """
    centre, n, recent = state.centre, state.space.n, state.archive.recent()
    steps = recent.x - centre.x
    distances = np.vecdot(steps, steps)
    distances[distances <= (1e-7 * state.step) ** 2] = np.inf
    count = min(5 * n + 4, 2 * n + 80)
    near = _nearest(np.where(recent.failed, np.inf, distances), count)
    if not len(near):
        return None
    values, outputs = centre.outputs, recent.take(near).outputs
    hessians = prior.quadratics.hessians if prior else np.zeros((len(values), n, n))
    binary = yes_or_no(centre, recent.g[near]) if fences else near[:0]
    with np.errstate(all="ignore"):
        fitted = fit(values, steps[near], outputs, state.step, hessians, _curved(centre, outputs))
        fitted.gradients[1 + binary] = fitted.hessians[1 + binary] = 0.0
        curvatures = fitted.hessians.reshape(len(values), -1)
        slopes = np.sqrt(np.vecdot(fitted.gradients, fitted.gradients))
        slopes += 0.1 * state.step * np.sqrt(np.vecdot(curvatures, curvatures))
    if not (slopes < 1e150).all():
        return None
    slopes = np.maximum(slopes, 1e-13 * np.abs(values) / state.step + 1e-100)
    faces = []
    if fences and (failures or len(binary)):
        around = recent.take(_nearest(distances, 2 * count))
        faces = fences_around(centre, around, binary, failures, state.step)
    return Models(centre, fitted, slopes, Region.around(state.space, centre.x, faces), bool(faces))


def _nearest(distances: Array, count: int) -> Array:
    near = np.flatnonzero(distances < np.inf)
    return near if len(near) <= count else near[np.argpartition(distances[near], count)[:count]]


def _curved(centre: Trial, outputs: Array) -> Array:
    """The outputs that are worth a Hessian: of many inequalities, those nearest to binding."""
    every, most = np.arange(outputs.shape[1]), 2 * centre.n + 40
    if centre.m <= most:
        return every
    nearness = centre.g / (np.ptp(outputs[:, 1 : 1 + centre.m], axis=0) + 1e-300)
    return np.delete(every, 1 + np.argsort(nearness)[:-most])


def _affordable(models: Quadratics, found: Proposal, margins: Array) -> float:
    """The share of the margins to keep: all, unless they cost half of what the step would gain."""
    m, broken = len(margins), models.values[1:].copy()
    broken[:m] = np.maximum(broken[:m], 0.0)
    price = found.multipliers[:m] @ margins * np.linalg.norm(found.step)
    gain = price - models.at(found.step)[0][0] + found.multipliers @ broken
    return 0.2 * max(gain, 0.0) / price if price > max(gain / 2, 0.0) else 1.0


def _roundings(step: Array, grid: Array, radius: float) -> Array:
    """Moves along the grid near the step: both ways in the three most doubtful variables."""
    movable = (grid > 0) & (grid <= 2 * radius)
    units = np.divide(step, grid, out=np.zeros_like(step), where=movable)
    rests = units - np.round(units)
    doubtful = [index for index in np.argsort(-np.abs(rests))[:3] if abs(rests[index]) > 1e-3]
    flips = np.zeros((2 ** len(doubtful), len(grid)))
    flips[:, doubtful] = list(itertools.product((0, 1), repeat=len(doubtful)))
    return (np.round(units) + flips * np.sign(rests)) * grid
