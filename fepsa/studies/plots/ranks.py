"""Demšar's diagram, from "Statistical Comparisons of Classifiers over Multiple Data Sets"."""

import math
from typing import Any

import numpy as np
from matplotlib import pyplot

from fepsa.base.errors import positive
from fepsa.display.style import COLOURS, SIZE, text
from fepsa.studies.run_set import RunSet

ROW = 0.24  # inches for a method's label, of which a bar takes half


def critical_difference(
    comparison: RunSet, alpha: float = 0.05, *, by: str = "evaluations", ax: Any = None
) -> Any:
    """Draw Demšar's critical difference diagram of the methods' mean ranks.

    Two methods differ if Friedman's test is significant and their mean ranks are further apart than
    Nemenyi's critical difference (CD). A bar joins each group of methods that do not differ.

    Parameters
    ----------
    comparison : Comparison
        It must have at least two methods and two problems.
    alpha : float
        The significance level.
    by : str
        As for `Comparison.tests`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], ["g06", "g08"], seeds=1, max_evals=10)
    >>> fepsa.plots.critical_difference(study).get_xlabel()
    'mean rank on 2 problems'
    """
    from scipy import stats  # slow to import

    alpha, ranking = positive("alpha", alpha, 1), comparison.friedman(by=by)
    ranks, count = np.array([row["mean rank"] for row in ranking]), len(ranking)
    error = math.sqrt(count * (count + 1) / (12 * len(comparison.problems)))
    difference = error * stats.studentized_range.isf(alpha, count, np.inf)
    groups = _groups(ranks, difference if ranking.p <= alpha else np.inf)
    labels = [text(row["method"]) for row in ranking]
    half, tall = math.ceil(count / 2), 1 + max(label.count("\n") for label in labels)
    first = 1 + len(groups) / 2  # the depth of the first label, in rows beneath the axis
    depth = first + half * tall
    ax = ax or pyplot.subplots(figsize=(SIZE[0], 1 + ROW * depth), layout="constrained")[1]
    for place, (label, rank) in enumerate(zip(labels, ranks)):
        left = place < half
        edge, y = (1 if left else count), first + tall * (place if left else count - 1 - place)
        ax.plot([rank, rank, edge], [0, y, y], color="0.3", linewidth=0.9, clip_on=False)
        beside = {"xytext": (-4 if left else 4, 0), "textcoords": "offset points", "va": "center"}
        side = "right" if left else "left"
        ax.annotate(f"{label} ({rank:.2f})", (edge, y), ha=side, size="small", **beside)
    for place, group in enumerate(groups, 1):
        bar = {"color": COLOURS[1], "linewidth": 3.5, "label": "group", "clip_on": False}
        ax.plot(ranks[list(group)], [place / 2] * 2, **bar)
    ax.set(xlim=(1, count), ylim=(depth, 0), xticks=range(1, count + 1), yticks=[])
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.set_xlabel(f"mean rank on {len(comparison.problems)} problems")
    ax.set_title(
        f"CD = {difference:.2f} at level {alpha:g}; Friedman's p = {ranking.p:.2g}", size=10
    )
    return ax


def _groups(ranks: Any, difference: float) -> list[tuple[int, int]]:
    """The first and last index of each maximal group of sorted ranks within the difference."""
    lasts = np.searchsorted(ranks, ranks + difference, side="right") - 1
    return [
        (first, last)
        for first, last in enumerate(lasts.tolist())
        if last > first and (first == 0 or last > lasts[first - 1])
    ]
