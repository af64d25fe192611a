"""A vertical axis for values that may be infinite, such as the f of a run that is not feasible."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fepsa.base.errors import choose
from fepsa.base.trials import Array
from fepsa.display.style import log_ticks, text
from fepsa.evaluation.history import History
from fepsa.studies.run_set import RunSet

FLOOR = 1e-9  # the smallest relative error shown; few best values are known more precisely
MARGIN = 0.07  # of the height of the data, for the row of infinite values and for a label


def problem_in(comparison: RunSet, problem: str | None) -> str:
    """The label of the problem to plot; by default the first."""
    choose("problem", problem := problem or comparison.problems[0], comparison.best)
    return problem


def f_label(best: float | None, of_fronts: bool = False, name: str = "f") -> str:
    """What the axis of the runs' f is called."""
    if of_fronts:
        return "share of the best hypervolume lacking"
    return f"best feasible {name}" + " above the best known" * (best is not None)


def objective_of(histories: Iterable[History]) -> tuple[str, float]:
    """The name of the runs' common objective, and the sign that converts their f to it."""
    own = {(*one.roles.objectives, *one.roles.maximize) for one in histories}
    name, negated = (own.pop() if len(own) == 1 else ()) or ("f", False)
    return text(str(name)), -1.0 if negated else 1.0


def heights_on(
    ax: Any,
    values: Array,
    best: float | None = None,
    target: float = -np.inf,
    infinite: str = "no feasible point",
    sign: float = 1.0,
) -> Array:
    """Set up the vertical axis and its reference lines, and return the heights of the values.

    With a `best`, the heights are distances above it. Infinite values get a labelled row at the
    top. Without a `best`, a `sign` of -1 undoes the negation of a maximized objective, and moves
    that row to the bottom.
    """
    ax.set_autoscaley_on(False)  # a single horizontal line would make the range empty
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
    if is_log := ax.get_yscale() == "log":  # less than a factor of 3 might hold no tick
        low, high = min(low, (low + high) / 2 - 0.25), max(high, (low + high) / 2 + 0.25)
    margin = MARGIN * (high - low or max(abs(high), 1.0))
    heights = np.array([low - margin, high + margin / 2, high + margin, high + 2.2 * margin])
    bottom, edge, ceiling, top = scale.inverted().transform(heights)
    if is_log:
        log_ticks(ax.yaxis, bottom, ceiling)
    if (values < np.inf).all():
        ax.set_ylim(sorted((sign * bottom, sign * ceiling)))
        return sign * values
    ax.set_ylim(sorted((sign * bottom, sign * top)))
    ax.axhspan(sign * edge, sign * top, color="0.93", linewidth=0, zorder=1)
    _rule(ax, sign * edge, "-")
    _label(
        ax,
        infinite,
        (1, sign * top),
        (-3, -2 * sign),
        ha="right",
        va="top" if sign > 0 else "bottom",
    )
    ticks = ax.get_yticks()  # the row stands for no value, so no tick may name one
    ax.set_yticks(ticks[(sign * ticks >= bottom) & (sign * ticks < edge) & bool(len(shown))])
    return sign * np.minimum(values, ceiling)


def _rule(ax: Any, y: float, dashes: str) -> None:
    ax.hlines(y, 0, 1, "0.35", dashes, transform=ax.get_yaxis_transform(), lw=0.8, zorder=1.5)


def _label(ax: Any, words: str, xy: Any, offset: Any, **look: Any) -> None:
    """Put text at a side of the axes (0 or 1) and a height, shifted by `offset` points."""
    across = ax.get_yaxis_transform()
    ax.annotate(words, xy, offset, across, "offset points", color="0.25", size="small", **look)
