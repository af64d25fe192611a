"""Minimising quadratic models in a region: first their violation, then f."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.directions import coordinate_directions
from fepsa.numerics.quadratic_programs import Linear, newton_step
from fepsa.numerics.quadratics import Quadratics
from fepsa.numerics.restoration import MET, eased, restoring_move, violation_after

MAX_ITERATIONS, MAX_RESTORATIONS = 12, 4  # a step needs few digits, since the models have few
LAST_MOVE, LAST_INSIDE = 1e-3, 0.05  # of the step; a longer one will do if it broke no constraint
UNBROKEN = 1e-9  # in radii: a violation that is rounding
SETTLED = 1e-2  # after a move this short the iterate beats an earlier one that merely ranks better
DAMPING, FIRM_DAMPING = 1e-4, 0.03  # next to none at first; at least this once moves stop shrinking
CONVERGING = 0.7  # each move should be at most this share of the last
MAX_MULTIPLIER = 1e3  # in slopes; a larger one comes from a degenerate corner
SHORTENED = np.array([[1.0], [0.5], [0.2], [0.05]])  # shares of a restoring move: the rows curve
STRAIGHT = 0.2  # of the restoring gain: curvature that costs less is not worth another move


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
    m, equal = len(margins), len(multipliers) - len(margins)
    u, length, last_move = np.zeros(region.normals.shape[1]), 0.0, math.inf
    values, gradients, damping, restorations = models.values, models.gradients, DAMPING, 0
    best, best_rank, active = (u, multipliers), (math.inf, math.inf), None
    restored = False
    for iteration in range(MAX_ITERATIONS + 1):
        excess = _excess(values, m)
        worst = float(excess.max(initial=0.0))
        merit = values[0] + (2 * np.abs(multipliers).sum() + 1) * worst
        rank = (0.0, merit) if worst < MET else (float(excess @ excess), 0.0)
        if rank < best_rank or (last_move < SETTLED and worst < MET):
            best, best_rank = (u, multipliers), rank
        converged = last_move <= (LAST_MOVE if worst > UNBROKEN else LAST_INSIDE) * length + 1e-14
        if converged or restored or iteration == MAX_ITERATIONS or not len(u):
            break
        rows = np.concatenate((gradients[1 + m :], gradients[1 : 1 + m], region.normals))
        heights = values[1 + m :], values[1 : 1 + m], region.normals @ u - region.offsets
        linear = Linear(rows, -np.concatenate(heights), equal, m)
        linear.limits[equal : equal + m] -= margins * length
        curvature = models.curvature(np.concatenate(((1.0,), multipliers)))
        found = newton_step(gradients[0], curvature, linear, damping, active)
        if found is None and length and margins.any():
            margins, linear.limits[equal : equal + m] = 0 * margins, -values[1 : 1 + m]
            found = newton_step(gradients[0], curvature, linear, damping, active)
        if found is None:
            move, restorations = restoring_move(linear, u), restorations + 1
            if (roomier := eased(linear, move)) is not None:
                found = newton_step(gradients[0], curvature, roomier, damping, active)
        if found is None:
            move, restored = _shortened(models, linear, u, move)
        else:
            move, duals = found
            multipliers = np.concatenate((duals[equal : equal + m], duals[:equal]))
            multipliers /= max(np.abs(multipliers).max(initial=0.0) / MAX_MULTIPLIER, 1.0)
            active = duals[equal:] > 0
        restored |= restorations > MAX_RESTORATIONS
        size = math.sqrt(move @ move)
        if size > CONVERGING * last_move:
            damping = max(10 * damping, FIRM_DAMPING)
        u, last_move = u + move, size
        (values, gradients), length = models.at(u), math.sqrt(u @ u)
    return Proposal(best[0].clip(-1.0, 1.0), best[1], best_rank[0] == 0)


def _excess(values: Array, m: int) -> Array:
    """By how much each constraint is broken, the first m of which are inequalities."""
    excess = np.abs(values[..., 1:])
    excess[..., :m] = np.maximum(values[..., 1 : 1 + m], 0.0)
    return excess


def _shortened(models: Quadratics, linear: Linear, u: Array, move: Array) -> tuple[Array, bool]:
    """The best share of a restoring move, and whether it leaves a violation that must stay."""
    values = np.concatenate((models.values[None], models.predict(u + SHORTENED * move)))
    violations = np.linalg.norm(_excess(values, linear.soft), axis=1)
    best, promised = violations[1:].argmin(), violation_after(linear, move)
    first, left = violations[0], violations[1 + best]
    final = min(left, promised) > MET and abs(left - promised) <= STRAIGHT * (first - promised)
    return SHORTENED[best] * move, bool(final)
