"""The best feasible f of several runs, as their evaluations go on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import choose
from fepsa.base.trials import Array
from fepsa.display.style import axes, legend_beside, line, text
from fepsa.goals.result import Result
from fepsa.studies.comparison import Comparison
from fepsa.studies.lineage import labelled, need_one_objective
from fepsa.studies.statistics import quartiles

FLOOR = 1e-9  # relative; a logarithmic axis needs one, and few best values are known any better
MAX_BANDS = 4  # more bands than this blur into one
MARGIN = 0.07  # of the height of the data, for the row of the infeasible and for a label


class _Trace(NamedTuple):
    """A run's length, and the count and the f at each of its gains."""

    nfev: int
    gains: Sequence[tuple[int, float]]
    error: str = ""

    def at(self, counts: Array) -> Array:
        when, f = np.reshape(self.gains, (-1, 2)).T
        return np.append(np.inf, f)[np.searchsorted(when, counts, side="right")]


def convergence(
    runs: Comparison | Result | Sequence[Result] | Mapping[str, Any],
    problem: str | None = None,
    *,
    best: float | None = None,
    bands: bool | None = None,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """The best feasible f against evaluations: each method's median.

    A median that is not yet feasible runs along a row of its own at the top. The legend lists the
    methods as they end, and says if some runs were never feasible, or crashed.

    Parameters
    ----------
    runs : Comparison, Result, list of results, or dict of those by label
    problem : str, optional
        Which problem of a comparison; by default the first.
    best : float, optional
        Show the distance above this value, on a log scale. A comparison knows it, and its target.
    bands : bool, optional
        Whether to shade between the quartiles; by default for up to four methods.
    """
    title, target = "", -np.inf
    if isinstance(runs, Comparison):
        title = problem or runs.problems[0]
        known, target = choose("problem", title, runs.best), runs.targets[title]
        best = known if best is None and np.isfinite(known) else best
    traces = _traces(runs, title)
    ax = axes(ax, "evaluations", "best feasible f" + " above the best known" * (best is not None))
    longest = max(2, *(trace.nfev for own in traces.values() for trace in own))
    # Both spacings, so that the curves stay true if the user makes this axis logarithmic.
    counts = np.union1d(np.linspace(1, longest, 400), np.geomspace(1, longest, 200))
    spreads = np.array([quartiles([t.at(counts) for t in own]) for own in traces.values()])
    if not (len(traces) <= MAX_BANDS if bands is None else bands):
        spreads = spreads[:, 1:2]
    spreads = _frame(ax, spreads, best, target)
    curves = []
    for index, ((label, own), spread) in enumerate(zip(traces.items(), spreads)):
        look, label = line(index, len(traces)), text(label) + _mishaps(own)
        curves += ax.step(counts, spread[len(spread) // 2], where="post", label=label, **look)
        if len(spread) > 1:
            ax.fill_between(counts, *spread[::2], step="post", fc=look["color"], alpha=0.15)
    ax.set(title=text(title), xlim=(1, longest))
    if legend and any(traces):
        legend_beside(ax, sorted(curves, key=lambda curve: -curve.get_ydata()[-1]))
    return ax


def _mishaps(own: list[_Trace]) -> str:
    feasible, crashed = sum(bool(t.gains) for t in own), sum(bool(t.error) for t in own)
    words = [f"{feasible}/{len(own)} feasible"] * (feasible < len(own))
    words += [f"{crashed} crashed"] * bool(crashed)
    return f" ({', '.join(words)})" if words else ""


def _traces(runs: Any, problem: str) -> dict[str, list[_Trace]]:
    traces: dict[str, list[_Trace]] = {}
    if isinstance(runs, Comparison):
        for run in runs.runs:
            if run.problem == problem:
                traces.setdefault(run.method, []).append(_Trace(run.nfev, run.gains, run.error))
        return traces
    for label, own in labelled(runs).items():
        for history in own:
            need_one_objective(history, "convergence")
            f, first = np.unique(history.best_so_far(), return_index=True)
            gains = [(k + 1, value) for k, value in zip(first[::-1], f[::-1]) if value < np.inf]
            traces.setdefault(label, []).append(_Trace(len(history), gains))
    return traces


def _frame(ax: Any, values: Array, best: float | None, target: float) -> Array:
    """Set up the vertical axis with its rules, and give the values as heights on it."""
    marks = []
    if best is not None:
        ax.set_yscale("log")
        floor = FLOOR * max(1.0, abs(best))
        if best < target < np.inf:
            floor, marks = min(floor, (target - best) / 100), [target - best]
            _rule(ax, target - best, "--")
            _label(ax, "target", (1, target - best), (2, 0), rotation=90, va="center")
        values = np.maximum(values - best, floor)
        if (values == floor).any():
            _rule(ax, floor, ":")
            _label(ax, f"floor, {floor:.1e}", (0, floor), (3, -4), va="top")
    scale, shown = ax.yaxis.get_transform(), np.append(values[values < np.inf], marks)
    low, high = scale.transform(np.array([shown.min(), shown.max()] if len(shown) else [1.0, 1.0]))
    margin = MARGIN * (high - low or max(abs(high), 1.0))
    heights = np.array([low - margin, high + margin / 2, high + margin, high + 2.2 * margin])
    bottom, edge, ceiling, top = scale.inverted().transform(heights)
    if (values < np.inf).all():
        ax.set_ylim(bottom, ceiling)
        return values
    ax.set_ylim(bottom, top)
    ax.axhspan(edge, top, color="0.93", linewidth=0, zorder=1)
    _rule(ax, edge, "-")
    _label(ax, "no feasible point", (1, top), (-3, -2), ha="right", va="top")
    for minor in (False, True):  # the row stands for no value, so no tick may name one
        ticks = ax.get_yticks(minor=minor)
        ax.set_yticks(ticks[(ticks >= bottom) & (ticks < edge) & bool(len(shown))], minor=minor)
    return np.minimum(values, ceiling)


def _rule(ax: Any, y: float, dashes: str) -> None:
    ax.hlines(y, 0, 1, "0.35", dashes, transform=ax.get_yaxis_transform(), lw=0.8, zorder=1.5)


def _label(ax: Any, words: str, xy: Any, offset: Any, **look: Any) -> None:
    """Words at a side of the axes, 0 or 1, and a height, moved by so many points."""
    across = ax.get_yaxis_transform()
    ax.annotate(words, xy, offset, across, "offset points", color="0.25", size="small", **look)
