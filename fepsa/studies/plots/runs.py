"""Plots of one run."""

from typing import Any

import numpy as np

from fepsa.display.style import axes, legend_beside, line, remark, text
from fepsa.goals.result import Result
from fepsa.studies.lineage import need_one_objective


def filter_front(result: Result, *, ax: Any = None) -> Any:
    """The filter in the plane of violation and f: what relaxing the constraints would buy."""
    need_one_objective(result.history, "filter_front")
    ax, history, front = axes(ax, "violation", "f"), result.history, result.filter
    good = ~history.failed
    look = {"color": "0.7", "markersize": 3, "rasterized": True}
    ax.plot(history.violation[good], history.f[good], ".", label="evaluated", **look)
    ax.step(front.violation, front.f, where="post", label="filter", **line(0))
    if result.feasible:
        ax.plot(0, result.fun, "*", color="#D55E00", mec="k", markersize=14, label="best feasible")
    broken = front.violation[front.violation > 0]
    if len(broken):
        linear = 10 ** np.floor(np.log10(max(broken.min(), 1e-8 * broken.max())))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_xlim(-linear / 2, 10 * broken.max())
        decades = np.arange(np.log10(linear) + 1, np.log10(10 * broken.max()))
        ax.set_xticks([0, *10 ** decades[:: 1 + len(decades) // 6]])  # more labels would touch
    if len(front) > 1:
        spread = np.ptp(front.f)
        ax.set_ylim(front.f.min() - 0.1 * spread, front.f.max() + 0.5 * spread)
    ax.legend()
    return ax


def steps(result: Result, *, ax: Any = None) -> Any:
    """The step size, and the barrier if the method has one, against evaluations."""
    ax = axes(ax, "evaluations", "step size (scaled)")
    columns = result.logbook.select("nfev", "step", "h_max")
    counts, step, barrier = (np.array(column, dtype=float) for column in columns)
    ax.step(counts, step, where="post", label="step size", **line(0) | {"marker": ""})
    if (shown := (barrier > 0) & (barrier < np.inf)).any():
        look = line(1) | {"marker": ""}
        ax.step(counts[shown], barrier[shown], where="post", label="barrier", **look)
        ax.set_ylabel("step size (scaled), barrier (violation)")
        ax.legend()
    ax.set_yscale("log")
    return ax


def gains(result: Result, *, ax: Any = None) -> Any:
    """The size of each gain in the best feasible f, marked by the operator that made it."""
    need_one_objective(result.history, "gains")
    ax, history = axes(ax, "evaluations", "gain in the best feasible f"), result.history
    best = history.best_so_far()
    made = 1 + np.flatnonzero((best[1:] < best[:-1]) & (best[:-1] < np.inf))
    for index, name in enumerate(dict.fromkeys(history.operator[made])):
        own = made[history.operator[made] == name]
        look = line(index) | {"linestyle": ""}
        ax.semilogy(own + 1, best[own - 1] - best[own], label=f"{text(name)} ({len(own)})", **look)
    if len(made):
        legend_beside(ax)
    else:
        remark(ax, "no gain")
    return ax
