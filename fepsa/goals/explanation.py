"""The text of `Result.explain`: active limits, sensitivities, conflicts and variables' effects."""

import textwrap
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.display.text import printable
from fepsa.goals.sensitivities import Unsupported, rates
from fepsa.goals.surroundings import CLOSE, Side, Surroundings
from fepsa.problem.named import labelled

WIDTH = 100
MAX_ROWS, MAX_COLUMNS = 30, 4  # of a table; only the columns of outputs are counted
STEP = 0.01  # of a variable's size: the step for which its effect is shown
PRECISION = 0.2  # an effect whose error may exceed this share of it is left out
NEGLIGIBLE = 1e-3  # of the largest effect on an output: a smaller one is shown as 0


def explain(result: Any) -> str:
    """The report of `Result.explain`."""
    if np.isnan(result.fun).all():
        return "No evaluation gave values, so there is nothing to explain."
    around = Surroundings(result)
    blocks = _limits(around)
    if not result.feasible:
        blocks.append(_conflict(around))
    if around.first == 1:
        blocks += _variables(around)
    return "\n\n".join(filter(None, blocks))


def _own_sign(around: Surroundings, f: float) -> float:
    return -f if any(around.roles.maximize) else f


def _limits(around: Surroundings) -> list[str]:
    """A row for each limit, and for each bound that binds."""
    if not (found := rates(around)):
        return ["x is not on a bound, and there are no other constraints."]
    rows, reasons = [], dict[Unsupported, list[str]]()
    found.sort(key=lambda pair: not around.binding[..., pair[0].columns].any())
    for side, rate in found:
        margin = -float(np.max(around.excess(side, around.here)))
        rounded = abs(margin) <= around.tolerances.g_tol * abs(side.unit)
        rows.append([str(side), _state(around, side), "0" if rounded else f"{margin:.4g}"])
        rows[-1].append("-" if isinstance(rate, Unsupported) else f"{rate:+.3g}" if rate else "0")
        if isinstance(rate, Unsupported):
            reasons.setdefault(rate, []).append(side.limit.name)
    header, notes = ["limit", "state", "least margin" if around.first > 1 else "margin"], []
    if any(row[-1] != "-" for row in rows):
        header.append("sensitivity")
        notes.append(
            f"A sensitivity is the change in the optimal {around.roles.label} per unit increase of "
            "the limit. It holds for small changes"
            + ", with the discrete variables fixed" * bool(_discrete(around).any())
            + "."
        )
    for reason, names in reasons.items():
        which = "" if len(names) == len(found) else f" for {_listed(list(dict.fromkeys(names)))}"
        notes.append(f"No sensitivity is given{which}: {reason.value}.")
    if around.first == 1 and around.result.feasible and _discrete(around).any():
        notes += _blocked_steps(
            around, [s for s, rate in found if isinstance(rate, Unsupported) or not rate]
        )
    return [_table(header, rows, 2), "\n".join(map(_paragraph, notes[:MAX_ROWS]))]


def _discrete(around: Surroundings) -> Array:
    return ~around.smooth & (around.lower < around.upper)


def _state(around: Surroundings, side: Side) -> str:
    binding = around.binding[..., side.columns]
    if not (around.result.feasible or around.holds(side, around.here).all()):
        return "broken"
    if not binding.any():
        return "slack"
    if binding.ndim > 1:
        return f"binds at {binding.any(axis=1).sum()} of {len(binding)} points"
    entries = _listed([f"[{k}]" for k in np.flatnonzero(binding)], 4)
    return "binds" if len(binding) == 1 else f"binds at {entries}"


def _blocked_steps(around: Surroundings, sides: list[Side]) -> list[str]:
    """Better points that violate a single limit: a slack limit may still block a discrete step."""
    fun, notes = around.result.fun, []
    better = (around.broken.sum(axis=0) == 1) & (around.table[:, 0] < fun - CLOSE * abs(fun))
    for side, broken in zip(around.sides, around.broken & better & (not around.noisy)):
        if broken.any() and any(side is one for one in sides):
            excess = around.excess(side, values := around.table[broken])
            f = _own_sign(around, values[excess.argmin(), 0])
            notes.append(
                f"An evaluated point has {around.roles.label} = {f:.6g}, and violates only "
                f"'{side}', by {excess.min():.4g}."
            )
    return notes


