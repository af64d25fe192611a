"""Box plots of the runs' final results, and plots of the cost against the dimension."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.display.style import COLOURS, axes, legend_beside, line, text
from fepsa.studies.plots.value_axis import f_label, heights_on, problem_in
from fepsa.studies.run_set import RunSet
from fepsa.studies.statistics import quartiles

ROOM = 60  # characters that fit below the axes without rotating the labels


def boxes(comparison: RunSet, problem: str | None = None, *, by: str = "f", ax: Any = None) -> Any:
    """Draw a box plot of each method's runs on a problem, with a dot for each run.

    A run that was never feasible, or missed the target, counts as the worst and is drawn in a
    separate row at the top.

    Parameters
    ----------
    comparison : Comparison
    problem : str, optional
        The label of the problem; by default the first.
    by : {"f", "evaluations"}
        Show the final f, or the evaluations needed to reach the target.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare("de", "himmelblau", seeds=3, max_evals=10)
    >>> fepsa.plots.boxes(study).get_ylabel()
    'best feasible f above the best known'
    """
    problem = problem_in(comparison, problem)
    value_of = choose(
        "measure", by, {"f": lambda run: run.fun, "evaluations": comparison.evaluations}
    )
    samples: dict[str, list[float]] = {}
    for run in comparison.runs:
        if run.problem == problem:
            samples.setdefault(run.method, []).append(value_of(run))
    rows = [np.append(quartiles(own), own) for own in samples.values()]
    if by == "f":
        best = comparison.best[problem] if np.isfinite(comparison.best[problem]) else None
        ax = axes(ax, "", f_label(best, problem in comparison.fronts))
        heights = heights_on(ax, np.concatenate(rows), best, comparison.targets[problem])
    else:
        (ax := axes(ax, "", "evaluations to the target")).set_yscale("log")
        heights = heights_on(ax, np.concatenate(rows), infinite="not solved")
    for index, row in enumerate(np.split(heights, np.cumsum([len(row) for row in rows])[:-1])):
        (low, median, high), dots, colour = row[:3], row[3:], COLOURS[index % len(COLOURS)]
        box = {"q1": low, "med": median, "q3": high, "whislo": dots.min(), "whishi": dots.max()}
        look = {"boxprops": {"color": colour}, "medianprops": {"color": colour, "lw": 2.5}}
        ax.bxp([box], [index], widths=0.6, showfliers=False, manage_ticks=False, **look)
        spread = np.linspace(-0.25, 0.25, len(dots) + 2)[1:-1]  # keeps equal values apart
        ax.plot(index + spread, dots, "o", color=colour, markersize=3, alpha=0.6)
    slanted = {"rotation": 30, "ha": "right", "rotation_mode": "anchor", "size": "small"}
    slanted = slanted if len(samples) * max(map(len, samples)) > ROOM else {}
    ax.set_xticks(range(len(samples)), list(map(text, samples)), **slanted)
    ax.set(title=text(problem), xlim=(-0.6, len(samples) - 0.4))
    ax.grid(False, axis="x")
    return ax


def scaling(
    comparison: RunSet,
    problems: Iterable[str] | None = None,
    *,
    legend: bool = True,
    ax: Any = None,
) -> Any:
    """Plot the expected running time, divided by n + 1, against the number of variables n.

    A horizontal line means that the cost grows linearly. If several problems have the same n, their
    median is shown.

    Parameters
    ----------
    comparison : Comparison
    problems : list of str, optional
        The problems to include, such as one function in all its dimensions; by default all.
    legend : bool
        Whether to draw the legend.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default new ones.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> study = fepsa.compare("de", ["crescent-2", "crescent-4"], seeds=1, max_evals=10)
    >>> fepsa.plots.scaling(study).get_xticks().tolist()
    [2, 4]
    """
    sizes = {run.problem: run.n for run in comparison.runs if run.n}
    names = [problems] if isinstance(problems, str) else problems or sizes
    sizes = {name: choose("problem", name, sizes) for name in names}
    if len(dimensions := sorted(set(sizes.values()))) < 2:
        raise ValueError(f"scaling needs problems of at least 2 dimensions, got {dimensions}")
    costs: dict[tuple[str, int], list[float]] = {}
    for row in comparison.table():
        if n := sizes.get(row["problem"]):
            costs.setdefault((row["method"], n), []).append(row["ERT"] / (n + 1))
    medians = [
        [quartiles(costs.get((method, n), [np.inf]))[1] for n in dimensions]
        for method in comparison.methods
    ]
    ax = axes(ax, "variables, n", "expected evaluations to the target / (n + 1)")
    ax.set(xscale="log", yscale="log")
    heights = heights_on(ax, np.array(medians), infinite="not solved")
    for index, (method, own) in enumerate(zip(comparison.methods, heights)):
        shift = 1 + 0.05 * ((index + 0.5) / len(heights) - 0.5)  # keeps equal markers apart
        ax.plot(shift * np.array(dimensions), own, label=text(method), **line(index))
    ax.set_xticks(dimensions, list(map(str, dimensions)))
    ax.set_xticks([], minor=True)
    if legend:
        legend_beside(ax, sorted(ax.lines, key=lambda curve: -curve.get_ydata()[-1]))
    return ax
