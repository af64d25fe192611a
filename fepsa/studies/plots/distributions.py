"""What the runs of a comparison ended with: box plots, and the cost against the dimension."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.display.style import COLOURS, axes, legend_beside, line, text
from fepsa.studies.plots.value_axis import f_label, heights_on, problem_in
from fepsa.studies.run_set import RunSet
from fepsa.studies.statistics import quartiles

ROOM = 60  # characters that fit beneath the axes without a slant


def boxes(comparison: RunSet, problem: str | None = None, *, by: str = "f", ax: Any = None) -> Any:
    """Each method's runs on a problem as dots, with a box of their quartiles and whiskers to all.

    They show the final f, or ``by="evaluations"`` the evaluations to the target. A run that has no
    such value is not left out: it counts as the worst, in a row of its own at the top.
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
        spread = np.linspace(-0.25, 0.25, len(dots) + 2)[
            1:-1
        ]  # so that equal values can be counted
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
    """The expected running time over n + 1, against the number of variables n.

    A level line is a cost that grows linearly. Of several problems with one n, it shows the median.
    `problems` names those to take, such as one function in all its dimensions; by default all.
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
        shift = 1 + 0.05 * ((index + 0.5) / len(heights) - 0.5)  # or equal markers would hide
        ax.plot(shift * np.array(dimensions), own, label=text(method), **line(index))
    ax.set_xticks(dimensions, list(map(str, dimensions)))
    ax.set_xticks([], minor=True)
    if legend:
        legend_beside(ax, sorted(ax.lines, key=lambda curve: -curve.get_ydata()[-1]))
    return ax
