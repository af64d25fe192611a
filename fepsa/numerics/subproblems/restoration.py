"""Feasibility restoration: steps towards linearized constraints that cannot all be satisfied."""

import math

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.quadratic_programs import Linear, restoring_step

FIRST_DAMPING = 0.03  # times the violation; with unit gradients this allows a step of many radii
LEAST_DAMPING, MAX_DAMPINGS = 1e-10, 5  # a smaller damping would be lost to rounding
SHORTEST = 0.03  # a shorter move says no more about how far the damping must fall
AT_THE_BOX = 0.9  # in radii: a step this long lets the trust region grow
MET = 1e-3  # in radii: the models cannot tell a smaller violation from none
ROOM = 1e-9  # in radii: a margin for rounding errors


def most_binding(n: int) -> int:
    """How many of the most nearly active constraints to treat in full: a vertex's n, and spares."""
    return 2 * n + 40


def restoring_move(linear: Linear, u: Array) -> Array:
    """A Levenberg-Marquardt step from u, damped so that it just reaches the unit box.

    More damping would make progress slow. Less would send the step to a corner of the box, along
    directions in which the models are poorly determined.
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
    """The Euclidean norm of the linearized constraints' violation after a move."""
    rows, limits, equal, soft = linear
    excess = rows[: equal + soft] @ move - limits[: equal + soft]
    excess[equal:] = np.maximum(excess[equal:], 0.0)
    return math.sqrt(excess @ excess)


def eased(linear: Linear, move: Array) -> Linear | None:
    """The constraints relaxed just enough to admit a move; None if the relaxation is not tiny.

    If the feasible set has no interior, the smallest model error makes the constraints
    inconsistent, although f can still be decreased.
    """
    reached = linear.rows @ move
    limits = np.maximum(linear.limits, reached + ROOM)
    limits[: linear.equal] = reached[: linear.equal]
    return linear._replace(limits=limits) if np.abs(limits - linear.limits).max() < MET else None
