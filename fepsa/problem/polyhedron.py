"""Building the scaled space from bounds and linear constraints, and moving starts into it."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.base.units import Units, round_to_levels
from fepsa.problem.constraints import Linear
from fepsa.problem.equalities import free_basis, tightened
from fepsa.problem.scale import Scale, first_lengths, least_gaps, read_scale
from fepsa.problem.sides import (
    FLAT,
    Sides,
    deepest_point,
    extent,
    first_point,
    nearest_on_grid,
    nearest_point,
    with_implied_equalities,
)
from fepsa.problem.variables import Variables

NARROW = 1e-2  # in scaled variables: a region of this radius is far smaller than its bounds suggest
WIDE = 1e2  # times a variable's value: in such a region, a wider range is no guide to its scale
BLURRED = 1e12  # terms this many times a row's limit leave their sum only four digits


def build_space(variables: Variables, linear: Linear, stated: Any) -> tuple[Space, Array]:
    """The space that operators see, and the starts inside it, in the user's units."""
    in_rows = np.any(linear.matrix, axis=0)
    for index in variables.catalogues:
        if in_rows[index]:
            raise ValueError(
                f"variable {variables.names[index]}: a choice cannot be in a linear constraint; "
                "return that in g or h"
            )
    scale = read_scale(stated, variables, in_rows)
    sides = Sides.of(variables, tightened(linear, variables))
    box, starts = variables, _starts(variables, scale, variables)
    interior = starts[0]
    if len(linear.matrix):
        point = first_point(sides, variables)
        sides = with_implied_equalities(sides, point)
        box = _effective_box(sides, point, variables)
        starts = _starts(box, scale, variables)
        starts = np.array([_start_inside(sides, x, point, box, scale, variables) for x in starts])
        interior, radius = deepest_point(sides, starts[0], _local(scale, box, starts[0]))
        if not radius:
            interior, _ = deepest_point(sides, point, _local(scale, box, point))
    lengths = first_lengths(scale, box, starts[0])
    starts = round_to_levels(starts, variables.levels)
    space = _reduce(variables, box, sides, interior, scale, starts[0], lengths, scale.log)
    if not len(given := variables.starts):
        return space, given
    for row, index in np.argwhere(starts != given)[:1]:
        warnings.warn(
            "x0 is outside the bounds, the linear constraints or the grid, and was moved inside: "
            f"{variables.names[index]} from {given[row, index]:g} to {starts[row, index]:g}",
            stacklevel=2,
        )
    return space, starts


def _starts(box: Variables, scale: Scale, variables: Variables) -> Array:
    """The user's starts, or else the middle of the box, within the bounds and on the grid."""
    if len(variables.starts):
        return variables.on_grid(variables.starts)
    geometric = np.sqrt(np.abs(box.lower)) * np.sqrt(np.abs(box.upper))
    return variables.on_grid(np.where(scale.log, geometric, box.lower / 2 + box.upper / 2)[None])


def _local(scale: Scale, box: Variables, x: Array) -> Array:
    """The length of a unit step at x, in the user's units."""
    return first_lengths(scale, box, x) * np.where(scale.log & (x > 0), x, 1.0)


def _narrowed(box: Variables, point: Array, which: Array) -> Variables:
    """The box with some variables' ranges cut to ten times their values at the point, or 10."""
    near = point + np.outer((-10.0, 10.0), np.maximum(np.abs(point), 1.0))
    lower, upper = np.where(which, near.clip(box.lower, box.upper), [box.lower, box.upper])
    return replace(box, lower=lower, upper=upper)


def _effective_box(sides: Sides, point: Array, box: Variables) -> Variables:
    """The ranges from which the initial scales and the samples are taken.

    These are the bounds, unless the linear constraints leave only a small part of them. Then they
    are the extent of the feasible region, or its end nearest to zero if it is long and narrow.
    """
    if _fills(sides, point, box):
        return box
    lower, upper = extent(sides, point, box)
    if _fills(sides, point, box := replace(box, lower=lower, upper=upper)):
        return box
    wide = upper - lower > WIDE * np.maximum(np.abs(point), 1.0)
    return _narrowed(box, point, sides.in_rows & wide)


