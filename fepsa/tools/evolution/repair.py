"""Operators for the `repair` slot: what becomes of a child's variable that is beyond a bound.

Each is ``repair(points, parents, lower, upper, rng)``, with a row of `parents` for each point, and
gives the points. For a comparison, see Kononova, Caraffini and Bäck, "Differential Evolution
Outside the Box".
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.numerics.sampling.differences import halfway_back


def clip(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Onto the bound."""
    return points.clip(lower, upper)


def midpoint(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Midway between the bound and the parent."""
    return halfway_back(points, parents, lower, upper)


def reflect(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """As far inside as it was outside, mirrored at the other bound too if need be."""
    width = _widths(lower, upper)
    folded = upper - np.abs((points - lower) % (2 * width) - width)
    return _outside_to(folded, points, lower, upper)


def wrap(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """In from the other bound, as on a torus."""
    return _outside_to(lower + (points - lower) % _widths(lower, upper), points, lower, upper)


def resample(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Anywhere in its range, uniformly."""
    drawn = lower + _widths(lower, upper) * rng.random(points.shape)
    return _outside_to(drawn, points, lower, upper)


REPAIRS = {repair.__name__: repair for repair in (clip, midpoint, reflect, wrap, resample)}


def repaired(
    state: State, points: Array, parents: Trials, usual: Callable[..., Array] | None = None
) -> Array:
    """Scaled points after the toolbox's `repair`, or else the `usual` one, if there is either."""
    if (repair := getattr(state.toolbox, "repair", usual)) is None:
        return points
    own = parents.x if len(parents) == len(points) else np.resize(state.centre.x, points.shape)
    return repair(points, own, state.space.lower, state.space.upper, state.rng)


def _widths(lower: Array, upper: Array) -> Array:
    """NaN for a variable that is fixed or lacks a bound."""
    widths = upper - lower
    return np.where((widths > 0) & (widths < np.inf), widths, np.nan)


def _outside_to(new: Array, points: Array, lower: Array, upper: Array) -> Array:
    """The new values of what is beyond a bound. Where one is NaN, it is mirrored at that bound."""
    nearest = points.clip(lower, upper)
    new = np.where(np.isnan(new), 2 * nearest - points, new).clip(lower, upper)
    return np.where(points == nearest, points, new)
