"""Plots of several runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.base.trials import Array
from fepsa.optimize.result import Result
from fepsa.studies.comparison import Comparison, Profile
from fepsa.studies.plots.style import axes, line, text


def convergence(
    runs: Comparison | Result | Sequence[Result] | Mapping[str, Any],
    problem: str | None = None,
    *,
    best: float | None = None,
    ax: Any = None,
) -> Any:
    """The best feasible f against evaluations: each method's median, with its quartiles as a band.

    Parameters
    ----------
    runs : Comparison, Result, list of results, or dict of those by label
    problem : str, optional
        Which problem of a comparison; by default the first.
    best : float, optional
        Show the distance above this value, on a log scale. A comparison knows it.
    """
    title = ""
    if isinstance(runs, Comparison):
        title = problem or runs.problems[0]
        known = choose("problem", title, runs.best)
        best = known if best is None and np.isfinite(known) else best
        curves = _from_comparison(runs, title)
    else:
        labelled = (
            runs if isinstance(runs, Mapping) and not isinstance(runs, Result) else {"": runs}
        )
        curves = {label: _from_results(results) for label, results in labelled.items()}
    label = "best feasible f" + ("" if best is None else " above the best known")
    ax = axes(ax, "evaluations", label)
    longest = max(1, *(len(curve) for own in curves.values() for curve in own))
    counts = np.linspace(1, longest, 400).astype(int)
    for index, (label, own) in enumerate(curves.items()):
        values = np.array([np.append(np.inf, c)[np.minimum(counts, len(c))] for c in own])
        if best is not None:
            values = np.maximum(values - best, 1e-9 * max(1.0, abs(best)))
        low, median, high = np.quantile(values, (0.25, 0.5, 0.75), axis=0, method="nearest")
        look = line(index) | {"markevery": (7 * index % 60, 60), "drawstyle": "steps-post"}
        ax.plot(counts, np.where(median < np.inf, median, np.nan), label=text(label), **look)
        ax.fill_between(
            counts, low, high, high < np.inf, step="post", color=look["color"], alpha=0.15, lw=0
        )
    if any(np.isfinite(curve).any() for own in curves.values() for curve in own):
        ax.set(yscale="linear" if best is None else "log")
    else:
        ax.text(0.5, 0.5, "no feasible point", ha="center", transform=ax.transAxes)
    ax.set(title=text(title), xlim=(0, longest))
    if any(curves):
        ax.legend()
    return ax


def data_profile(comparison: Comparison, *, ax: Any = None) -> Any:
    """The share of runs solved within a budget of k (n + 1) evaluations."""
    ax = axes(ax, "evaluations / (n + 1)", "runs solved (%)")
    end = max(run.max_evals / (run.n + 1) for run in comparison.runs)
    return _draw_profile(ax, comparison.data_profile(), end, "upper left")


def performance_profile(comparison: Comparison, *, ax: Any = None) -> Any:
    """The share of runs solved within a multiple of the fastest method's evaluations."""
    ax = axes(ax, "evaluations / those of the fastest method", "runs solved (%)")
    profile = comparison.performance_profile()
    end = 2 * max(costs.max(initial=1) for costs, _ in profile.values())
    return _draw_profile(ax, profile, end, "lower right")


def _draw_profile(ax: Any, profile: Profile, end: float, corner: str) -> Any:
    start = min(costs.min(initial=1.0) for costs, _ in profile.values())
    end = max(end, 2 * start)
    for index, (method, (costs, shares)) in enumerate(profile.items()):
        x = np.union1d(np.geomspace(start, end, 100), costs)
        y = 100 * np.append(0.0, shares)[np.searchsorted(costs, x, side="right")]
        ax.step(x, y, where="post", label=text(method), markevery=(index / 50, 0.15), **line(index))
    ax.set(xscale="log", xlim=(start, end), ylim=(-2, 102))
    ticks = np.outer(10.0 ** np.arange(-4, 9), (1, 2, 5) if end < 1e3 * start else 1).ravel()
    ax.set_xticks(ticks[(ticks >= start) & (ticks <= end)])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.legend(loc=corner)
    return ax


def _from_results(results: Any) -> list[Array]:
    return [
        r.history.best_so_far() for r in ([results] if isinstance(results, Result) else results)
    ]


def _from_comparison(comparison: Comparison, problem: str) -> dict[str, list[Array]]:
    curves: dict[str, list[Array]] = {method: [] for method in comparison.methods}
    for run in comparison.runs:
        if run.problem == problem:
            curve = np.full(run.nfev, np.inf)
            for count, f in run.gains:
                curve[count - 1] = f
            curves[run.method].append(np.minimum.accumulate(curve))
    return curves