def _conflict(around: Surroundings) -> str:
    """A minimal set of limits that no point met together, by Chinneck's deletion filter."""
    broken, conflicting = around.broken, []
    count = broken.sum(axis=0)
    if not count.all():
        return _paragraph("Some noisy evaluations met all the limits, so no conflict can be shown.")
    # The least violated limits go first.
    for place in np.argsort(broken.sum(axis=1), kind="stable"):
        if (count - broken[place]).all():
            count = count - broken[place]
        else:
            conflicting.append((around.sides[place], broken[place]))
    together = " together" * (len(conflicting) > 1)
    quoted = _listed([f"'{side}'" for side, _ in conflicting])
    lines = [f"No evaluated point meets {quoted}{together}."]
    for side, own in conflicting:
        miss = around.excess(side, around.table[own & (count == 1)]).min()
        others_hold = "the others hold" if len(conflicting) > 2 else "the other holds"
        where = f"Where {others_hold}," if together else "At every point,"
        lines.append(f"{where} '{side}' is missed by {miss:.4g} or more.")
    rest = (side for side in around.sides if all(side is not one for one, _ in conflicting))
    if others := [f"'{side}'" for side in rest if not around.holds(side, around.here).all()]:
        lines.append(f"x also violates {_listed(others)}, which may be part of the conflict.")
    lines.append("A feasible point may still exist where the search has not looked.")
    return "\n".join(map(_paragraph, lines))


def _variables(around: Surroundings) -> list[str]:
    """The table of each variable's effect on the objective and on the outputs at their limits."""
    result = around.result
    outputs = {around.roles.label: (0, _own_sign(around, 1.0))}
    for side in around.sides:
        for entry, column in enumerate(side.columns if side.row is None else ()):
            if around.binding[column] and len(outputs) < MAX_COLUMNS:
                name = side.limit.name + f"[{entry}]" * (len(side.columns) > 1)
                outputs.setdefault(name, (column, side.unit))
    columns, units = map(np.array, zip(*outputs.values()))
    places = np.flatnonzero(around.lower < around.upper).tolist()
    if not places:
        return []
    differs = np.abs(around.x - result.x) > CLOSE**2 * around.lengths * around.smooth
    alone = differs & (differs.sum(axis=1, keepdims=True) == 1)
    steps, changes, errors = zip(*(_effect(around, k, alone[:, k]) for k in places))
    effects, blurs = (
        np.array(changes)[:, columns] * units,
        np.array(errors)[:, columns] * abs(units),
    )
    sure = blurs <= PRECISION * np.abs(effects)
    none = np.abs(effects) + blurs <= NEGLIGIBLE * np.abs(effects * sure).max(axis=0)
    if not (sure | none).any():
        return ["Too few points were evaluated near x to tell how much each variable matters."]
    cells = np.where(none, "0", np.where(sure, np.char.mod("%+.2g", effects), "-"))
    values = list(map(_shown, labelled(result.history.named, result.x)))
    order = np.argsort(-np.abs(effects * (sure & ~none))[:, 0], kind="stable")
    rows = [[around.names[places[k]], values[places[k]], steps[k], *cells[k]] for k in order]
    note = "Each row shows how the outputs change if only that variable takes the given step."
    note += " A dash means that the evaluations near x do not show the change." * bool("-" in cells)
    return [_table(["variable", "value", "step", *outputs], rows, 1), _paragraph(note)]


def _effect(around: Surroundings, place: int, alone: Array) -> tuple[str, Array, Array]:
    """A step in one variable, with the change that it makes in each column, and its error.

    A discrete variable steps to the nearest point that differs from x in that variable `alone`.
    """
    x, length = around.result.x, around.lengths[place]
    unknown = "-", np.zeros(len(around.here)), np.full(len(around.here), np.inf)
    if around.smooth[place]:
        if not (axis := np.flatnonzero(around.axes[place] == 1)).size:
            return unknown  # a linear equality ties this variable to others
        size = min(max(abs(x[place]), length), around.upper[place] - around.lower[place])
        step = float(f"{min(STEP * size, length):.0e}")
        step *= -1 if x[place] + step > around.upper[place] else 1
        slope, bend, slope_error, bend_error = (part[axis[0]] for part in around.model)
        t = step / length
        return f"{step:+g}", slope * t + bend * t**2, slope_error * abs(t) + bend_error * t**2
    rows = np.flatnonzero(alone)
    if around.noisy or not len(rows):
        return unknown
    row = rows[np.lexsort((around.table[rows, 0], np.abs(around.x[rows, place] - x[place])))[0]]
    value = labelled(around.result.history.named, around.x[row])[place]
    return f"to {_shown(value)}", around.changes[row], unknown[1]


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _listed(words: list[str], most: int = 8) -> str:
    *first, last = words if len(words) <= most else [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(first)} and {last}" if first else last


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH)


def _table(header: list[str], rows: list[list[str]], textual: int) -> str:
    """A table whose first `textual` columns are aligned left, and the others right."""
    lines = [[printable(cell) for cell in row[: len(header)]] for row in [header, *rows[:MAX_ROWS]]]
    widths = [max(map(len, column)) for column in zip(*lines)]
    pads = [str.ljust] * textual + [str.rjust] * (len(header) - textual)
    text = [
        "  ".join(pad(cell, size) for pad, cell, size in zip(pads, line, widths)) for line in lines
    ]
    return "\n".join(text + [f"... and {len(rows) - MAX_ROWS} more"] * (len(rows) > MAX_ROWS))
