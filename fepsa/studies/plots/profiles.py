"""The share of a comparison's runs that each method solved, by the evaluations allowed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fepsa.display.style import axes, legend_beside, line, log_ticks, text
from fepsa.studies.run_set import Profile, RunSet


def data_profile(comparison: RunSet, *, legend: bool = True, ax: Any = None) -> Any:
    """The share of runs solved within a budget of k (n + 1) evaluations."""
    ax = axes(ax, "evaluations / (n + 1)", "runs solved (%)")
    end = max(run.max_evals / (run.n + 1) for run in comparison.runs)
    return _draw(ax, comparison.data_profile(), end, legend)


def performance_profile(comparison: RunSet, *, legend: bool = True, ax: Any = None) -> Any:
    """The share of runs solved within a multiple of the fastest method's evaluations."""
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
    """COCO's runtime distribution: the share of many targets met. See `Comparison.ecdf`."""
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
