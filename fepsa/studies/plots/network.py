"""Ochoa, Malan and Blum's "Search Trajectory Networks": the regions that runs pass through."""

from itertools import pairwise
from typing import Any

import numpy as np

from fepsa.base.errors import whole
from fepsa.base.trials import Array
from fepsa.display.style import COLOURS, axes, legend_beside, line, remark, text
from fepsa.evaluation.history import History
from fepsa.studies.lineage import labelled, need_one_objective, ranks, widths
from fepsa.studies.plots.replay import Projection
from fepsa.studies.plots.value_axis import problem_in
from fepsa.studies.run_set import RunSet

ARROW = 0.94  # of the way to the next region, whose marker would hide its head
KEY = "(regions, shared regions,\nruns that end at the star)"
MANY = 150  # regions, above which they are drawn as pixels, or a vector file would be large


def trajectories(
    runs: Any, problem: str | None = None, *, cells: int = 8, legend: bool = True, ax: Any = None
) -> Any:
    """Draw a search trajectory network: the regions that each run's best point passes through.

    See Ochoa, Malan and Blum, "Search Trajectory Networks". A region that only one method visits
    has that method's colour, and a shared region is grey. A marker's area grows with the number of
    runs that visit it. With more than two variables, regions are projected on two principal axes.

    Parameters
    ----------
    runs : Comparison, Result, list of Result, or dict of results by label
        A comparison needs ``keep_history=True``.
    problem : str, optional
        The label of the problem; by default the first.
    cells : int
        The number of intervals in each variable's range. Use fewer when there are many variables,
        or few regions will be shared.
    legend : bool
        Whether to draw the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare("de", "g08", seeds=2, max_evals=20, keep_history=True)
    >>> fepsa.plots.trajectories(study).get_title()
    'g08'
    """
    cells = whole("cells", cells)
    title = problem_in(runs, problem) if isinstance(runs, RunSet) else ""
    groups = _kept(runs, title) if title else labelled(runs)
    owners = [(k, history) for k, own in enumerate(groups.values()) for history in own]
    paths = [(k, history, _leaders(history)) for k, history in owners]
    if not (paths := [path for path in paths if len(path[2])]):
        remark(ax := axes(ax, "", ""), "no point has values")
        return ax
    histories = [history for _, history in owners]
    width, project = widths(histories), Projection.of(histories)
    x = np.vstack([history.x[rows] for _, history, rows in paths])
    ends = np.cumsum([len(rows) for *_, rows in paths]) - 1
    best = ends[
        np.lexsort(np.transpose([(h.f[r[-1]], h.violation[r[-1]]) for _, h, r in paths]))[0]
    ]
    boxes = np.round(cells * (x - x[best]) / np.where(width > 0, width, 1.0)) + 0.0
    regions = np.unique(boxes, axis=0, return_inverse=True)[1].ravel()
    places = np.column_stack(
        [np.bincount(regions, own) / np.bincount(regions) for own in project(x).T]
    )
    walks: list[list[Array]] = [[] for _ in groups]
    for (index, *_), walk in zip(paths, np.split(regions, ends[:-1] + 1)):
        walks[index].append(walk[np.diff(walk, prepend=-1) != 0])
    ax = axes(ax, *map(text, project.labels))
    _draw(ax, places, dict(zip(groups, walks)), regions[best])
    ax.set_title(text(title))
    if legend:
        legend_beside(ax, title=KEY)
    return ax


def _kept(comparison: RunSet, problem: str) -> dict[str, list[History]]:
    kept = [(run.method, run.history) for run in comparison.runs if run.problem == problem]
    if not any(history for _, history in kept):
        raise ValueError("trajectories needs the runs' points; give compare keep_history=True")
    return {m: [own for method, own in kept if own and method == m] for m in comparison.methods}


def _leaders(history: History) -> Array:
    """The rows that were the best so far."""
    need_one_objective(history, "trajectories")
    improves = np.diff(np.minimum.accumulate(ranks(history)), prepend=len(history)) < 0
    return np.flatnonzero(improves & ~history.failed)


def _draw(ax: Any, places: Array, walks: dict[str, list[Array]], best: int) -> None:
    """Each method has a walk for each run: the rows of `places` that it passed through."""
    visits = np.zeros((len(walks), len(places)), dtype=int)
    for counts, own in zip(visits, walks.values()):
        for walk in own:
            counts[np.unique(walk)] += 1
    shared, many = (visits > 0).sum(axis=0) > 1, len(places) > MANY
    areas = (8 if many else 18) * np.sqrt(visits.sum(axis=0))
    for index, (label, own) in enumerate(walks.items()):
        colour, visited = COLOURS[index % len(COLOURS)], visits[index] > 0
        if moves := sorted({move for walk in own for move in pairwise(walk)}):
            tails, heads = places[np.transpose(moves)]
            arrows = {
                "angles": "xy",
                "scale_units": "xy",
                "scale": 1,
                "width": 0.003,
                "headwidth": 6,
            }
            look = {"color": colour, "alpha": 0.3 if many else 0.6, "rasterized": many}
            ax.quiver(*tails.T, *(ARROW * (heads - tails)).T, **arrows, **look)
        arrived = sum(walk[-1] == best for walk in own)
        counted = f"({visited.sum()}, {(visited & shared).sum()}, {arrived}/{len(own)})"
        look = {"color": colour, "marker": line(index)["marker"], "rasterized": many}
        alone = visited & ~shared
        ax.scatter(*places[alone].T, areas[alone], linewidths=0.7, **look)
        ax.scatter([], [], 25, label=f"{text(label)} {counted}", **look)
    ax.scatter(*places[shared].T, areas[shared], "0.75", edgecolors="0.3", lw=0.5, label="shared")
    for label, end, marker in (("start", 0, "s"), ("end", -1, "o")):
        rows = np.unique([walk[end] for own in walks.values() for walk in own])
        outline = {"facecolors": "none", "edgecolors": "k", "lw": 0.8, "label": label}
        ax.scatter(*places[rows].T, 2 * areas[rows] + 60, marker=marker, **outline)
    ax.scatter(*places[best], 150, "#F0E442", marker="*", edgecolors="k", label="best found")
