"""Attainment surfaces: Fonseca and Fleming's quartiles of the fronts of many runs."""

from typing import Any

import moocore
import numpy as np

from fepsa.base.trials import Array
from fepsa.display.style import axes, legend_beside, line, remark, text
from fepsa.studies.plots.progress import MAX_BANDS
from fepsa.studies.plots.value_axis import problem_in
from fepsa.studies.run_set import RunSet

MARGIN = 0.06  # of the surfaces' range, on each side


def attainment(
    comparison: RunSet,
    problem: str | None = None,
    *,
    bands: bool | None = None,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot each method's median attainment surface, for a problem with two objectives.

    The surface bounds the region that half of the runs dominate. A run without a feasible point
    dominates nothing. A maximized objective is negated.

    Parameters
    ----------
    comparison : Comparison
    problem : str, optional
        The label of the problem; by default the first.
    bands : bool, optional
        Whether to shade between the quartiles; by default for up to four methods.
    legend : bool
        Whether to draw the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> problem = fepsa.Problem(lambda x: [x[0], (1 - x[0]) ** 2], bounds=[(0, 1)], objectives=2)
    >>> study = fepsa.compare("nsga2", problem, seeds=2, max_evals=10)
    >>> fepsa.plots.attainment(study).get_xlabel()
    'objective 1'
    """
    problem = problem_in(comparison, problem)
    runs = [run for run in comparison.runs if run.problem == problem]
    if (count := max(run.objectives for run in runs)) != 2:
        raise ValueError(f"attainment needs a problem with 2 objectives, but {problem} has {count}")
    surfaces = {
        method: _surfaces([run.front for run in runs if run.method == method])
        for method in comparison.methods
    }
    ax = axes(ax, "objective 1", "objective 2")
    ax.set_title(text(problem))
    points = np.vstack([surface for own in surfaces.values() for surface in own])
    if not len(points):
        remark(ax, "no feasible point")
        return ax
    room = MARGIN * np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
    (left, bottom), (right, top) = points.min(axis=0) - room, points.max(axis=0) + room
    for index, (method, own) in enumerate(surfaces.items()):
        x, look = np.unique([left, right, *np.vstack(own)[:, 0]]), line(index, len(surfaces))
        above = 2 * top - bottom  # out of sight, where a surface has not begun
        low, median, high = (
            np.append(above, one[:, 1])[np.searchsorted(one[:, 0], x, side="right")] for one in own
        )
        label = text(method) + " (most runs not feasible)" * (not len(own[1]))
        ax.step(x, median, where="post", label=label, **look)
        if len(surfaces) <= MAX_BANDS if bands is None else bands:
            ax.fill_between(x, low, high, step="post", fc=look["color"], alpha=0.15)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    if legend:
        legend_beside(ax)
    return ax


def _surfaces(fronts: list[Array]) -> list[Array]:
    """The corners of the three quartiles' surfaces, by rising first objective."""
    found = [front for front in fronts if len(front)]
    if not found:
        return [np.empty((0, 2))] * 3
    sets = np.repeat(np.arange(len(found)), [len(front) for front in found])
    corners = moocore.eaf(np.vstack(found), sets)
    corners = corners[np.argsort(corners[:, 0], kind="stable")]
    attained_by = np.round(corners[:, 2] * len(found) / 100)
    return [corners[attained_by == np.ceil(share * len(fronts)), :2] for share in (0.25, 0.5, 0.75)]
