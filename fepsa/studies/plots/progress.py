"""Convergence plots: the best feasible f against the number of evaluations."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.trials import Array
from fepsa.display.style import axes, legend_beside, line, text
from fepsa.goals.result import Result
from fepsa.studies.lineage import labelled, need_one_objective
from fepsa.studies.plots.value_axis import f_label, heights_on, objective_of, problem_in
from fepsa.studies.run_set import RunSet
from fepsa.studies.statistics import quartiles

MAX_BANDS = 4  # more bands than this blur into one


class _Trace(NamedTuple):
    """A run's length, and the count and the f at each of its gains."""

    nfev: int
    gains: Sequence[tuple[int, float]]
    error: str = ""

    def at(self, counts: Array) -> Array:
        when, f = np.reshape(self.gains, (-1, 2)).T
        return np.append(np.inf, f)[np.searchsorted(when, counts, side="right")]


def convergence(
    runs: RunSet | Result | Sequence[Result] | Mapping[str, Any],
    problem: str | None = None,
    *,
    best: float | None = None,
    bands: bool | None = None,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot each method's median of the best feasible f, against the number of evaluations.

    While the median run has no feasible point, the curve is drawn in a separate row at the top. The
    legend is sorted by final value, and says if some runs were never feasible or crashed.

    Parameters
    ----------
    runs : Comparison, Result, list of Result, or dict of results by label
    problem : str, optional
        The label of the problem; by default the first.
    best : float, optional
        Plot f minus this value, on a logarithmic scale. A comparison supplies its own.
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
    >>> result = fepsa.minimize(lambda x: x @ x, [1, 1], method="gps-filter", max_evals=20)
    >>> fepsa.plots.convergence(result, best=0).get_yscale()
    'log'
    """
    title, target, of_fronts, infinite = "", -np.inf, False, "no feasible point"
    if isinstance(runs, RunSet):
        title = problem_in(runs, problem)
        known, target, of_fronts = runs.best[title], runs.targets[title], title in runs.fronts
        infinite = "no feasible answer yet" if runs.settings.get("draws") else infinite
        best = known if best is None and np.isfinite(known) else best
    traces = _traces(runs, title)
    own_units = best is None and not isinstance(runs, RunSet)
    name, sign = objective_of(itertools.chain(*labelled(runs).values()) if own_units else ())
    ax = axes(ax, "evaluations", f_label(best, of_fronts, name))
    longest = max(2, *(trace.nfev for own in traces.values() for trace in own))
    # Both spacings, so that the curves stay true if the user makes this axis logarithmic.
    counts = np.union1d(np.linspace(1, longest, 400), np.geomspace(1, longest, 200))
    spreads = np.array([quartiles([t.at(counts) for t in own]) for own in traces.values()])
    if not (len(traces) <= MAX_BANDS if bands is None else bands):
        spreads = spreads[:, 1:2]
    spreads = heights_on(ax, spreads, best, target, infinite, sign)
    curves = []
    for index, ((label, own), spread) in enumerate(zip(traces.items(), spreads)):
        look, label = line(index, len(traces)), text(label) + _failure_counts(own)
        curves += ax.step(counts, spread[len(spread) // 2], where="post", label=label, **look)
        if len(spread) > 1:
            steps = np.diff(spread, prepend=np.nan).any(axis=0) | (counts == longest)
            band = {"step": "post", "fc": look["color"], "alpha": 0.15}
            ax.fill_between(counts[steps], *spread[::2, steps], **band)
    ax.set(title=text(title), xlim=(1, longest))
    if legend and any(traces):
        legend_beside(ax, sorted(curves, key=lambda curve: -curve.get_ydata()[-1]))
    return ax


def _failure_counts(own: list[_Trace]) -> str:
    feasible, crashed = sum(bool(t.gains) for t in own), sum(bool(t.error) for t in own)
    words = [f"{feasible}/{len(own)} feasible"] * (feasible < len(own))
    words += [f"{crashed} crashed"] * bool(crashed)
    return f" ({', '.join(words)})" if words else ""


def _traces(runs: Any, problem: str) -> dict[str, list[_Trace]]:
    traces: dict[str, list[_Trace]] = {}
    if isinstance(runs, RunSet):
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
