"""Plots of a run's ancestry, by operator and by generation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.display.style import axes, legend_beside, line, remark, text
from fepsa.goals.result import Result
from fepsa.studies.lineage import by_operator, generation_columns, labelled, widths
from fepsa.studies.table import printed

MAX_POINTS = 40  # across the axes; more generations are pooled, or their noise would hide the trend
BARS = {"evaluations": "white", "new bests": "#56A0E0", "gain": "black"}  # light, middle, dark
BARS |= {"on front": "#56A0E0"}


def operators(results: Result | Sequence[Result], *, ax: Any = None) -> Any:
    """Plot each operator's share of the evaluations, of the new best points and of the gain in f.

    For a front, the bars show the shares of the evaluations and of the points on the front.

    Parameters
    ----------
    results : Result or list of Result
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.plots.operators(result).get_legend_handles_labels()[1]
    ['evaluations', 'new bests', 'gain']
    """
    table = by_operator(results)
    shown = {column: colour for column, colour in BARS.items() if column in table.columns}
    rows = sorted(table, key=lambda row: row["evaluations"])
    ax = axes(ax, "share of the total (%)", "operator")
    for place, (column, colour) in enumerate(shown.items()):
        values = np.array([row[column] for row in rows], dtype=float)
        heights = np.arange(len(rows)) + 0.27 * ((len(shown) - 1) / 2 - place)
        shares = 100 * values / (values.sum() or 1)
        bars = ax.barh(heights, shares, 0.27, color=colour, edgecolor="k", lw=0.6, label=column)
        ax.bar_label(bars, [printed(row[column]) for row in rows], padding=2, size="x-small")
    ax.set_yticks(range(len(rows)), [text(row["operator"]) for row in rows])
    ax.grid(False, axis="y")
    ax.margins(x=0.2)
    legend_beside(ax)
    return ax


def diversity(runs: Any, *, by: str = "generation", legend: bool = True, ax: Any = None) -> Any:
    """Plot the spread of each generation's points, as defined by `fepsa.by_generation`.

    Parameters
    ----------
    runs : Result, list of Result, or dict of either by label
        Each label gets a curve, which is the median of its runs.
    by : {"generation", "evaluations"}
        The horizontal axis.
    legend : bool
        Whether to draw the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="de", max_evals=80, seed=0)
    >>> fepsa.plots.diversity(result).get_ylabel()
    'diversity (of the diagonal)'
    """
    return _draw(runs, "diversity", np.median, by, legend, ax)


def step_size(runs: Any, *, by: str = "generation", legend: bool = True, ax: Any = None) -> Any:
    """Plot the median distance from parent to child in each generation.

    Parameters
    ----------
    runs, by, legend, ax
        As for `diversity`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.plots.step_size(result, by="evaluations").get_xlabel()
    'evaluations'
    """
    return _draw(runs, "step size", np.median, by, legend, ax)


def feasible_share(
    runs: Any, *, by: str = "generation", legend: bool = True, ax: Any = None
) -> Any:
    """Plot the percentage of feasible points in each generation, averaged over the runs.

    Parameters
    ----------
    runs, by, legend, ax
        As for `diversity`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g08"), method="de", max_evals=80, seed=0)
    >>> fepsa.plots.feasible_share(result).get_ylabel()
    'feasible points (%)'
    """
    return _draw(runs, "feasible %", np.mean, by, legend, ax)


def _draw(runs: Any, column: str, pool: Callable[..., Any], by: str, legend: bool, ax: Any) -> Any:
    choose("axis", by, {"generation": None, "evaluations": None})
    groups, is_share = labelled(runs), column == "feasible %"
    width = widths([history for own in groups.values() for history in own])
    tables = {
        label: [generation_columns(one, width) for one in own] for label, own in groups.items()
    }
    ax = axes(ax, by, "feasible points (%)" if is_share else f"{column} (of the diagonal)")
    end = max(one[by].max(initial=0) for own in tables.values() for one in own) + 1
    for index, (label, own) in enumerate(tables.items()):
        x, y = (np.concatenate([one[key] for one in own]) for key in (by, column))
        shown = is_share | (y > 0)
        x, y = x[shown], y[shown]
        bins = x * MAX_POINTS // end
        points = [(x[bins == k].mean(), pool(y[bins == k])) for k in np.unique(bins)]
        label = text(label) + " (none to show)" * (not points)
        ax.plot(*np.reshape(points, (-1, 2)).T, label=label, **line(index, len(groups)))
    if not any(len(curve.get_xdata()) for curve in ax.lines):
        remark(ax, "nothing to show")
    elif is_share:
        ax.set_ylim(-3, 103)
    else:
        ax.set_yscale("log")
    if legend and any(groups):
        legend_beside(ax)
    return ax
