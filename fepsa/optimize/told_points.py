"""Matching the points that a user tells to the pending points, and checking them."""

from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from fepsa.base.trials import Array
from fepsa.base.units import round_to_levels
from fepsa.evaluation.cache import keys_of
from fepsa.problem.statement import Problem

SINGLE = float(np.finfo(np.float32).eps)  # relative: what is lost in single precision
COARSEST = 0.25  # in scaled variables: a larger difference never counts as rounding


def shown(problem: Problem, x: Array) -> Any:
    """A point for a message."""
    return problem.variables.named.labelled(x) if problem.variables.named else x.tolist()


def shifts(problem: Problem, told: Array, asked: Array) -> Array:
    """The scaled distance of a told point from each asked point; infinite unless it is rounding.

    A rounded value differs by less than 1 in its last digit, and is nearest to the same grid value.
    """
    if not np.isfinite(told).all():
        return np.full(len(asked), np.inf)
    digit = [10.0 ** _exponent(value) for value in told.tolist()]
    lengths, moves = problem.space.units.lengths(asked), np.abs(told - asked)
    close = (moves < np.minimum(digit, COARSEST * lengths)) | (moves <= SINGLE * np.abs(asked))
    close &= ~_discrete(problem) | (_nearest(problem, told) == asked)
    return np.where(close.all(axis=1), (moves / lengths).max(axis=1), np.inf)


def match(problem: Problem, told: Array, asked: Array) -> list[int | None]:
    """For each told point, the index of the asked point that it matches, one to one, or None."""
    free: dict[bytes, list[int]] = {}
    for place, key in reversed(list(enumerate(keys_of(asked)))):
        free.setdefault(key, []).append(place)
    places = [free[key].pop() if free.get(key) else None for key in keys_of(told)]
    rows = [row for row, place in enumerate(places) if place is None]
    if rows and (left := sorted(set(range(len(asked))).difference(places))):
        costs = np.array([shifts(problem, told[row], asked[left]) for row in rows])
        unmatched = 1 + costs[costs < np.inf].sum()  # dearer than all the matches together
        for row, column in zip(*linear_sum_assignment(np.minimum(costs, unmatched))):
            places[rows[row]] = left[column] if costs[row, column] < np.inf else None
    return places


def as_recorded(problem: Problem, told: Array, asked: Array | None = None) -> Array:
    """The told point as it is recorded. Raises if it is outside the search space.

    A value that was rounded off a grid value or a bound is restored to it.
    """
    if asked is not None and np.array_equal(told, asked):
        return asked
    variables, nearest = problem.variables, _nearest(problem, told)
    lost = np.abs(nearest - told) <= SINGLE * np.abs(nearest)
    x = np.where(lost if asked is None else lost | _discrete(problem), nearest, told) + 0.0
    for k in np.flatnonzero(~np.isfinite(x) | (x != nearest)):
        low, high = variables.lower[k], variables.upper[k]
        where = f"outside its bounds [{low:.10g}, {high:.10g}]"
        where = f"off its grid; the nearest is {nearest[k]:.10g}" if low <= x[k] <= high else where
        raise ValueError(f"{variables.names[k]} = {x[k]:.10g} is {where}")
    if not problem.admits(x[None])[0]:
        advice = "" if asked is None else "; round it so that they hold, or keep more digits"
        raise ValueError(f"{shown(problem, x)} breaks the linear constraints{advice}")
    return x


def _exponent(value: float) -> int:
    """The exponent of a number's last written digit: -2 for 1.25."""
    return int(Decimal(repr(value)).normalize().as_tuple().exponent)


def _nearest(problem: Problem, x: Array) -> Array:
    return round_to_levels(problem.variables.on_grid(x), problem.variables.levels)


def _discrete(problem: Problem) -> Array:
    choices = np.isin(np.arange(problem.n), list(problem.variables.catalogues))
    return choices | (problem.variables.granularity > 0)
