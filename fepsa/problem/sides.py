"""The geometry of the bounds and linear constraints, in the user's units.

Bounds may be 1e20 times as wide as the region that the constraints leave. So each linear program
here is stated as a move from a nearby point, and each point is tested against the rows themselves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from fepsa.base.trials import Array
from fepsa.numerics import EPSILON
from fepsa.numerics.subproblems.least_distance import least_distance
from fepsa.numerics.subproblems.linear_programs import ABSOLUTE, Rows, linear_program
from fepsa.problem.constraints import Linear
from fepsa.problem.variables import Variables

TYPED = 1e-10  # limits typed with ten digits, such as 0.3333333333, may disagree by this share
FLAT = 1e-12  # a unit row whose projection onto the equalities is shorter than this is constant
LOCAL = 20.0  # in scaled variables: how far from a given point an interior point is sought
COARSE = 1e-5  # in grid steps: ten times the tolerance of the solver for integers
MAX_REFINEMENTS = 6  # each gains at least seven digits


@dataclass(frozen=True, eq=False)
class Sides(Rows):
    """Bounds and linear constraints as rows of one matrix, each with a label for messages."""

    is_bound: Array
    labels: Array

    @staticmethod
    def of(variables: Variables, linear: Linear) -> "Sides":
        """A row for each finite limit, and one for a pair of equal limits."""
        n = len(variables.lower)
        matrix = np.concatenate((np.eye(n), linear.matrix))
        lower = np.concatenate((variables.lower, linear.lower))
        upper = np.concatenate((variables.upper, linear.upper))
        labels = [f"the bounds of {name}" for name in variables.names] + linear.labels
        equal = lower == upper
        both = Sides(
            rows=np.stack((matrix, -matrix), axis=1).reshape(-1, n),
            limits=np.column_stack((upper, np.where(equal, np.inf, -lower))).ravel(),
            equal=np.repeat(equal, 2),
            is_bound=np.repeat(np.arange(len(matrix)) < n, 2),
            labels=np.repeat(labels, 2),
        )
        return both.take(np.abs(both.limits) < 1e300)

    @property
    def in_rows(self) -> Array:
        """Which variables are in a linear constraint."""
        return np.any(self.rows[~self.is_bound], axis=0)

    def tolerance(self, x: Array) -> Array:
        """Within what distance of its limit a row counts as met exactly at x."""
        terms = self.terms(x)
        return 2 * EPSILON * terms + np.minimum(TYPED * terms, ABSOLUTE / 4)

    def room(self, x: Array, granular: Array) -> Array:
        """The slack of each row at a feasible point, where rounding error counts as no violation.

        A `granular` variable cannot correct for rounding, so its rows get that much extra slack.
        """
        room = self.limits - self.rows @ x
        room = np.where(room >= -ABSOLUTE - 4 * EPSILON * self.terms(x), room.clip(0.0), room)
        return room + 2 * EPSILON * self.terms(x) * self.rows[:, granular].any(axis=1)

    def moves_from(self, x: Array) -> Rows:
        """The constraints on a move from x. A row that holds within its tolerance still does."""
        room = self.limits - self.rows @ x
        return Rows(self.rows, np.where(np.abs(room) <= self.tolerance(x), 0.0, room), self.equal)


def first_point(sides: Sides, variables: Variables) -> Array:
    """The point nearest to zero, where floats are densest. Raise if there is no point at all."""
    zero = np.clip(0.0, variables.lower, variables.upper)
    continuous = _without_grid(variables)
    if (point := _moved_inside(sides, zero, continuous)) is not None:
        return point
    for count in range(sides.is_bound.sum() + 1, len(sides.rows) + 1):
        if _moved_inside(sides.take(slice(count)), zero, continuous) is None:
            break
    raise ValueError(
        f"no point satisfies the linear constraints: {sides.labels[count - 1]} "
        "contradicts the bounds or the rows before it"
    )


def with_implied_equalities(sides: Sides, point: Array) -> Sides:
    """Mark as equalities the inequalities that are active throughout the region."""
    met = np.abs(sides.excess(point)) <= 2 * sides.tolerance(point)
    met &= sides.rows[:, sides.in_rows].any(axis=1)
    cone = sides.take(met)
    if cone.equal.all():
        return sides
    # Directions can be scaled freely, so any row that can have slack can have a slack of 1.
    slacks = np.eye(len(cone.rows))[:, ~cone.equal]
    n, k = len(point), slacks.shape[1]
    program = Rows(np.hstack((cone.balanced(), slacks)), np.zeros(len(slacks)), cone.equal)
    program = program.within(np.repeat((-np.inf, 0.0), (n, k)), np.repeat((np.inf, 1.0), (n, k)))
    if (found := linear_program(np.repeat((0.0, -1.0), (n, k)), program)) is None:
        return sides
    implied = np.zeros(len(met), dtype=bool)
    implied[met & ~sides.equal] = found[n:] < 0.5
    # Two limits that differ only by the tolerance must become the same plane.
    limits = np.where(implied & ~sides.is_bound, sides.rows @ point, sides.limits)
    return replace(sides, limits=limits, equal=sides.equal | implied)


def extent(sides: Sides, point: Array, variables: Variables) -> Array:
    """In two rows, the least and the greatest value that each variable has in the region."""
    box, moves = np.array([variables.lower, variables.upper]), sides.moves_from(point)
    axes = np.eye(len(point))
    for side, sign in enumerate((1.0, -1.0)):
        for index in np.flatnonzero(sides.in_rows & (box[side] != point)):
            if (move := linear_program(sign * axes[index], moves)) is not None:
                box[side, index] = point[index] + move[index]
    return np.sort(box, axis=0).clip(variables.lower, variables.upper)


def deepest_point(sides: Sides, x: Array, lengths: Array) -> tuple[Array, float]:
    """The centre of the largest ball near x, and its radius of at most 1, in unit steps.

    The radius is 0 if no point was found that lies strictly inside all the inequalities.
    """
    n, moves = len(x), sides.moves_from(x).scaled(np.zeros(len(x)), lengths)
    rows = np.column_stack((moves.rows, ~moves.equal & moves.rows.any(axis=1)))
    program = replace(moves, rows=rows).within([-LOCAL] * n + [0.0], [LOCAL] * n + [1.0])
    if (found := linear_program(-np.eye(n + 1)[n], program, balance=False)) is None:
        return x, 0.0
    centre = x + lengths * found[:n]
    strict = sides.take(~sides.equal & ~sides.is_bound & sides.rows.any(axis=1))
    return (centre, float(found[n])) if (strict.excess(centre) < 0).all() else (x, 0.0)


def nearest_point(sides: Sides, x: Array, lengths: Array, variables: Variables) -> Array | None:
    """The point itself if it is inside, else a near one that is; None if rounding prevents it."""
    x = _projected(sides, x, lengths).clip(variables.lower, variables.upper)
    return _moved_inside(sides, x, _without_grid(variables))


def nearest_on_grid(sides: Sides, x: Array, variables: Variables) -> Array | None:
    """The point of the grid and the region that is nearest to x; None if there is none."""
    return _moved_inside(sides, variables.on_grid(x), variables)


def _without_grid(variables: Variables) -> Variables:
    return replace(variables, granularity=np.zeros(len(variables.lower)))


def _projected(sides: Sides, x: Array, lengths: Array) -> Array:
    """The nearest point in unit steps, as far as rounding allows."""
    here = sides.scaled(x, lengths)
    if (here.excess(np.zeros(len(x))) <= 1e-13).all():
        return x
    planes, faces = here.take(here.equal), here.take(~here.equal)
    onto, along = np.zeros(len(x)), np.eye(len(x))
    if len(planes.rows):
        onto, along = np.linalg.lstsq(planes.rows, planes.limits)[0], linalg.null_space(planes.rows)
    rows = faces.rows @ along
    room = np.where(np.abs(rows).sum(axis=1) > FLAT, -faces.excess(onto), 0.0)
    move = least_distance(rows, room)
    return x + lengths * (onto if move is None else onto + along @ move[0])


def _moved_inside(sides: Sides, x: Array, variables: Variables) -> Array | None:
    """A point of the region and the grid that is near x in the 1-norm; None if there is none.

    A long move is inexact, so further moves correct it until the rows hold.
    """
    grid = variables.granularity
    steps = np.where(grid > 0, grid, 1.0)
    for attempt in range(MAX_REFINEMENTS):
        if (sides.excess(x) <= sides.tolerance(x)).all():
            return x
        moves, move = _relaxed(sides, x) if attempt else sides.moves_from(x), None
        if attempt and grid.any():
            # The solver is coarse with integers. So the continuous variables correct it alone, or
            # else it must clear the broken rows by more than its tolerance.
            move = _shortest_move(moves, 1.0 * (grid == 0), np.zeros(len(x), dtype=bool))
            broken = np.flatnonzero(~sides.equal & (sides.excess(x) > sides.tolerance(x)))
            moves.limits[broken] -= COARSE * np.linalg.norm(moves.rows[broken] * steps, axis=1)
        if move is not None or (move := _shortest_move(moves, steps, grid > 0)) is not None:
            cancelled = np.abs(x + move) < 4 * EPSILON * np.abs(move)
            x = variables.on_grid(np.where(cancelled, 0.0, x + move))
        elif attempt:
            break
    return None


def _shortest_move(moves: Rows, steps: Array, whole: Array) -> Array | None:
    """The move of least 1-norm that the rows allow, in `steps` of which some must be whole."""
    n = len(steps)
    # The move is split into positive and negative parts, whose sum is its 1-norm.
    program = replace(moves, rows=np.hstack((moves.rows * steps, -moves.rows * steps))).within(0.0)
    found = linear_program(np.tile(steps, 2), program, whole=np.tile(whole, 2))
    return None if found is None else steps * (found[:n] - found[n:])


def _relaxed(sides: Sides, x: Array) -> Rows:
    """The constraints on a move from x, widened so that rounding cannot make them contradict."""
    room, margin = sides.limits - sides.rows @ x, sides.tolerance(x) * ~sides.is_bound / 2
    rows = np.vstack((sides.rows, -sides.rows[sides.equal]))
    limits = np.append(room + margin, (margin - room)[sides.equal])
    return Rows(rows, limits, np.zeros(len(rows), dtype=bool))
