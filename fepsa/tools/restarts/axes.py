"""A global line search along each axis, for separable functions."""

import numpy as np

from fepsa.base.space import REACH
from fepsa.base.state import State
from fepsa.base.trials import Asking
from fepsa.engine.gains import least_gain
from fepsa.numerics.surrogates.line_minima import next_place

RESOLUTION = 1e-3  # in first steps: finer detail is left to the local search
SAME_PLACE = 0.02  # in first steps: a point that moved less along an axis was only polished
WORTHWHILE = 100  # least gains that a parabola must predict, or it would only polish

Line = dict[float, float]
"""How much worse than the best point each place along an axis was."""


class _Lines(dict[int, Line]):
    """What is known of each axis."""


def axis_search(state: State) -> Asking:
    """Evaluate one point on each axis through the best feasible point, anywhere in its range.

    The values along an axis are remembered while only other variables move. A separable function
    is therefore solved by n line searches, however many local minima it has. After Baudiš and
    Pošík, "Global Line Search Algorithm Hybridized with Quadratic Interpolation and Its Extension
    to Separable Functions". The points are not on the mesh.

    Yields
    ------
    ndarray, shape (k, n)
        At most one point for each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.axis_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "axis_search" in result.history.operator
    True
    """
    if (best := state.feasible) is None:
        return
    lines, places = state.memory(_Lines, lasting=True, scaled=True), {}
    for axis, here in enumerate(best.x):
        line = lines[axis] = line_through(state, lines.get(axis, {}), here)
        places[axis] = place_on(state, line, axis, here, WORTHWHILE * least_gain(state, best))
    axes = [axis for axis, place in places.items() if place is not None]
    points = np.tile(best.x, (len(axes), 1))
    points[range(len(axes)), axes] = [places[axis] for axis in axes]
    points = state.space.round(points)
    trials = yield points
    for axis, point, trial in zip(axes, points, trials):
        lines[axis][point[axis]] = np.inf if trial.violation else trial.f - best.f


def line_through(state: State, known: Line, here: float) -> Line:
    """The values along a line, relative to a new best point; none if that is off the line."""
    nearest = min(known, key=lambda place: abs(place - here), default=np.inf)
    if abs(nearest - here) > SAME_PLACE * state.initial_step or known[nearest] == np.inf:
        return {here: 0.0}
    others = {place: value - known[nearest] for place, value in known.items() if place != nearest}
    return others | {here: 0.0}


def place_on(state: State, line: Line, axis: int, here: float, gain: float) -> float | None:
    """The next coordinate at which f may be lower by `gain`. The ends are tried first."""
    space, grid, step = state.space, state.space.grid[axis], state.initial_step
    if line[lowest := min(line, key=line.__getitem__)] < -gain:
        return lowest  # found beside a greater gain on another axis
    ends = max(space.lower[axis], here - REACH), min(space.upper[axis], here + REACH)
    for end, outermost in zip(ends, (min(line), max(line))):
        if abs(end - here) > abs(outermost - here) + max(SAME_PLACE * step, grid / 2):
            return end
    places, values = np.array(sorted(line.items())).T
    return next_place(places, values, gain, max(RESOLUTION * step, 1.5 * grid))
