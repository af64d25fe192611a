"""Minimising quadratic models in a region: first their violation, then f."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.directions import coordinate_directions
from fepsa.numerics.quadratic_programs import Linear, newton_step, restoring_step
from fepsa.numerics.quadratics import Quadratics

MAX_ITERATIONS = 12  # a step needs few digits, since the models have few
MAX_RESTORATIONS = 4  # each with ten times the damping of the last
TOLERANCE = 1e-3  # of a move against the step, and of a violation, in radii
SETTLED = 1e-2  # after a move this short the iterate beats an earlier one that merely ranks better
DAMPING, FIRM_DAMPING = 1e-4, 0.03  # next to none at first; at least this once moves stop shrinking
CONVERGING = 0.7  # each move should be at most this share of the last
SHORTENED = np.array([[1.0], [0.5], [0.2], [0.05]])  # shares of a restoring step: the rows curve


class Region(NamedTuple):
    """``normals @ step <= offsets``. It holds the zero step."""

    normals: Array
    offsets: Array

    def within(self, radius: float) -> "Region":
        """The part inside a box of this radius, in units of the radius."""
        near = self.offsets < radius * np.abs(self.normals).sum(axis=1)
        box = coordinate_directions(self.normals.shape[1])
        offsets = np.concatenate((np.ones(len(box)), self.offsets[near] / radius))
        return Region(np.concatenate((box, self.normals[near])), offsets)

    def holds(self, steps: Array) -> Array:
        """Whether each step is behind the faces, but for rounding."""
        return np.all(steps @ self.normals.T <= self.offsets + 1e-9, axis=-1)

    def after(self, move: Array, free: Array) -> "Region":
        """What is left to the `free` variables once the others have made this move."""
        return Region(self.normals[:, free], np.maximum(self.offsets - self.normals @ move, 0.0))


class Proposal(NamedTuple):
    """A step, the constraints' multipliers, and whether the models' constraints hold there."""

    step: Array
    multipliers: Array
    feasible: bool


def solve(models: Quadratics, region: Region, multipliers: Array, margins: Array) -> Proposal:
    """Sequential quadratic programming on models scaled to unit slopes in a unit region.

    Row 0 is f. Then come the inequalities, each aimed its ``margin * |step|`` inside, and then
    the equalities. `multipliers` are a first guess. SciPy's SLSQP would take far longer, since it
    cannot be given the Hessians.
    """
    (walls, room), m = region, len(margins)
    equal = len(multipliers) - m
    u, length, last_move = np.zeros(walls.shape[1]), 0.0, math.inf
    values, gradients, damping, restorations = models.values, models.gradients, DAMPING, 0
    best, best_rank, active = (u, multipliers), (math.inf, math.inf), None
    for iteration in range(MAX_ITERATIONS + 1):
        rank = _rank(values[0], float(_excess(values, m).max(initial=0.0)), multipliers)
        if rank < best_rank or (last_move < SETTLED and rank[0] == 0):
            best, best_rank = (u, multipliers), rank
        if last_move <= TOLERANCE * length + 1e-14 or iteration == MAX_ITERATIONS or not len(u):
            break
        rows = np.concatenate((gradients[1 + m :], gradients[1 : 1 + m], walls))
        limits = -np.concatenate((values[1 + m :], values[1 : 1 + m], walls @ u - room))
        limits[equal : equal + m] -= margins * length
        linear = Linear(rows, limits, equal)
        curvature = models.curvature(np.concatenate(((1.0,), multipliers)))
        found = newton_step(gradients[0], curvature, linear, damping, active)
        if found is None and length and margins.any():
            margins, limits[equal : equal + m] = 0 * margins, -values[1 : 1 + m]
            found = newton_step(gradients[0], curvature, linear, damping, active)
        if found is not None:
            move, duals = found
            multipliers = np.concatenate((duals[equal : equal + m], duals[:equal]))
            active = duals[equal:] > 0
        elif restorations < MAX_RESTORATIONS:
            moves = SHORTENED * _restoring_move(linear, m, DAMPING * 10.0**restorations)
            left = _excess(models.predict(u + moves), m)
            move, restorations = moves[np.vecdot(left, left).argmin()], restorations + 1
        else:
            break
        size = math.sqrt(move @ move)
        if size > CONVERGING * last_move:
            damping = max(10 * damping, FIRM_DAMPING)
        u, last_move = u + move, size
        (values, gradients), length = models.at(u), math.sqrt(u @ u)
    return Proposal(best[0].clip(-1.0, 1.0), best[1], best_rank[0] == 0)


def most_binding(n: int) -> int:
    """How many of a multitude of constraints get full care: a corner's worth, and ample spares."""
    return 2 * n + 40


def _rank(f: float, violation: float, multipliers: Array) -> tuple[float, float]:
    if violation >= TOLERANCE:
        return violation, 0.0
    return 0.0, f + (2 * np.abs(multipliers).sum() + 1) * violation


def _excess(values: Array, m: int) -> Array:
    """By how much each constraint is broken, the first m of which are inequalities."""
    excess = np.abs(values[..., 1:])
    excess[..., :m] = np.maximum(values[..., 1 : 1 + m], 0.0)
    return excess


def _restoring_move(linear: Linear, m: int, damping: float) -> Array:
    rows, limits, equal = linear
    if m > (most := most_binding(rows.shape[1])):  # each inequality costs a variable
        spare = equal + np.argsort(limits[equal : equal + m])[most:]
        linear, m = Linear(np.delete(rows, spare, axis=0), np.delete(limits, spare), equal), most
    return restoring_step(linear, m, damping)