def _fills(sides: Sides, point: Array, box: Variables) -> bool:
    """Whether the region fills enough of the box, and the box's centre is a usable start."""
    finite = _narrowed(box, point, np.isinf(box.upper - box.lower) | ~sides.in_rows)
    spans = np.where(finite.upper > finite.lower, finite.upper - finite.lower, 1.0)
    stated = sides.take(~sides.is_bound & (sides.limits != 0))
    lost = stated.terms(spans) > BLURRED * np.maximum(np.abs(stated.limits), 1.0)
    if lost.any() and not len(box.starts):
        return False
    return deepest_point(sides, point, spans / 10)[1] > NARROW


def _start_inside(
    sides: Sides, x: Array, point: Array, box: Variables, scale: Scale, variables: Variables
) -> Array:
    """A start, moved into the region; near to `point` if rounding would hide the constraints."""
    if (sides.excess(x) <= 0).all():
        return x
    near = nearest_point(sides, x, _local(scale, box, x), variables)
    rows = sides.take(~sides.is_bound)
    if near is None or (rows.terms(near) > BLURRED * np.maximum(rows.terms(point), 1.0)).any():
        near = np.where(sides.in_rows, point, x)
    for candidate in near, point:
        if (found := nearest_on_grid(sides, candidate, variables)) is not None:
            return found
    raise ValueError("no point of the grid satisfies the linear constraints")


def _reduce(
    variables: Variables,
    box: Variables,
    sides: Sides,
    interior: Array,
    scale: Scale,
    origin: Array,
    lengths: Array,
    log: Array,
) -> Space:
    """Eliminate the equalities. Variables that none involves keep their own axes and bounds.

    An unordered choice gets no axis: it is held at the origin's value.
    """
    moves = replace(sides, limits=sides.room(origin, variables.granularity > 0))
    scaled, held = moves.scaled(np.zeros(len(origin)), lengths), variables.unordered
    fixed = (sides.rows[sides.equal & sides.is_bound] != 0).any(axis=0) | held
    equalities = sides.rows[sides.equal & ~sides.is_bound] * ~fixed
    own = ~(fixed | equalities.any(axis=0))
    shared, spacings = free_basis(equalities, variables, lengths)
    basis = np.concatenate((np.eye(len(origin))[own], shared))

    normals = scaled.rows @ basis.T
    sizes = np.linalg.norm(normals, axis=1)
    in_box = sides.is_bound & (sides.rows[:, own] != 0).any(axis=1)
    face = ~sides.equal & ~in_box & (sizes > FLAT)
    general = face & ~sides.is_bound
    units = Units(
        origin=origin,
        scale=lengths,
        log=log,
        basis=None if own.all() else basis,
        lower=np.where(held, origin, variables.lower),
        upper=np.where(held, origin, variables.upper),
        granularity=variables.granularity,
        offset=variables.offset,
        levels=variables.levels,
        positions=scale.positions,
        rows=sides.rows[general],
        limits=sides.limits[general],
        interior=interior,
        linear=sides.take(~sides.is_bound),
    )
    (lower, upper), unbounded = units.scaled_bounds(), np.full(len(shared), np.inf)
    levels = {int(own[:k].sum()): values for k, values in units.scaled_levels.items() if own[k]}
    return Space(
        lower=np.append(lower[own], -unbounded),
        upper=np.append(upper[own], unbounded),
        normals=normals[face] / sizes[face, None],
        offsets=scaled.limits[face] / sizes[face],
        grid=np.append((least_gaps(variables, log, scale.positions) / lengths)[own], spacings),
        levels=levels,
        units=units,
        sampled=np.clip([box.lower, box.upper], units.lower, units.upper),
        rescaled=partial(_reduce, variables, box, sides, interior, scale),
        learnable=(scale.given == 0) & ~fixed,
        positive=scale.positive,
    )
