"""Minimising quadratic models in a region: first their violation, then f."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fepsa.numerics import Array
from fepsa.numerics.least_distance import least_distance
from fepsa.numerics.quadratics import Quadratics

MAX_ITERATIONS = 12  # a step needs few digits, since the models have few
MAX_RESTORATIONS = 4  # each with ten times the damping of the last
TOLERANCE = 1e-3  # of a move against the step, and of a violation, in radii
SETTLED = 1e-2  # after a move this short the iterate beats an earlier one that merely ranks better
DAMPING, FIRM_DAMPING = 1e-4, 0.03  # next to none at first; at least this once moves stop shrinking
CONVERGING = 0.7  # each move should be at most this share of the last
FLIPPED = 0.1  # the share of a negative curvature that stays, as a positive one
MISSED = 1e-5  # a quadratic program that breaks its rows by more has failed
SHORTENED = (1.0, 0.5, 0.2, 0.05)  # shares of a restoring step to try, since the rows curve


class Region(NamedTuple):
    """``lower <= step <= upper`` and ``normals @ step <= offsets``. It holds the zero step."""

    lower: Array
    upper: Array
    normals: Array
    offsets: Array

    def within(self, radius: float) -> "Region":
        """The part inside a box of this radius, in units of the radius."""
        lower, upper = np.maximum(self.lower / radius, -1.0), np.minimum(self.upper / radius, 1.0)
        near = self.offsets < radius * np.abs(self.normals).sum(axis=1)
        return Region(lower, upper, self.normals[near], self.offsets[near] / radius)

    def holds(self, steps: Array) -> Array:
        """Whether each step is behind the faces, but for rounding."""
        return np.all(steps @ self.normals.T <= self.offsets + 1e-9, axis=-1)

    def after(self, move: Array, held: Array) -> "Region":
        """What is left once the `held` variables have made this move and may not move again."""
        lower, upper = np.where(held, 0.0, self.lower), np.where(held, 0.0, self.upper)
        offsets = np.maximum(self.offsets - self.normals @ move, 0.0)
        return Region(lower, upper, self.normals, offsets)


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
    n, count = len(region.lower), len(multipliers)
    index = np.concatenate((np.arange(count), np.arange(len(margins), count)))
    sign = np.where(np.arange(len(index)) < count, 1.0, -1.0)  # an equality is two inequalities
    inward = np.concatenate((margins, np.zeros(len(index) - len(margins))))
    walls = np.concatenate((np.eye(n), -np.eye(n), region.normals))
    room = np.concatenate((region.upper, -region.lower, region.offsets))
    hessians = models.hessians.reshape(count + 1, -1)

    u, last_move, damping, restorations = np.zeros(n), np.inf, DAMPING, 0
    best, best_rank, active = (u, multipliers), (np.inf, np.inf), None
    for iteration in range(MAX_ITERATIONS + 1):
        values, gradients = models.at(u)
        excess, length = sign * values[1:][index], np.sqrt(u @ u)
        rank = _rank(values[0], excess.max(initial=0.0), multipliers)
        if rank < best_rank or (last_move < SETTLED and rank[0] == 0):
            best, best_rank = (u, multipliers), rank
        if last_move <= TOLERANCE * length + 1e-14 or iteration == MAX_ITERATIONS:
            break
        rows = np.concatenate((sign[:, None] * gradients[1:][index], walls))
        limits = np.concatenate((-excess - inward * length, room - walls @ u))
        curvature = (np.concatenate(((1.0,), multipliers)) @ hessians).reshape(n, n)
        found = _newton_step(gradients[0], curvature, rows, limits, damping, active)
        if found is None and inward.any() and length:
            inward, limits[: len(index)] = 0 * inward, -excess
            found = _newton_step(gradients[0], curvature, rows, limits, damping, active)
        if found is not None:
            move, duals = found
            multipliers, active = np.bincount(index, sign * duals[: len(index)], count), duals > 0
        elif restorations < MAX_RESTORATIONS:
            moves = _restoring_steps(rows, limits, len(index), DAMPING * 10.0**restorations)
            left = np.maximum(sign * models.predict(u + moves)[:, 1 + index], 0.0)
            move, restorations = moves[np.vecdot(left, left).argmin()], restorations + 1
        else:
            break
        size = np.sqrt(move @ move)
        if size > CONVERGING * last_move:
            damping = max(10 * damping, FIRM_DAMPING)
        u, last_move = u + move, size
    return Proposal(np.clip(best[0], region.lower, region.upper), best[1], best_rank[0] == 0)


def most_binding(n: int) -> int:
    """How many of a multitude of constraints get full care: a corner's worth, and ample spares."""
    return 2 * n + 40


def _rank(f: float, violation: float, multipliers: Array) -> tuple[float, float]:
    if violation >= TOLERANCE:
        return violation, 0.0
    return 0.0, f + (2 * np.abs(multipliers).sum() + 1) * violation


def _newton_step(
    gradient: Array,
    curvature: Array,
    rows: Array,
    limits: Array,
    damping: float,
    active: Array | None,
) -> tuple[Array, Array] | None:
    """The convex quadratic program of one iteration, as a least-distance problem."""
    factor, indefinite = lapack.dpotrf(curvature + damping * np.eye(len(gradient)), lower=True)
    if indefinite:
        if active is not None:
            # A penalty on leaving the active faces adds curvature only where it changes nothing.
            weight = 3 * np.abs(curvature).sum(axis=1).max()
            curvature = curvature + weight * rows[active].T @ rows[active]
            gradient = gradient - weight * limits[active] @ rows[active]
        spectrum, axes = np.linalg.eigh(curvature)
        transform = axes / np.sqrt(np.maximum(spectrum, -FLIPPED * spectrum) + damping)
    else:
        transform = lapack.dtrtri(factor, lower=True)[0].T
    free = -transform @ (gradient @ transform)
    found = least_distance(rows @ transform, limits - rows @ free)
    if found is None:
        return None
    move = free + transform @ found[0]
    return (move, found[1]) if (rows @ move - limits).max() < MISSED else None


def _restoring_steps(rows: Array, limits: Array, soft: int, damping: float) -> Array:
    """A damped Gauss-Newton step on the first `soft` rows, within the others; and shorter ones."""
    if soft > (most := most_binding(rows.shape[1])):  # each costs a variable
        kept = np.append(np.argsort(limits[:soft])[:most], np.arange(soft, len(rows)))
        rows, limits, soft = rows[kept], limits[kept], most
    elastic = np.eye(len(rows), soft) * -np.sqrt(damping)
    found = least_distance(np.concatenate((rows, elastic), axis=1), limits)
    move = np.zeros(rows.shape[1]) if found is None else found[0][: rows.shape[1]]
    return np.outer(SHORTENED, move)
