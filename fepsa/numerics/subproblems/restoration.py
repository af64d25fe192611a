"""Moves towards linearised constraints that cannot all be met."""

import math

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.quadratic_programs import Linear, restoring_step

FIRST_DAMPING = 0.03  # times the violation: at unit slopes, a move of many radii
LEAST_DAMPING, MAX_DAMPINGS = 1e-10, 5  # less would be lost to rounding; each lowers it threefold
SHORTEST = 0.03  # a shorter move says no more about how far the damping must fall
AT_THE_BOX = 0.9  # in radii: a step this long lets the trust region grow
MET = 1e-3  # in radii: the models cannot tell a smaller violation from none
ROOM = 1e-9  # in radii: more than rounding takes


def most_binding(n: int) -> int:
    """How many of a multitude of constraints get full care: a corner's worth, and ample spares."""
    return 2 * n + 40


def restoring_move(linear: Linear, u: Array) -> Array:
    """Levenberg and Marquardt's move from u, damped just so far that it reaches the unit box.

    With more damping it would creep. With less it would go to a corner of the box, along
    directions that the models hardly know.
    """
    rows, limits, equal, soft = linear
    if soft > (most := most_binding(len(u))):  # each inequality costs a variable
        spare = equal + np.argsort(limits[equal : equal + soft])[most:]
        linear = Linear(np.delete(rows, spare, axis=0), np.delete(limits, spare), equal, most)
    damping = FIRST_DAMPING * violation_after(linear, 0 * u)
    for _ in range(MAX_DAMPINGS):
        move = restoring_step(linear, max(damping, LEAST_DAMPING))
        reach = np.abs(u + move).max()
        if reach > AT_THE_BOX or violation_after(linear, move) < MET:
            break
        damping *= max(reach, SHORTEST) / 3
    return move


def violation_after(linear: Linear, move: Array) -> float:
    """The Euclidean norm of what a move leaves unmet of the constraints."""
    rows, limits, equal, soft = linear
    excess = rows[: equal + soft] @ move - limits[: equal + soft]
    excess[equal:] = np.maximum(excess[equal:], 0.0)
    return math.sqrt(excess @ excess)


def eased(linear: Linear, move: Array) -> Linear | None:
    """The rows with just the room that a restoring move needs, if that is next to none.

    Where constraints leave no interior, the least error makes them conflict, yet f can fall.
    """
    reached = linear.rows @ move
    limits = np.maximum(linear.limits, reached + ROOM)
    limits[: linear.equal] = reached[: linear.equal]
    return linear._replace(limits=limits) if np.abs(limits - linear.limits).max() < MET else None
