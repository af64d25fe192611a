"""A result as text, as JSON and as a table. A maximised objective gets its own sign back."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fepsa.cli import optima
from fepsa.display.text import printable
from fepsa.optimize.result import Result
from fepsa.problem.named import labelled
from fepsa.programs.outputs import Outputs
from fepsa.studies.table import Table


def as_text(result: Result, outputs: Outputs | None = None) -> str:
    """A summary for the terminal, with a program's named outputs in their own units."""
    failed = int(result.history.failed.sum())
    objective = _with_error(_signed(result, result.fun), result.get("fun_stderr"))
    objective += " (maximised)" * result.maximize
    if result.get("best") is not None:
        objective += f" (best known: {result.best:.10g})"
    facts = {
        "objective": objective,
        "feasible": "yes" if result.feasible else f"no (largest violation: {result.maxcv:.3g})",
        "evaluations": f"{result.nfev}" + f" ({failed} failed)" * bool(failed),
        "method": f"{result.method} (seed {result.seed})",
    }
    if math.isnan(result.fun):
        del facts["objective"], facts["feasible"]
        point = []
    else:
        point = point_pairs(result.names, labelled(result.history.named, result.x))
    limited = [
        (outputs.label(place), f"{value:.10g} ({', '.join(limits_of(outputs, place))})")
        for place, value in _constrained(result, outputs).items()
        if outputs
    ]
    blocks = [list(facts.items()), point, limited]
    width = max(len(label) for block in blocks for label, _ in block)
    shown = ["\n".join(pairs(block, width)) for block in blocks if block]
    shown += [optima.as_text(result)] if "optima" in result else []
    return "\n\n".join([printable(result.message), *shown])


def _with_error(value: float, error: float | None) -> str:
    return f"{value:.6g} +- {error:.2g}" if error and error > 0 else f"{value:.10g}"


def point_pairs(names: Sequence[str], values: list[Any]) -> list[tuple[str, str]]:
    """Each variable's name, and its label or its value to ten digits."""
    return [(k, v if isinstance(v, str) else f"{v:.10g}") for k, v in zip(names, values)]


def pairs(block: list[tuple[str, str]], width: int = 0) -> list[str]:
    """Labels and values in two columns."""
    width = width or max(len(label) for label, _ in block)
    return [printable(f"{label:{width}}  {value}") for label, value in block]


def limits_of(outputs: Outputs, place: int) -> list[str]:
    """What an output must keep to, in words."""
    rows = [row for row in outputs.g + outputs.h if row.place == place]
    signs = {1.0: "at most", -1.0: "at least"}
    return [f"{'equals' if r in outputs.h else signs[r.sign]} {r.limit:.10g}" for r in rows]


def _constrained(result: Result, outputs: Outputs | None) -> dict[int, float]:
    """The values at the best point, by place, of the named outputs that are constraints."""
    if outputs is None or math.isnan(result.fun):
        return {}
    entries = sorted(zip(outputs.g + outputs.h, [*result.g, *result.h]))
    return {row.place: row.value(v) for row, v in entries if outputs.declared[row.place].name}


def as_json(result: Result, outputs: Outputs | None = None) -> str:
    """The result in strict JSON, where a value that is not finite is null."""
    keys: tuple[str, ...] = ("x", "fun", "g", "h", "maxcv", "multipliers")
    keys += ("fun_stderr", "g_stderr", "h_stderr", "noise", "draws", "confidence")
    fields = {key: _plain(result[key]) for key in keys if key in result}
    fields |= {"fun": _plain(_signed(result, result.fun)), "status": result.status.name.lower()}
    for key in ("names", "feasible", "success", "message", "nfev", "nit", "method", "seed"):
        fields[key] = result[key]
    if result.get("params"):
        fields["params"] = result.history.named.as_json(result.x)
    if outputs and (values := _constrained(result, outputs)):
        fields["outputs"] = {outputs.label(place): _plain(v) for place, v in values.items()}
    fields |= optima.as_fields(result) if "optima" in result else {}
    return json.dumps(fields, allow_nan=False)


def history_table(result: Result) -> Table:
    """A row for each evaluation. They are counted from 1, as parents too."""
    history = result.history
    outputs = [
        "f",
        *(f"{name}{k}" for name in "gh" for k in range(getattr(history, name).shape[1])),
    ]
    numbers = np.column_stack((_signed(result, history.f), history.g, history.h))
    states = np.where(
        history.failed, "failed", np.where(history.violation, "infeasible", "feasible")
    )
    cells = ([*labelled(history.named, x), *row] for x, row in zip(history.x, numbers.tolist()))
    rows = [
        [k + 1, *values, str(states[k]), history.operator[k], history.notes.get(k, "")]
        for k, values in enumerate(cells)
    ]
    for row, generation, parents in zip(rows, history.generation.tolist(), history.parents + 1):
        row += ["" if generation < 0 else generation, " ".join(map(str, parents[parents > 0]))]
    last = ["state", "operator", "note", "generation", "parents"]
    return Table(["evaluation", *result.names, *outputs, *last], rows)


def _signed(result: Result, f: Any) -> Any:
    return 0.0 - f if result.maximize else f


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    return value if value is not None and math.isfinite(value) else None
