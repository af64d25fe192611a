"""A problem in two variables on a grid, and the search for a view of its feasible region."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import distance_transform_edt

from fepsa.base.trials import Array
from fepsa.base.units import round_to_grid, round_to_levels
from fepsa.evaluation.blackbox import BlackBox
from fepsa.problem.statement import Problem
from fepsa.tools.direct.violation import maximum_violation

TOO_SMALL = 0.1  # the share of a view below which its feasible region is hard to make out
MARGIN = 0.2  # of the region's extent, on each side, to show what bounds it
MAX_ZOOMS = 4  # without a limit, zooming in on an isolated feasible point would never end


@dataclass(frozen=True)
class Landscape:
    """The outputs between the corners `low` and `high`. `g` and `h` have a grid for each entry.

    `g` includes the linear rows, and one entry that is positive where the function gave no value.
    The grid points that are `unknown` have no value, and no neighbour with one.
    """

    low: Array
    high: Array
    mesh: tuple[Array, Array]
    unknown: Array
    f: Array
    g: Array
    h: Array


def log_axes(problem: Problem, low: Array) -> Array:
    """Which variables are searched on a logarithmic scale, and are positive in the view."""
    units = problem.space.units
    return (units.log | np.isin(np.arange(problem.n), list(units.positions))) & (low > 0)


def landscape_of(problem: Problem, low: Array, high: Array, grid: int) -> Landscape:
    """Call the function on a grid, wherever the bounds and the linear inequalities allow."""
    ticks, log = np.linspace(low, high, grid), log_axes(problem, low)
    ticks[:, log] = np.geomspace(low[log], high[log], grid)
    x, y = np.meshgrid(*ticks.T)
    points, units = np.column_stack((x.ravel(), y.ravel())), problem.space.units
    beyond = problem.variables.lower - points, points - problem.variables.upper
    rows = np.hstack((points @ units.rows.T - units.limits, *beyond))
    allowed, box = (rows <= 0).all(axis=1), BlackBox(problem, maximum_violation)
    called = round_to_levels(round_to_grid(points, units.granularity, units.offset), units.levels)
    readings = {k: box(called[k]) for k in np.flatnonzero(allowed).tolist()}
    good = {k: reading for k, reading in readings.items() if not reading.failed}
    width, m = next(((len(r.values), r.m) for r in good.values()), (1, 0))
    values = np.full((len(points), width), np.nan)
    for k, reading in good.items():
        values[k] = reading.values
    missing = np.isnan(values[:, 0])
    # Missing values are filled from their neighbours, so that boundaries extend up to the gaps.
    depth, nearest = distance_transform_edt(missing.reshape(x.shape), return_indices=True)
    filled = values[np.ravel_multi_index(nearest, x.shape, "clip").ravel()]
    filled = np.nan_to_num(filled, neginf=-1)
    linear = problem.linear
    planes = (points @ linear.matrix.T - linear.upper)[:, linear.lower == linear.upper]
    g = np.column_stack((rows, np.where(missing & allowed, 1.0, -1.0), filled[:, 1 : 1 + m]))
    h = np.column_stack((planes, filled[:, 1 + m :]))
    grids = (table.T.reshape(-1, grid, grid) for table in (g, h))
    return Landscape(low, high, (x, y), depth > 1.5, values[:, 0].reshape(x.shape), *grids)


def zoomed(problem: Problem, view: Landscape, feasible: Array) -> Landscape:
    """Zoom in until the feasible region is large enough to see, keeping the `feasible` points."""
    whole = view
    for _ in range(MAX_ZOOMS):
        inside = feasible[((feasible >= view.low) & (feasible <= view.high)).all(axis=1)]
        points = np.vstack((_candidate_cells(view), inside))
        margin = np.maximum(MARGIN * np.ptp(points, axis=0), (view.high - view.low) / len(view.f))
        low = np.maximum(points.min(axis=0) - margin, view.low)
        high = np.minimum(points.max(axis=0) + margin, view.high)
        if np.prod(high - low) >= TOO_SMALL * np.prod(view.high - view.low):
            break
        view = landscape_of(problem, low, high, len(view.f))
    return view if _least_violation(view).min() <= 0 else whole  # there was nothing to find


def _candidate_cells(view: Landscape) -> Array:
    """Opposite corners of the grid cells in which each constraint, taken alone, can hold.

    If there are none, the least violating cells are used, since the feasible region may lie between
    grid points.
    """
    worst = _least_violation(view)
    rows, columns = np.nonzero(worst <= max(worst.min(), 0.0))
    corners = np.stack(view.mesh, axis=-1)
    return np.vstack((corners[rows, columns], corners[rows + 1, columns + 1]))


def _least_violation(view: Landscape) -> Array:
    """For each cell, the largest of the constraints, each at its own best corner."""
    sides = np.concatenate((view.g, view.h, -view.h))
    return sliding_window_view(sides, (2, 2), axis=(1, 2)).min(axis=(3, 4)).max(axis=0)
