"""Building the scaled space from bounds and linear constraints, and moving starts into it."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, optimize

from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.base.units import Units, round_to_grid, round_to_levels
from fepsa.numerics.least_distance import least_distance
from fepsa.numerics.linear_programs import Rows
from fepsa.problem.constraints import Linear
from fepsa.problem.equalities import free_basis, tightened
from fepsa.problem.scale import Scale, first_lengths, read_scale
from fepsa.problem.variables import Variables

THIN = 1e-9  # a polyhedron no wider than this, in scaled units, hides an equality
FLAT = 1e-12  # a unit row that is this short within the equalities' plane is parallel to it


@dataclass(frozen=True, eq=False)
class _Sides(Rows):
    """Bounds and linear constraints alike, each with the words that name it."""

    is_bound: Array
    labels: Array


def build_space(variables: Variables, linear: Linear, stated: Any) -> tuple[Space, Array]:
    """The space that operators see, and the starts inside it, in the user's units."""
    lower, upper, grid = variables.lower, variables.upper, variables.granularity
    in_rows = np.any(linear.matrix, axis=0)
    for index in variables.named.catalogues if variables.named else ():
        if in_rows[index]:
            raise ValueError(
                f"variable {variables.names[index]}: a choice cannot be in a linear constraint; "
                "return that in g or h"
            )
    scale, given = read_scale(stated, variables, in_rows), variables.starts
    if not len(given):
        geometric = np.sqrt(np.abs(lower)) * np.sqrt(np.abs(upper))
        given = np.where(scale.log, geometric, lower / 2 + upper / 2)[None]
    starts = round_to_grid(np.clip(given, lower, upper), grid) + 0.0
    lengths = first_lengths(scale, variables, starts[0])
    sides, interior = _sides(variables, tightened(linear, grid)), starts[0]
    if len(linear.matrix):
        local = lengths * np.where(scale.log, starts[0], 1.0)
        sides, interior = _find_interior(sides, starts[0], local)
        starts = np.clip([_nearest(sides, start, local, grid) for start in starts], lower, upper)
    starts = round_to_levels(starts, variables.levels)
    space = _reduce(variables, sides, interior, scale, starts[0], lengths, scale.log)
    if not len(variables.starts):
        return space, variables.starts
    for row, index in np.argwhere(starts != given)[:1]:
        warnings.warn(
            "x0 is outside the bounds, the linear constraints or the grid, and was moved inside: "
            f"{variables.names[index]} from {given[row, index]:g} to {starts[row, index]:g}",
            stacklevel=2,
        )
    return space, starts


def _sides(variables: Variables, linear: Linear) -> _Sides:
    n = len(variables.lower)
    matrix = np.concatenate((np.eye(n), linear.matrix))
    lower = np.concatenate((variables.lower, linear.lower))
    upper = np.concatenate((variables.upper, linear.upper))
    labels = [f"the bounds of {name}" for name in variables.names] + linear.labels
    equal = lower == upper
    both = _Sides(
        rows=np.stack((matrix, -matrix), axis=1).reshape(-1, n),
        limits=np.column_stack((upper, np.where(equal, np.inf, -lower))).ravel(),
        equal=np.repeat(equal, 2),
        is_bound=np.repeat(np.arange(len(matrix)) < n, 2),
        labels=np.repeat(labels, 2),
    )
    return both.take(np.abs(both.limits) < 1e300)


def _deepest(sides: _Sides, weights: Array) -> Any:
    """Maximise t <= 1 with ``rows @ u + t * weights <= limits``, as a linear program in (u, t)."""
    n = sides.rows.shape[1]
    matrix, equal = np.column_stack((sides.rows, weights)), sides.equal
    return optimize.linprog(
        np.append(np.zeros(n), -1.0),
        *(matrix[~equal], sides.limits[~equal], matrix[equal], sides.limits[equal]),
        bounds=[(None, None)] * n + [(0, 1)],
        options={"primal_feasibility_tolerance": 1e-10},
    )


