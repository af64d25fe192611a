"""The plot of a Pareto front. This module needs matplotlib."""

from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.display.style import (
    COLOURS,
    SHADES,
    axes,
    axes_in_space,
    legend_beside,
    remark,
    shade,
    text,
)
from fepsa.goals.result import Result, own_signs

SURROUNDINGS = 0.25  # of the front's range, on each side: an outlier would shrink it to a dot


def front(result: Result, *, ax: Any = None) -> Any:
    """Plot a Pareto front, with each objective in its own sign.

    Two objectives give a scatter plot that includes the dominated and infeasible points nearby.
    Three give a 3-D scatter plot, and more give parallel coordinates.

    Parameters
    ----------
    result : Front
        The result of `fepsa.pareto`.
    ax : matplotlib.axes.Axes, optional
        By default a new figure is made. On 2-D axes a third objective is shown by color.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> result = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], max_evals=4)
    >>> result.objective_names = ["cost", "error"]
    >>> fepsa.plots.front(result).get_xlabel()
    'cost'
    """
    if not (isinstance(result, Result) and "objective_names" in result):
        raise TypeError(f"expected what pareto returns, got {type(result).__name__}")
    values = own_signs(result, result.fun)
    labels = [
        text(name) + " (maximized)" * negated
        for name, negated in zip(result.objective_names, result.maximize)
    ]
    if not len(values):
        remark(ax := axes(ax, *labels[:2]), "no point has values")
        ax.set(xticks=[], yticks=[])
        return ax
    if len(labels) == 2:
        ax = _in_a_plane(axes(ax, *labels), result, values)
    else:
        ax = (_in_space if len(labels) == 3 else _in_parallel)(ax, values, labels)
    if not result.feasible:
        ax.set_title("no feasible point; the least infeasible is shown")
    return ax


def _in_a_plane(ax: Any, result: Result, values: Array) -> Any:
    label = f"front ({len(values)})" if result.feasible else "least infeasible"
    ax.plot(*values.T, "o", color=COLOURS[1], markersize=4, label=label, zorder=3)
    if "history" in result:
        history, margin = result.history, SURROUNDINGS * np.ptp(values, axis=0)
        others, margin = own_signs(result, history.f), np.where(margin > 0, margin, np.inf)
        near = (others >= values.min(axis=0) - margin) & (others <= values.max(axis=0) + margin)
        shown = near.all(axis=1) & ~history.failed & ~result.in_history()
        kinds = (
            ("dominated", ".", history.violation == 0),
            ("infeasible", "x", history.violation > 0),
        )
        for name, marker, which in kinds:
            if (shown & which).any():
                look = {"color": "0.65", "markersize": 3.5, "mew": 0.7, "rasterized": True}
                ax.plot(*others[shown & which].T, marker, label=name, **look)
    legend_beside(ax)
    return ax


def _in_space(ax: Any, values: Array, labels: list[str]) -> Any:
    look = {"c": values[:, 2], "cmap": SHADES, "s": 16, "edgecolors": "0.3", "linewidths": 0.3}
    if ax is not None and ax.name != "3d":
        dots = axes(ax, *labels[:2]).scatter(*values.T[:2], **look)
        ax.figure.colorbar(dots, ax=ax, label=labels[2])
        return ax
    ax = axes_in_space(ax, *labels)
    ax.scatter(*values.T, depthshade=False, **look)
    ax.view_init(25, 45)  # look along the diagonal, so that the front is seen face on
    return ax


def _in_parallel(ax: Any, values: Array, labels: list[str]) -> Any:
    low, high, places = values.min(axis=0), values.max(axis=0), np.arange(len(labels))
    heights = np.divide(values - low, high - low, out=np.full_like(values, 0.5), where=high > low)
    ax = axes(ax, "", "from the least value to the greatest")
    opacity = float(np.clip(60 / len(values), 0.15, 0.9))  # so that many lines show their density
    for row in heights:
        ax.plot(places, row, color=shade(row[0]), alpha=opacity, linewidth=1)
    ax.vlines(places, 0, 1, "0.2", linewidth=1)
    for place in places.tolist():
        ax.text(place, -0.02, f"{low[place]:.4g}", ha="center", va="top", size="small")
        ax.text(place, 1.02, f"{high[place]:.4g}", ha="center", va="bottom", size="small")
    ax.set_xticks(places, [label.replace(" (maximized)", "\n(maximized)") for label in labels])
    ax.set(xlim=(-0.3, len(labels) - 0.7), ylim=(-0.09, 1.09), yticks=[])
    ax.grid(False)
    return ax
