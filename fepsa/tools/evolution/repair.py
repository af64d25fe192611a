"""Operators for the `repair` slot, which bring a child's variables back into their bounds.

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
    """Put the variable on the bound."""
    return points.clip(lower, upper)


def midpoint(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Put the variable midway between the bound and the parent's value."""
    return halfway_back(points, parents, lower, upper)


def reflect(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Mirror the variable at the bound, and again at the other bound if need be."""
    width = _widths(lower, upper)
    folded = upper - np.abs((points - lower) % (2 * width) - width)
    return _outside_to(folded, points, lower, upper)


def wrap(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Put the variable as far inside the other bound as it was outside, as on a torus."""
    return _outside_to(lower + (points - lower) % _widths(lower, upper), points, lower, upper)


def resample(points: Array, parents: Array, lower: Array, upper: Array, rng: Generator) -> Array:
    """Draw the variable anew, uniformly from its range."""
    drawn = lower + _widths(lower, upper) * rng.random(points.shape)
    return _outside_to(drawn, points, lower, upper)


REPAIRS = {repair.__name__: repair for repair in (clip, midpoint, reflect, wrap, resample)}


def repaired(
    state: State, points: Array, parents: Trials, usual: Callable[..., Array] | None = None
) -> Array:
    """Apply the toolbox's `repair` to scaled points, or else `usual`, or else no repair."""
    if (repair := getattr(state.toolbox, "repair", usual)) is None:
        return points
    own = parents.x if len(parents) == len(points) else np.resize(state.centre.x, points.shape)
    return repair(points, own, state.space.lower, state.space.upper, state.rng)


def _widths(lower: Array, upper: Array) -> Array:
    """Each variable's range; NaN if it is fixed or lacks a bound."""
    widths = upper - lower
    return np.where((widths > 0) & (widths < np.inf), widths, np.nan)


def _outside_to(new: Array, points: Array, lower: Array, upper: Array) -> Array:
    """Replace the entries beyond a bound by those of `new`, or mirror them where `new` is NaN."""
    nearest = points.clip(lower, upper)
    new = np.where(np.isnan(new), 2 * nearest - points, new).clip(lower, upper)
    return np.where(points == nearest, points, new)
