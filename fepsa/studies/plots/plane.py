"""Views of a problem in two variables. They call its function on a grid, so it must be cheap."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import whole
from fepsa.base.trials import Array
from fepsa.display.style import axes, legend_beside, text
from fepsa.evaluation.history import History
from fepsa.goals.result import Result
from fepsa.problem.statement import Problem
from fepsa.studies.lineage import need_one_objective
from fepsa.studies.plots.landscape import Landscape, landscape_of, log_axes, zoomed

LEVELS = 10  # contours of f; each carries its value, so more would crowd
MAP = (1.1, 0, 0.16, 0.22)  # beside the axes, beneath the legend
INFEASIBLE, POINTS = "0.86", "#0072B2"


def region(
    problem: Problem,
    result: Result | None = None,
    *,
    grid: int = 80,
    zoom: Any = True,
    ax: Any = None,
) -> Any:
    """Plot the contours of f and the feasible region in two variables, with a run's points.

    The function is evaluated on a grid, and again for each of up to four zooms, so it must be
    cheap.

    Parameters
    ----------
    problem : Problem
    result : Result, optional
        A run whose evaluated points, population and best point are drawn.
    grid : int
        The number of grid points along each axis.
    zoom : bool or [(left, right), (bottom, top)]
        True zooms in on a feasible region that fills less than a tenth of the view, and adds an
        overview map. False shows the whole range.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = fepsa.plots.region(fepsa.benchmarks.get("fepsa-example-1"), grid=10)
    >>> ax.get_legend_handles_labels()[1]
    ['infeasible']
    """
    need_two(problem)
    if result is not None:
        need_one_objective(result.history, "region")
    runs = [] if result is None else [result.history]
    background = Background(problem, runs, whole("grid", grid, 2), read_zoom(zoom))
    on_map = background.draw(ax := axes(ax, "", ""), MAP)
    if on_map is not None:
        on_map.set_data(*background.seen.T)
    if result is not None:
        members = np.reshape(result.population, (-1, 2))
        ax.plot(*result.history.x.T, "+", color=POINTS, markersize=5, label="evaluated")
        ax.plot(*members.T, "o", color="k", fillstyle="none", markersize=7, label="population")
        ax.plot(*result.x, "*", color="#D55E00", mec="k", markersize=14, label="best")
    if ax.get_legend_handles_labels()[0]:
        legend_beside(ax)
    return ax


def need_two(problem: Problem) -> None:
    """Raise an error unless the problem has one objective and two free variables."""
    if problem.objectives > 1:
        raise ValueError(f"this view needs a problem with one objective, not {problem.objectives}")
    if problem.n != 2:
        raise ValueError(f"this view needs a problem in 2 variables, not {problem.n}")
    if (problem.variables.lower == problem.variables.upper).any():
        raise ValueError("this view needs 2 variables that are free, but the bounds fix one")


def read_zoom(zoom: Any) -> bool | Array:
    """A flag, or the lower and the upper corner of the view."""
    if isinstance(zoom, bool):
        return zoom
    with contextlib.suppress(TypeError, ValueError):
        corners = np.array(zoom, dtype=float).reshape(2, 2).T
        if np.isfinite(corners).all() and (corners[0] < corners[1]).all():
            return corners
    raise ValueError(f"zoom must be True, False or [(left, right), (bottom, top)], got {zoom!r}")


def limits(low: Array, high: Array) -> dict[str, Any]:
    """The keywords of axes with these corners."""
    return {"xlim": (low[0], high[0]), "ylim": (low[1], high[1])}


class Background:
    """The contours and the constraints around some runs, evaluated once for any number of axes."""

    def __init__(self, problem: Problem, runs: Sequence[History], grid: int, zoom: Any) -> None:
        self.variables = problem.variables
        self.seen = np.vstack([history.x for history in runs] or [problem.starts])
        self.window = _window(problem, self.seen)
        low, high = self.window if isinstance(zoom, bool) else zoom
        self.view = landscape_of(problem, low, high, grid)
        scales = np.where(log_axes(problem, np.minimum(low, self.window[0])), "log", "linear")
        self.scales = dict(zip(("xscale", "yscale"), scales.tolist()))
        if zoom is True:
            found = [history.x[history.violation == 0] for history in runs]
            self.view = zoomed(problem, self.view, np.vstack([np.empty((0, 2)), *found]))

    def draw(self, ax: Any, map_at: tuple[float, ...]) -> Any:
        """Draw the background. If it is zoomed in, add an overview map and return its line."""
        view, (low, high) = self.view, self.window
        axes(ax, *map(text, self.variables.names)).grid(False)
        ax.set(**self.scales)
        _draw_constraints(ax, view)
        _draw_contours(ax, view)
        named = self.variables.named
        for place, choice in named.catalogues.items() if named else ():
            labels = list(map(text, choice.labels))
            (ax.xaxis, ax.yaxis)[place].set_ticks(list(choice.places), labels)
        ax.set(**limits(view.low, view.high))
        if (view.low > low).any() or (view.high < high).any():
            inset = ax.inset_axes(map_at, **self.scales, **limits(low, high))
            return _draw_map(inset, view, map_at[0] > 1)
        return None


def _draw_constraints(ax: Any, view: Landscape) -> None:
    """Draw each constraint separately, since the gap between two can be thinner than the grid."""
    broken = [g for g in view.g if g.max() > 0]
    for g in broken:
        ax.contourf(*view.mesh, g, [1e-300, g.max()], colors=[INFEASIBLE], zorder=0)
        if g.min() <= 0:
            edge = np.ma.array(g, mask=view.unknown)
            ax.contour(*view.mesh, edge, [1e-300], colors="0.3", linewidths=0.7, zorder=0.5)
    if broken:
        ax.fill([], [], facecolor=INFEASIBLE, edgecolor="0.3", lw=0.7, label="infeasible")
    crossing = [h for h in view.h if h.min() <= 0 <= h.max()]
    for h in crossing:
        ax.contour(
            *view.mesh, np.ma.array(h, mask=view.unknown), [0.0], colors="k", linestyles="--"
        )
    if crossing:
        ax.plot([], [], "k--", label="equality")


def _draw_contours(ax: Any, view: Landscape) -> None:
    values = view.f[np.isfinite(view.f)]
    if len(np.unique(values)) < 2:
        return
    levels = np.unique(np.quantile(values, np.linspace(0.03, 0.97, LEVELS)))
    levels = levels if len(levels) > 1 else np.linspace(values.min(), values.max(), LEVELS)
    # Each is rounded to the first digit of the gap to its neighbours, for a short label.
    gaps = np.diff(levels, prepend=-np.inf, append=np.inf)
    units = 10 ** np.floor(np.log10(np.minimum(gaps[:-1], gaps[1:])))
    levels = np.unique(np.round(levels / units) * units + 0.0)
    lines = ax.contour(*view.mesh, view.f, levels, colors="0.55", linewidths=0.6, linestyles="-")
    places: list[Array] = []  # one label to a level, as far from the edges and the others as can be
    drawn = ax.transScale.transform
    low, high = drawn([view.low, view.high])
    for vertices in (path.vertices for path in lines.get_paths() if len(path.vertices)):
        points, span = drawn(vertices), high - low
        room = [2 * (np.minimum(points - low, high - points) / span).min(axis=1)]
        room += [np.linalg.norm((points - drawn(place)) / span, axis=1) for place in places]
        places.append(vertices[np.min(room, axis=0).argmax()])
    ax.clabel(lines, fmt="%.15g", fontsize="x-small", colors="0.2", manual=places)


def _draw_map(inset: Any, view: Landscape, has_room: bool) -> Any:
    """Draw a small overview of the whole window, with a box around the zoomed view."""
    (points,) = inset.plot([], [], ".", color=POINTS, markersize=2)
    x, y = np.array([view.low, view.high]).T
    inset.plot(x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]], "k", linewidth=1.2, clip_on=False)
    inset.set_title("whole", fontsize="x-small", pad=2)
    inset.tick_params(labelsize="x-small")
    for axis in inset.xaxis, inset.yaxis:
        ticks = {"numticks": 3} if axis.get_scale() == "log" else {"nbins": 2}
        axis.get_major_locator().set_params(**ticks)
    if not has_room:
        inset.set(xticks=[], yticks=[])
    return points


def _window(problem: Problem, seen: Array) -> tuple[Array, Array]:
    """The bounds, or where there are none, the points seen and a margin."""
    lower, upper = problem.variables.lower, problem.variables.upper
    if not len(seen):
        return lower, upper
    low, high = np.quantile(seen, (0.05, 0.95), axis=0)
    margin = np.where(high > low, 0.3 * (high - low), 10 * problem.space.units.lengths(high))
    low, high = low - margin, high + margin
    return np.where(np.isfinite(lower), lower, low), np.where(np.isfinite(upper), upper, high)
