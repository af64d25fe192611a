"""The share of a comparison's runs that each method solved, by the evaluations allowed."""

from typing import Any

import numpy as np

from fepsa.display.style import axes, legend_beside, line, text
from fepsa.studies.comparison import Comparison, Profile


def data_profile(comparison: Comparison, *, legend: bool = True, ax: Any = None) -> Any:
    """The share of runs solved within a budget of k (n + 1) evaluations."""
    ax = axes(ax, "evaluations / (n + 1)", "runs solved (%)")
    end = max(run.max_evals / (run.n + 1) for run in comparison.runs)
    return _draw(ax, comparison.data_profile(), end, legend)


def performance_profile(comparison: Comparison, *, legend: bool = True, ax: Any = None) -> Any:
    """The share of runs solved within a multiple of the fastest method's evaluations."""
    ax = axes(ax, "evaluations / those of the fastest method", "runs solved (%)")
    profile = comparison.performance_profile()
    end = 2 * max(costs.max(initial=1) for costs, _ in profile.values())
    return _draw(ax, profile, end, legend)


def _draw(ax: Any, profile: Profile, end: float, legend: bool) -> Any:
    start = min(costs.min(initial=1.0) for costs, _ in profile.values())
    end, curves = max(end, 2 * start), []
    for index, (method, (costs, shares)) in enumerate(profile.items()):
        x = np.union1d(np.geomspace(start, end, 300), costs)
        y = 100 * np.append(0.0, shares)[np.searchsorted(costs, x, side="right")]
        curves += ax.step(x, y, where="post", label=text(method), **line(index, len(profile)))
    ax.set(xscale="log", xlim=(start, end), ylim=(-3, 103))
    ticks = np.outer(10.0 ** np.arange(-4, 9), (1, 2, 5) if end < 1e3 * start else 1).ravel()
    ax.set_xticks(ticks[(ticks >= start) & (ticks <= end)])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    if legend:  # in the order in which the curves end
        legend_beside(ax, sorted(curves, key=lambda curve: -curve.get_ydata()[-1]))
    return ax
