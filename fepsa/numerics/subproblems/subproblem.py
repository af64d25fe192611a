"""The trust-region subproblem: minimize the violation of quadratic models, and then f."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.geometry.directions import coordinate_directions
from fepsa.numerics.subproblems.quadratic_programs import Linear, newton_step
from fepsa.numerics.subproblems.restoration import MET, eased, restoring_move, violation_after
from fepsa.numerics.surrogates.quadratics import Quadratics

BALL = 3.0  # in radii; with many variables, the box's corners are too far from the sample points
BULGE = 1.1  # an iterate may be this far outside the ball, which is linearized at each iterate
MAX_ITERATIONS, MAX_RESTORATIONS = 12, 4  # the models are inexact, so the step may be too
WORK, LEAST_ITERATIONS = 12 * 64**2, 4  # n variables get at most WORK / n² iterations
LAST_MOVE = 1e-3  # relative to the step; a looser tolerance stops early along a valley's flat axes
SETTLED = 1e-2  # after a move this short, a feasible iterate is preferred to all earlier ones
DAMPING, FIRM_DAMPING = 1e-4, 0.03  # initially, and the minimum once the moves stop shrinking
CONVERGING = 0.7  # each move should be at most this share of the last
MAX_MULTIPLIER = 1e3  # for unit gradients; a larger multiplier indicates a degenerate corner
SHORTENED = np.array([[1.0], [0.5], [0.2], [0.05]])  # backtracking factors for a restoring move
STRAIGHT = 0.2  # restoration ends if the linearization's error is below this fraction of its gain


class Region(NamedTuple):
    """The polyhedron ``normals @ step <= offsets``, which contains the zero step."""

    normals: Array
    offsets: Array

    def within(self, radius: float) -> "Region":
        """The part inside a box of this radius, in units of the radius."""
        near = self.offsets < radius * np.abs(self.normals).sum(axis=1)
        box = coordinate_directions(self.normals.shape[1])
        offsets = np.concatenate((np.ones(len(box)), self.offsets[near] / radius))
        return Region(np.concatenate((box, self.normals[near])), offsets)

    def holds(self, steps: Array) -> Array:
        """Whether each step is in the region, up to rounding errors."""
        return np.all(steps @ self.normals.T <= self.offsets + 1e-9, axis=-1)

    def after(self, move: Array, free: Array) -> "Region":
        """The region for the `free` variables once the other variables have made this move."""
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
    """Sequential quadratic programming on models scaled to unit gradients in a unit region.

    Model 0 is f. The inequalities follow, each tightened by ``margin * |step|``, and then the
    equalities. `multipliers` are an initial guess. The margins and the ball are dropped if they
    make the constraints inconsistent. SciPy's SLSQP would take far longer, since it cannot be given
    the Hessians.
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
    """The current iterate u of `solve`.

    The ball is the last linearized constraint. `pull` is its term in the Lagrangian's Hessian.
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
