"""Views of a problem in two variables. They call its function on a grid, so it must be cheap."""

import contextlib
from typing import Any

import numpy as np

from fepsa.base.errors import whole
from fepsa.base.trials import Array
from fepsa.display.style import axes, legend_beside, text
from fepsa.goals.result import Result
from fepsa.optimize.minimize import minimize
from fepsa.problem.statement import Problem
from fepsa.studies.lineage import need_one_objective
from fepsa.studies.plots.landscape import Landscape, survey, zoomed

LEVELS = 10  # contours of f; each carries its value, so more would crowd
INFEASIBLE, POINTS = "0.86", "#0072B2"


def region(
    problem: Problem,
    result: Result | None = None,
    *,
    grid: int = 80,
    zoom: Any = True,
    ax: Any = None,
) -> Any:
    """Contours of f and the feasible region, with a run's polled points, population and best.

    The view closes in on a feasible region that is too small to be seen, and a map beside it shows
    where. ``zoom=False`` keeps the whole, and ``zoom=[(left, right), (bottom, top)]`` chooses.
    """
    _need_two(problem)
    if result is not None:
        need_one_objective(result.history, "region")
    ax = _background(problem, result, grid, _read_zoom(zoom), ax)
    if result is not None:
        layers = _layers(ax, "evaluated")
        _show(layers, result.history.x, np.array(result.population), result.x)
    if ax.get_legend_handles_labels()[0]:
        legend_beside(ax)
    return ax


def animate(
    problem: Problem,
    *,
    frames: int = 40,
    grid: int = 80,
    zoom: Any = True,
    ax: Any = None,
    **keywords: Any,
) -> Any:
    """Run `minimize` with these keywords, and animate its first `frames` generations.

    Returns matplotlib's ``FuncAnimation``, which has ``save("run.gif")``. For `zoom`, see `region`.
    """
    from matplotlib.animation import FuncAnimation

    _need_two(problem)
    zoom = _read_zoom(zoom)
    scenes: list[tuple[int, Array, Array]] = []

    def record(best: Result) -> bool:
        state = best.state
        scenes.append((best.nfev, state.space.to_user(state.population.x), best.x))
        return len(scenes) >= frames

    result = minimize(problem, callback=record, **keywords)
    ax = _background(problem, result, grid, zoom, ax)
    points, layers = result.history.x, _layers(ax, "polled")
    legend_beside(ax)

    def draw(generation: int) -> list[Any]:
        end, population, best = scenes[generation]
        _show(
            layers, points[scenes[generation - 1][0] if generation else 0 : end], population, best
        )
        ax.set_title(f"generation {generation}, {end} evaluations")
        return layers

    return FuncAnimation(ax.figure, draw, len(scenes), interval=300)


def _need_two(problem: Problem) -> None:
    if problem.objectives > 1:
        raise ValueError(f"this view needs a problem with one objective, not {problem.objectives}")
    if problem.n != 2:
        raise ValueError(f"this view needs a problem in 2 variables, not {problem.n}")
    if (problem.variables.lower == problem.variables.upper).any():
        raise ValueError("this view needs 2 variables that are free, but the bounds fix one")


def _read_zoom(zoom: Any) -> bool | Array:
    """A flag, or the lower and the upper corner of the view."""
    if isinstance(zoom, bool):
        return zoom
    with contextlib.suppress(TypeError, ValueError):
        corners = np.array(zoom, dtype=float).reshape(2, 2).T
        if np.isfinite(corners).all() and (corners[0] < corners[1]).all():
            return corners
    raise ValueError(f"zoom must be True, False or [(left, right), (bottom, top)], got {zoom!r}")


def _background(problem: Problem, result: Result | None, grid: int, zoom: Any, ax: Any) -> Any:
    seen = problem.starts if result is None else result.history.x
    low, high = _window(problem, seen)
    corners = (low, high) if isinstance(zoom, bool) else zoom
    view = survey(problem, corners[0], corners[1], whole("grid", grid, 2))
    if zoom is True:
        found = np.empty((0, 2)) if result is None else seen[result.history.violation == 0]
        view = zoomed(problem, view, found)
    ax = axes(ax, *map(text, problem.variables.names))
    ax.grid(False)
    _draw_constraints(ax, view)
    _draw_contours(ax, view)
    named = problem.variables.named
    for place, choice in named.catalogues.items() if named else ():
        (ax.xaxis, ax.yaxis)[place].set_ticks(list(choice.places), list(map(text, choice.labels)))
    ax.set(xlim=(view.low[0], view.high[0]), ylim=(view.low[1], view.high[1]))
    if (view.low > low).any() or (view.high < high).any():
        _draw_map(ax, low, high, view, seen)
    return ax


def _draw_constraints(ax: Any, view: Landscape) -> None:
    """Each on its own, since the gap between two can be thinner than the grid."""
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
    for vertices in (path.vertices for path in lines.get_paths() if len(path.vertices)):
        span = view.high - view.low
        room = [2 * (np.minimum(vertices - view.low, view.high - vertices) / span).min(axis=1)]
        room += [np.linalg.norm((vertices - place) / span, axis=1) for place in places]
        places.append(vertices[np.min(room, axis=0).argmax()])
    ax.clabel(lines, fmt="%.15g", fontsize="x-small", colors="0.2", manual=places)


def _draw_map(ax: Any, low: Array, high: Array, view: Landscape, seen: Array) -> None:
    """The whole window in small, beside the axes, with the view as a box."""
    inset = ax.inset_axes((1.1, 0, 0.16, 0.22), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    inset.plot(*seen.T, ".", color=POINTS, markersize=2)
    x, y = np.array([view.low, view.high]).T
    inset.plot(x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]], "k", linewidth=1.2, clip_on=False)
    inset.set_title("whole", fontsize="x-small")
    inset.tick_params(labelsize="x-small")
    inset.locator_params(nbins=2)


def _window(problem: Problem, seen: Array) -> tuple[Array, Array]:
    """The bounds, or where there are none, the points seen and a margin."""
    lower, upper = problem.variables.lower, problem.variables.upper
    if not len(seen):
        return lower, upper
    low, high = np.quantile(seen, (0.05, 0.95), axis=0)
    margin = np.where(high > low, 0.3 * (high - low), 10 * problem.space.units.lengths(high))
    low, high = low - margin, high + margin
    return np.where(np.isfinite(lower), lower, low), np.where(np.isfinite(upper), upper, high)


def _layers(ax: Any, label: str) -> list[Any]:
    return [
        *ax.plot([], [], "+", color=POINTS, markersize=5, label=label),
        *ax.plot([], [], "o", color="k", fillstyle="none", markersize=7, label="population"),
        *ax.plot([], [], "*", color="#D55E00", mec="k", markersize=14, label="best"),
    ]


def _show(layers: list[Any], *point_sets: Array) -> None:
    for layer, points in zip(layers, point_sets):
        layer.set_data(*np.reshape(points, (-1, 2)).T)
