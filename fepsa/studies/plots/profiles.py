"""Data profiles, performance profiles and COCO's runtime distribution."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fepsa.display.style import axes, legend_beside, line, log_ticks, text
from fepsa.studies.run_set import Profile, RunSet


def data_profile(comparison: RunSet, *, legend: bool = True, ax: Any = None) -> Any:
    """Plot Moré and Wild's data profile: the percentage of runs solved, against the budget.

    Parameters
    ----------
    comparison : Comparison
    legend : bool
        Whether to draw the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=1, max_evals=10)
    >>> fepsa.plots.data_profile(study).get_xlabel()
    'evaluations / (n + 1)'
    """
    ax = axes(ax, "evaluations / (n + 1)", "runs solved (%)")
    end = max(run.max_evals / (run.n + 1) for run in comparison.runs)
    return _draw(ax, comparison.data_profile(), end, legend)


def performance_profile(comparison: RunSet, *, legend: bool = True, ax: Any = None) -> Any:
    """Plot Dolan and Moré's profile: the percentage solved, against the ratio to the least cost.

    Parameters
    ----------
    comparison, legend, ax
        As for `data_profile`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=1, max_evals=10)
    >>> fepsa.plots.performance_profile(study).get_ylabel()
    'runs solved (%)'
    """
    ax = axes(ax, "evaluations / those of the fastest method", "runs solved (%)")
    profile = comparison.performance_profile()
    end = 2 * max(costs.max(initial=1) for costs, _ in profile.values())
    return _draw(ax, profile, end, legend)


def ecdf(
    comparison: RunSet,
    precisions: Iterable[float] | None = None,
    *,
    problems: str | Iterable[str] | None = None,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot COCO's runtime distribution: the percentage of targets reached, against the budget.

    Parameters
    ----------
    comparison, legend, ax
        As for `data_profile`.
    precisions, problems
        As for `Comparison.ecdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], "g08", seeds=1, max_evals=10)
    >>> fepsa.plots.ecdf(study, [1, 0.1, 0.01]).get_ylabel()
    'targets met (%)'
    """
    names = [problems] if isinstance(problems, str) else list(problems or comparison.problems)
    profile = comparison.ecdf(precisions, problems=names)
    end = max(run.max_evals / (run.n + 1) for run in comparison.runs if run.problem in names)
    return _draw(axes(ax, "evaluations / (n + 1)", "targets met (%)"), profile, end, legend)


def _draw(ax: Any, profile: Profile, end: float, legend: bool) -> Any:
    start = min(costs.min(initial=1.0) for costs, _ in profile.values())
    end, curves = max(end, 2 * start), []
    for index, (method, (costs, shares)) in enumerate(profile.items()):
        x = np.union1d(np.geomspace(start, end, 300), costs)
        y = 100 * np.append(0.0, shares)[np.searchsorted(costs, x, side="right")]
        curves += ax.step(x, y, where="post", label=text(method), **line(index, len(profile)))
    ax.set(xscale="log", xlim=(start, end), ylim=(-3, 103))
    log_ticks(ax.xaxis, start, end)
    if legend:  # in the order in which the curves end
        legend_beside(ax, sorted(curves, key=lambda curve: -curve.get_ydata()[-1]))
    return ax
