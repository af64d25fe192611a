"""Minimising quadratic models in a region: first their violation, then f."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.geometry.directions import coordinate_directions
from fepsa.numerics.subproblems.quadratic_programs import Linear, newton_step
from fepsa.numerics.subproblems.restoration import MET, eased, restoring_move, violation_after
from fepsa.numerics.surrogates.quadratics import Quadratics

BALL = 3.0  # in radii; with many variables, the box's corners are far beyond what the points show
BULGE = 1.1  # an iterate may be this far outside the ball, which it sees as a tangent plane
MAX_ITERATIONS, MAX_RESTORATIONS = 12, 4  # a step needs few digits, since the models have few
WORK, LEAST_ITERATIONS = 12 * 64**2, 4  # with n variables there are no more than the first over n²
LAST_MOVE = 1e-3  # of the step: with more, the flat axes of a valley are cut short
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


def reach(step: Array) -> float:
    """The least radius whose trust region, a box with its corners cut by a ball, holds the step."""
    return max(float(np.abs(step).max()), math.sqrt(step @ step) / BALL)


def solve(
    models: Quadratics, region: Region, multipliers: Array, margins: Array, damping: float = DAMPING
) -> Proposal:
    """Sequential quadratic programming on models scaled to unit slopes in a unit region.

    Row 0 is f. Then come the inequalities, each aimed its ``margin * |step|`` inside, and then
    the equalities. `multipliers` are a first guess. The margins and the ball give way where the
    constraints need the room. SciPy's SLSQP would take far longer, since it cannot be given the
    Hessians.
    """
    now = _Iterate(models, region, multipliers, margins, damping)
    best, best_rank = Proposal(now.u, multipliers, False), (math.inf, math.inf)
    most = min(max(WORK // max(len(now.u), 1) ** 2, LEAST_ITERATIONS), MAX_ITERATIONS)
    for iteration in range(most + 1):
        excess = _excess(now.values, len(margins))
        worst = float(excess.max(initial=0.0))
        merit = now.values[0] + (2 * np.abs(now.multipliers).sum() + 1) * worst
        rank = (0.0, merit) if worst < MET else (float(excess @ excess), 0.0)
        better = rank < best_rank or (now.last_move < SETTLED and worst < MET)
        if better and now.length < BULGE * now.ball:
            best, best_rank = Proposal(now.u, now.multipliers, worst < MET), rank
        converged = now.last_move <= LAST_MOVE * now.length + 1e-14
        if converged or now.stuck or iteration == most:
            break
        now.advance()
    return best._replace(step=best.step.clip(-1.0, 1.0))


class _Iterate:
    """A step u on its way to the solution.

    The ball is the last of the walls. Its multiplier gives the `pull`, which is its curvature.
    """

    def __init__(
        self, models: Quadratics, region: Region, multipliers: Array, margins: Array, damping: float
    ) -> None:
        self.models, self.region, self.margins = models, region, margins
        self.values, self.gradients, self.multipliers = models.values, models.gradients, multipliers
        self.u, self.length, self.last_move = np.zeros(region.normals.shape[1]), 0.0, math.inf
        self.ball, self.pull, self.damping = BALL, 0.0, damping
        self.active: Array | None = None
        self.restorations, self.stuck = 0, not len(self.u)

    def advance(self) -> None:
        """Make Newton's move, or else one towards feasibility."""
        move = self._newton_move(linear := self._linearised())
        corner = math.sqrt(len(self.u))
        if move is None and self.length and (self.margins.any() or self.ball < corner):
            self.margins, self.ball, self.pull = 0 * self.margins, max(corner, BALL), 0.0
            move = self._newton_move(linear := self._linearised())
        if move is None:
            self.ball = max(corner, BALL)
            move = self._restoring_move(linear)
        size = math.sqrt(move @ move)
        if size > CONVERGING * self.last_move:
            self.damping = max(10 * self.damping, FIRM_DAMPING)
        self.u, self.last_move = self.u + move, size
        self.length = math.sqrt(self.u @ self.u)
        self.values, self.gradients = self.models.at(self.u)

    def _linearised(self) -> Linear:
        g, h = slice(1, 1 + len(self.margins)), slice(1 + len(self.margins), None)
        (walls, room), outward = self.region, self.u[None] / (self.length or 1.0)
        rows = np.concatenate((self.gradients[h], self.gradients[g], walls, outward))
        aimed = self.values[g] + self.margins * self.length
        heights = self.values[h], aimed, walls @ self.u - room, (self.length - self.ball,)
        return Linear(rows, -np.concatenate(heights), len(heights[0]), len(aimed))

    def _newton_move(self, linear: Linear) -> Array | None:
        curvature = self.models.curvature(np.concatenate(((1.0,), self.multipliers)))
        curvature.flat[:: len(self.u) + 1] += self.pull
        found = newton_step(self.gradients[0], curvature, linear, self.damping, self.active)
        if found is None:
            return None
        (move, duals), equal = found, linear.equal
        multipliers = np.concatenate((duals[equal : equal + linear.soft], duals[:equal]))
        largest = np.abs(multipliers).max(initial=MAX_MULTIPLIER)
        self.multipliers = multipliers * (MAX_MULTIPLIER / largest)
        self.active, self.pull = duals[equal:] > 0, min(duals[-1] / self.ball, MAX_MULTIPLIER)
        if self.length or (far := math.sqrt(move @ move)) <= self.ball:
            return move
        # The first move had no tangent plane. Stop at the ball, with the pull that holds it there.
        ray = move / far
        slope = (self.gradients[0] + self.multipliers @ self.gradients[1:]) @ ray
        self.active[-1], self.pull = True, max(-slope / self.ball - ray @ curvature @ ray, 0.0)
        return self.ball * ray

    def _restoring_move(self, linear: Linear) -> Array:
        self.restorations += 1
        self.stuck = self.restorations > MAX_RESTORATIONS
        move = restoring_move(linear, self.u)
        roomier = eased(linear, move)
        if roomier is not None and (lower := self._newton_move(roomier)) is not None:
            return lower
        ends = self.models.predict(self.u + SHORTENED * move)
        left = np.linalg.norm(_excess(ends, linear.soft), axis=1)
        predicted = violation_after(linear, move)
        gain = np.linalg.norm(_excess(self.models.values, linear.soft)) - predicted
        as_predicted = abs(left.min() - predicted) <= STRAIGHT * gain
        self.stuck |= bool(as_predicted and min(left.min(), predicted) > MET)
        return SHORTENED[left.argmin()] * move


def _excess(values: Array, m: int) -> Array:
    """By how much each constraint is broken, the first m of which are inequalities."""
    excess = np.abs(values[..., 1:])
    excess[..., :m] = np.maximum(values[..., 1 : 1 + m], 0.0)
    return excess