def _find_interior(sides: _Sides, origin: Array, scale: Array) -> tuple[_Sides, Array]:
    """A point deep inside, after marking as equalities the rows that can only hold with one."""
    scaled = sides.scaled(origin, scale)
    deepest = _deepest(scaled, ~sides.equal)
    if deepest.x is None:
        for count in range(1, len(sides.rows) + 1):
            if _deepest(scaled.take(slice(count)), np.zeros(count)).x is None:
                break
        raise ValueError(
            f"no point satisfies the linear constraints: {sides.labels[count - 1]} "
            "contradicts the bounds or the rows before it"
        )
    if deepest.x[-1] <= THIN:
        tight = [
            _deepest(scaled, one * ~sides.equal).x[-1] <= THIN for one in np.eye(len(sides.rows))
        ]
        sides = replace(sides, equal=np.array(tight))
        deepest = _deepest(sides.scaled(origin, scale), ~sides.equal)
    return sides, _onto_equalities(sides, origin + scale * deepest.x[:-1], scale)


def _onto_equalities(sides: _Sides, x: Array, scale: Array) -> Array:
    flat = sides.take(sides.equal).scaled(x, scale)
    return x + scale * np.linalg.lstsq(flat.rows, flat.limits)[0] if len(flat.rows) else x


def _nearest(sides: _Sides, x: Array, scale: Array, grid: Array) -> Array:
    """The point itself if it is inside, else the nearest one that is."""
    here = sides.scaled(x, scale)
    if (np.where(here.equal, np.abs(here.limits), -here.limits) <= 1e-13).all():
        return x
    n = len(x)
    if grid.any():
        # Nearest in the 1-norm, as steps up and steps down, whole ones for granular variables.
        unit = np.where(grid > 0, grid / scale, 1.0)
        rows, floor = here.rows * unit, np.where(here.equal, here.limits, -np.inf)
        steps = optimize.milp(
            np.tile(unit, 2),
            constraints=optimize.LinearConstraint(np.hstack((rows, -rows)), floor, here.limits),
            integrality=np.tile(grid > 0, 2),
        ).x
        if steps is None:
            raise ValueError("no point of the grid satisfies the linear constraints")
        x = round_to_grid(x + scale * unit * (steps[:n] - steps[n:]), grid)
        return _onto_equalities(sides, x, scale * (grid == 0))
    x = _onto_equalities(sides, x, scale)
    here = sides.scaled(x, scale)
    along = linalg.null_space(here.rows[here.equal]) if here.equal.any() else np.eye(n)
    rows, limits = here.rows[~here.equal] @ along, here.limits[~here.equal]
    move = least_distance(rows, np.where(np.abs(rows).sum(axis=1) > FLAT, limits, 0.0))
    return x if move is None else x + scale * (along @ move[0])


def _reduce(
    variables: Variables,
    sides: _Sides,
    interior: Array,
    scale: Scale,
    origin: Array,
    lengths: Array,
    log: Array,
) -> Space:
    """Eliminate the equalities. Variables that none involves keep their own axes and bounds.

    An unordered choice gets no axis: it is held at the origin's value.
    """
    scaled, held = sides.scaled(origin, lengths), variables.unordered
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
        rows=sides.rows[general],
        limits=sides.limits[general],
        interior=interior,
        linear=sides.take(~sides.is_bound),
    )
    (lower, upper), unbounded = units.scaled_bounds(), np.full(len(shared), np.inf)
    spacing = variables.granularity.copy()
    levels = {index: values for index, values in units.levels.items() if own[index]}
    spacing[list(levels)] = [np.diff(values).min() for values in levels.values()]
    return Space(
        lower=np.append(lower[own], -unbounded),
        upper=np.append(upper[own], unbounded),
        normals=normals[face] / sizes[face, None],
        offsets=scaled.limits[face] / sizes[face],
        grid=np.append((spacing / lengths)[own], spacings),
        levels={int(own[:k].sum()): (v - origin[k]) / lengths[k] for k, v in levels.items()},
        units=units,
        rescaled=partial(_reduce, variables, sides, interior, scale),
        learnable=(scale.given == 0) & ~fixed,
        positive=scale.positive,
    )
