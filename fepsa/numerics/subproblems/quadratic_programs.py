"""The two convex programs of the trust-region subproblem: a Newton step and a restoration step."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fepsa.numerics import Array
from fepsa.numerics.subproblems.least_distance import least_distance

FLIPPED = 0.1  # a negative eigenvalue is replaced by this fraction of its magnitude
MISSED = 1e-5  # a quadratic program that breaks its rows by more has failed
DEPENDENT = 1e-7  # a row of unit size that is this near to the others' span adds nothing


class Linear(NamedTuple):
    """The constraints ``rows @ move <= limits``.

    The first `equal` rows are equalities. The next `soft` rows are inequalities that restoration
    may violate. The remaining rows describe the region, and always hold.
    """

    rows: Array
    limits: Array
    equal: int
    soft: int


def newton_step(
    gradient: Array, curvature: Array, linear: Linear, damping: float, active: Array | None
) -> tuple[Array, Array] | None:
    """The step to a quadratic's constrained minimum, and the multipliers; None if infeasible.

    Equalities are eliminated, which makes the program smaller. Negative curvature is made positive
    along the faces of the inequalities that are guessed to be `active`.
    """
    rows, limits, equal, _ = linear
    if not equal:
        return _within_inequalities(gradient, curvature, rows, limits, damping, active)
    independent, inverse, along = _split(rows[:equal])
    move, faces = limits[independent] @ inverse, rows[equal:]
    if np.abs(rows[:equal] @ move - limits[:equal]).max() >= MISSED:
        return None
    slope, bend = (gradient + curvature @ move) @ along, along.T @ curvature @ along
    room = limits[equal:] - faces @ move
    if (found := _within_inequalities(slope, bend, faces @ along, room, damping, active)) is None:
        return None
    move, duals = move + along @ found[0], np.concatenate((np.zeros(equal), found[1]))
    duals[independent] = -inverse @ (gradient + curvature @ move + found[1] @ faces)
    return move, duals


def restoring_step(linear: Linear, damping: float) -> Array:
    """A damped Gauss-Newton step on the equalities and inequalities, within the region."""
    (rows, limits, equal, soft), n = linear, linear.rows.shape[1]
    faces, room = rows[equal:], limits[equal:]
    free, transform = np.zeros(n), np.eye(n)
    if equal:
        transform = _whitening(rows[:equal].T @ rows[:equal] / damping + transform)
        free = transform @ (limits[:equal] @ rows[:equal] @ transform) / damping
        faces, room = faces @ transform, room - faces @ free
    elastic = np.eye(len(faces), soft) * -(damping**0.5)
    found = least_distance(np.concatenate((faces, elastic), axis=1), room)
    return np.zeros(n) if found is None else free + transform @ found[0][:n]


def _split(rows: Array) -> tuple[Array, Array, Array]:
    """The indices of independent rows, their pseudoinverse, and a basis of their null space."""
    n = rows.shape[1]
    packed, order, scales = lapack.dgeqp3(rows.T)[:3]
    rank = np.count_nonzero(np.abs(packed.diagonal()) > DEPENDENT)
    if not rank:
        return order[:0], rows[:0], np.eye(n)
    axes = np.zeros((n, n), order="F")
    axes[:, :rank] = packed[:, :rank]
    axes = lapack.dorgqr(axes, scales[:rank], overwrite_a=True)[0]
    inverse = lapack.dtrtrs(packed[:rank, :rank], axes[:, :rank].T)[0]
    return order[:rank] - 1, inverse, axes[:, rank:]


def _within_inequalities(
    gradient: Array,
    curvature: Array,
    rows: Array,
    limits: Array,
    damping: float,
    active: Array | None,
) -> tuple[Array, Array] | None:
    """The quadratic program without equalities, as a least-distance problem."""
    if not (n := len(gradient)):
        return (gradient, np.zeros(len(rows))) if limits.min() > -MISSED else None
    damped = curvature.copy()
    damped.flat[:: n + 1] += damping
    factor, indefinite = lapack.dpotrf(damped, lower=True)
    if indefinite:
        if active is not None:
            # A penalty on leaving the active faces adds curvature only where it changes nothing.
            weighted = 3 * np.abs(curvature).sum(axis=1).max() * rows[active]
            curvature = curvature + rows[active].T @ weighted
            gradient = gradient - limits[active] @ weighted
        spectrum, axes = np.linalg.eigh(curvature)
        transform = axes / np.sqrt(np.maximum(spectrum, -FLIPPED * spectrum) + damping)
    else:
        transform = lapack.dtrtri(factor, lower=True)[0].T
    turned, downhill = rows @ transform, -gradient @ transform
    if (found := least_distance(turned, limits - turned @ downhill)) is None:
        return None
    move = transform @ (downhill + found[0])
    return (move, found[1]) if (rows @ move - limits).max() < MISSED else None


def _whitening(curvature: Array) -> Array:
    """The change of variables that makes a positive definite curvature the identity."""
    return lapack.dtrtri(lapack.dpotrf(curvature, lower=True)[0], lower=True)[0].T
