"""Views of a problem in two variables. They call its function on a grid, so it must be cheap."""

from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox
from fepsa.optimize.minimize import minimize
from fepsa.optimize.result import Result
from fepsa.problem.statement import Problem
from fepsa.studies.plots.style import axes, text
from fepsa.tools.direct.violation import maximum_violation


def region(
    problem: Problem, result: Result | None = None, *, grid: int = 80, ax: Any = None
) -> Any:
    """Contours of f and the feasible region, with a run's polled points, population and best."""
    seen = problem.starts if result is None else result.history.x
    ax = _background(problem, seen, grid, ax)
    if result is not None:
        layers = _layers(ax, "evaluated")
        _show(layers, result.history.x, np.array(result.population), result.x)
    return ax


def animate(
    problem: Problem, *, frames: int = 40, grid: int = 80, ax: Any = None, **keywords: Any
) -> Any:
    """Run `minimize` with these keywords, and animate its first `frames` generations.

    Returns matplotlib's ``FuncAnimation``, which has ``save("run.gif")``.
    """
    from matplotlib.animation import FuncAnimation

    _need_two(problem)
    scenes: list[tuple[int, Array, Array]] = []

    def record(best: Result) -> bool:
        state = best.state
        scenes.append((best.nfev, state.space.to_user(state.population.x), best.x))
        return len(scenes) >= frames

    points = minimize(problem, callback=record, **keywords).history.x
    ax = _background(problem, points, grid, ax)
    layers = _layers(ax, "polled")

    def draw(generation: int) -> list[Any]:
        end, population, best = scenes[generation]
        _show(
            layers, points[scenes[generation - 1][0] if generation else 0 : end], population, best
        )
        ax.set_title(f"generation {generation}, {end} evaluations")
        return layers

    return FuncAnimation(ax.figure, draw, len(scenes), interval=300)


def _need_two(problem: Problem) -> None:
    if problem.n != 2:
        raise ValueError(f"this view needs a problem in 2 variables, not {problem.n}")


def _background(problem: Problem, seen: Array, grid: int, ax: Any) -> Any:
    _need_two(problem)
    ax = axes(ax, *map(text, problem.variables.names))
    ax.grid(False)
    low, high = _window(problem, seen)
    x, y = np.meshgrid(*np.linspace(low, high, grid).T)
    f, g, h = _outputs(problem, np.column_stack((x.ravel(), y.ravel())))
    if np.isfinite(f).any():
        levels = np.unique(np.quantile(f[np.isfinite(f)], np.linspace(0.02, 0.98, 14)))
        ax.contour(x, y, f.reshape(x.shape), levels, colors="0.6", linewidths=0.6, linestyles="-")
    worst = np.nan_to_num(g, nan=1.0).max(axis=1, initial=-1.0).reshape(x.shape)
    if worst.max() > 0:
        ax.contourf(x, y, worst, [1e-300, worst.max()], colors=["0.86"], zorder=0)
        ax.fill([], [], color="0.86", label="infeasible")
    for column in h.T:
        ax.contour(x, y, column.reshape(x.shape), [0.0], colors="k", linestyles="--")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    return ax


def _window(problem: Problem, seen: Array) -> tuple[Array, Array]:
    """The bounds, or where there are none, the points seen and a margin."""
    lower, upper = problem.variables.lower, problem.variables.upper
    if not len(seen):
        return lower, upper
    low, high = np.quantile(seen, (0.05, 0.95), axis=0)
    margin = np.where(high > low, 0.3 * (high - low), 10 * problem.space.units.lengths(high))
    low, high = low - margin, high + margin
    return np.where(np.isfinite(lower), lower, low), np.where(np.isfinite(upper), upper, high)


def _outputs(problem: Problem, points: Array) -> tuple[Array, Array, Array]:
    """f, g and h; g begins with the linear rows, and has a NaN where `fun` gave no value."""
    box, units = BlackBox(problem, maximum_violation), problem.space.units
    rows = points @ units.rows.T - units.limits
    readings = {k: box(x) for k, x in enumerate(points) if (rows[k] <= 0).all()}
    good = {k: reading for k, reading in readings.items() if not reading.failed}
    width, m = next(((len(r.values), r.m) for r in good.values()), (1, 0))
    values = np.full((len(points), width), np.nan)
    for k, reading in good.items():
        values[k] = reading.values
    failed = np.where(np.isnan(values[:, :1]), np.nan, -np.inf)
    return values[:, 0], np.hstack((rows, failed, values[:, 1 : 1 + m])), values[:, 1 + m :]


def _layers(ax: Any, label: str) -> list[Any]:
    layers = [
        *ax.plot([], [], "+", color="#0072B2", markersize=5, label=label),
        *ax.plot([], [], "o", color="k", fillstyle="none", markersize=7, label="population"),
        *ax.plot([], [], "*", color="#D55E00", mec="k", markersize=14, label="best"),
    ]
    ax.legend(loc="upper left", framealpha=0.95, fontsize="small")
    return layers


def _show(layers: list[Any], *point_sets: Array) -> None:
    for layer, points in zip(layers, point_sets):
        layer.set_data(*np.reshape(points, (-1, 2)).T)
