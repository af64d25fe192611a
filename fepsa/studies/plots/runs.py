"""Plots of one run."""

from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.display.style import axes, legend_beside, line, remark, text
from fepsa.goals.result import Result
from fepsa.studies.lineage import need_one_objective
from fepsa.studies.plots.value_axis import objective_of


def filter_front(result: Result, *, ax: Any = None) -> Any:
    """Plot the filter as f against violation, to show what relaxing the constraints would gain.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g06"), method="de", max_evals=20, seed=0)
    >>> fepsa.plots.filter_front(result).get_xlabel()
    'violation'
    """
    need_one_objective(result.history, "filter_front")
    name, sign = objective_of([history := result.history])
    ax, front = axes(ax, "violation", name), result.filter
    good = ~history.failed
    look = {"color": "0.7", "markersize": 3, "rasterized": True}
    ax.plot(history.violation[good], sign * history.f[good], ".", label="evaluated", **look)
    ax.step(front.violation, sign * front.f, where="post", label="filter", **line(0))
    if result.feasible:
        look = {"color": "#D55E00", "mec": "k", "markersize": 14}
        ax.plot(0, sign * result.fun, "*", label="best feasible", **look)
    broken = front.violation[front.violation > 0]
    if len(broken):
        linear = 10 ** np.floor(np.log10(max(broken.min(), 1e-8 * broken.max())))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_xlim(-linear / 2, 10 * broken.max())
        decades = np.arange(np.log10(linear) + 1, np.log10(10 * broken.max()))
        ax.set_xticks([0, *10 ** decades[:: 1 + len(decades) // 6]])  # more labels would touch
    if len(front) > 1:
        spread = np.ptp(front.f)
        ends = front.f.min() - 0.1 * spread, front.f.max() + 0.5 * spread
        ax.set_ylim(sorted(sign * end for end in ends))
    ax.legend()
    return ax


def output(result: Result, name: str, *, ax: Any = None) -> Any:
    """Plot a named output at each evaluation, in its own units, with its limits.

    Parameters
    ----------
    result : Result
    name : str
        A numeric output. Each entry of a vector is drawn as a separate point.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: {"mass": x @ x}, [1, 1], objective="mass", max_evals=5)
    >>> fepsa.plots.output(result, "mass").get_ylabel()
    'mass'
    """
    history = result.history
    numeric = {key: column for key, column in history.outputs.items() if column.dtype != object}
    values = choose("output of numbers", name, numeric).reshape(len(history), -1)
    ax, feasible = axes(ax, "evaluations", text(name)), history.violation == 0
    kinds = ("infeasible", ~feasible, "x", "0.65"), ("feasible", feasible, ".", line(0)["color"])
    for label, rows, marker, colour in kinds:
        counts = np.repeat(np.flatnonzero(rows) + 1, values.shape[1])
        ax.plot(counts, values[rows].ravel(), marker, color=colour, markersize=4, label=label)
    for limit in history.roles.limits:
        if limit.name == name:
            ax.axhline(limit.value, color="0.2", linestyle="--", linewidth=0.8, label=str(limit))
    legend_beside(ax)
    return ax


def steps(result: Result, *, ax: Any = None) -> Any:
    """Plot the method's step size, and its barrier if it has one, against the evaluations.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.plots.steps(result).get_ylabel()
    'step size (scaled)'
    """
    ax = axes(ax, "evaluations", "step size (scaled)")
    columns = result.logbook.select("nfev", "step", "h_max")
    counts, step, barrier = (np.array(column, dtype=float) for column in columns)
    ax.step(counts, step, where="post", label="step size", **line(0) | {"marker": ""})
    if (shown := (barrier > 0) & (barrier < np.inf)).any():
        look = line(1) | {"marker": ""}
        ax.step(counts[shown], barrier[shown], where="post", label="barrier", **look)
        ax.set_ylabel("step size (scaled), barrier (violation)")
        ax.legend()
    ax.set_yscale("log")
    return ax


def gains(result: Result, *, ax: Any = None) -> Any:
    """Plot each decrease in the best feasible f, marked by the operator that achieved it.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.plots.gains(result).get_ylabel()
    'gain in the best feasible f'
    """
    need_one_objective(result.history, "gains")
    ax, history = axes(ax, "evaluations", "gain in the best feasible f"), result.history
    best = history.best_so_far()
    made = 1 + np.flatnonzero((best[1:] < best[:-1]) & (best[:-1] < np.inf))
    for index, name in enumerate(dict.fromkeys(history.operator[made])):
        own = made[history.operator[made] == name]
        look = line(index) | {"linestyle": ""}
        ax.semilogy(own + 1, best[own - 1] - best[own], label=f"{text(name)} ({len(own)})", **look)
    if len(made):
        legend_beside(ax)
    else:
        remark(ax, "no gain")
    return ax
