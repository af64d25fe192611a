"""Plots of ancestry: the operators' work, and the course of the generations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.display.style import axes, legend_beside, line, remark, text
from fepsa.goals.result import Result
from fepsa.studies.lineage import by_operator, course, labelled, widths
from fepsa.studies.table import printed

MAX_POINTS = 40  # across the axes; more generations are pooled, or their noise would hide the trend
BARS = {"evaluations": "white", "new bests": "#56A0E0", "gain": "black"}  # light, middle, dark
BARS |= {"on front": "#56A0E0"}


def operators(results: Result | Sequence[Result], *, ax: Any = None) -> Any:
    """Each operator's share of the evaluations, of the new best points, and of the gain in f.

    Of a front, it is the share of the evaluations and of the front's points.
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
    """The spread of each generation's points, as in `fepsa.by_generation`: the median of runs.

    `runs` is a result, a list of them, or a dict of either by label. `by` may be "evaluations".
    """
    return _draw(runs, "diversity", np.median, by, legend, ax)


def step_size(runs: Any, *, by: str = "generation", legend: bool = True, ax: Any = None) -> Any:
    """The median distance from parent to child. The arguments are as for `diversity`."""
    return _draw(runs, "step size", np.median, by, legend, ax)


def feasible_share(
    runs: Any, *, by: str = "generation", legend: bool = True, ax: Any = None
) -> Any:
    """The mean per cent of a generation's points that are feasible. See `diversity`."""
    return _draw(runs, "feasible %", np.mean, by, legend, ax)


def _draw(runs: Any, column: str, pool: Callable[..., Any], by: str, legend: bool, ax: Any) -> Any:
    choose("axis", by, {"generation": None, "evaluations": None})
    groups, is_share = labelled(runs), column == "feasible %"
    width = widths([history for own in groups.values() for history in own])
    courses = {label: [course(history, width) for history in own] for label, own in groups.items()}
    ax = axes(ax, by, "feasible points (%)" if is_share else f"{column} (of the diagonal)")
    end = max(one[by].max(initial=0) for own in courses.values() for one in own) + 1
    for index, (label, own) in enumerate(courses.items()):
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
