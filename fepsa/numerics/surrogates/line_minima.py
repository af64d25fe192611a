"""The global minimum along a line, by parabolas and by bisecting the easiest interval.

After Baudiš and Pošík, "Global Line Search Algorithm Hybridized with Quadratic Interpolation and
Its Extension to Separable Functions".
"""

import numpy as np

from fepsa.numerics import Array


def next_place(places: Array, values: Array, gain: float, resolution: float) -> float | None:
    """Where a value lower by `gain` is likeliest; None once no interval is wider than `resolution`.

    The places are sorted. An infinite value counts as worse than all the others.
    """
    finite = values[values < np.inf]
    heights = np.minimum(values, 2 * finite.max() - finite.min() + gain) - finite.min() + gain
    widths = np.diff(places)
    slopes = np.diff(heights) / widths
    curvatures = np.diff(slopes) / (widths[:-1] + widths[1:])
    brackets = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0))
    if len(brackets):
        moves = -(slopes[brackets] / curvatures[brackets] + widths[brackets]) / 2
        lows = heights[brackets + 1] - curvatures[brackets] * moves**2
        lows[np.abs(moves) < resolution / 2] = np.inf
        if lows.min() < 0:
            return float((places[brackets + 1] + moves)[lows.argmin()])
    # The root of the least curvature with which a parabola through an interval's ends gains.
    roots = np.sqrt(heights)
    difficulties = np.where(widths > resolution, (roots[:-1] + roots[1:]) / widths, np.inf)
    easiest = difficulties.argmin()
    return float(places[easiest] + widths[easiest] / 2) if difficulties[easiest] < np.inf else None


def vertex(places: Array, values: Array) -> float:
    """Where the parabola through three points is lowest, if the middle one is the lowest."""
    slopes = np.diff(values) / np.diff(places)
    return float(np.interp(0.0, slopes, (places[:-1] + places[1:]) / 2))
