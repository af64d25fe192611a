"""A result as text, as JSON and as a table. A maximised objective gets its own sign back."""

import json
import math
from typing import Any

import numpy as np

from fepsa.optimize.result import Result
from fepsa.studies.table import Table, printable


def as_text(result: Result) -> str:
    """A summary for the terminal."""
    failed = int(result.history.failed.sum())
    objective = f"{_signed(result, result.fun):.10g}" + " (maximised)" * result.maximize
    if result.get("best") is not None:
        objective += f" (best known: {result.best:.10g})"
    facts = {
        "objective": objective,
        "feasible": "yes" if result.feasible else f"no (largest violation: {result.maxcv:.3g})",
        "evaluations": f"{result.nfev}" + f" ({failed} failed)" * bool(failed),
        "method": f"{result.method} (seed {result.seed})",
    }
    point = [(printable(name), f"{value:.10g}") for name, value in zip(result.names, result.x)]
    if math.isnan(result.fun):
        del facts["objective"], facts["feasible"]
        point = []
    width = max(len(label) for label, _ in [*facts.items(), *point])
    blocks = [
        "\n".join(f"{label:{width}}  {printable(value)}" for label, value in block)
        for block in (facts.items(), point)
    ]
    return "\n\n".join([printable(result.message), *filter(None, blocks)])


def as_json(result: Result) -> str:
    """The result in strict JSON, where a value that is not finite is null."""
    keys = ("x", "fun", "g", "h", "maxcv", "multipliers")
    fields = {key: _plain(result[key]) for key in keys}
    fields |= {"fun": _plain(_signed(result, result.fun)), "status": result.status.name.lower()}
    for key in ("names", "feasible", "success", "message", "nfev", "nit", "method", "seed"):
        fields[key] = result[key]
    return json.dumps(fields, allow_nan=False)


def history_table(result: Result) -> Table:
    """A row for each evaluation."""
    history = result.history
    outputs = [
        "f",
        *(f"{name}{k}" for name in "gh" for k in range(getattr(history, name).shape[1])),
    ]
    numbers = np.column_stack((history.x, _signed(result, history.f), history.g, history.h))
    states = np.where(
        history.failed, "failed", np.where(history.violation, "infeasible", "feasible")
    )
    rows = [
        [k + 1, *values, str(states[k]), history.operator[k], history.notes.get(k, "")]
        for k, values in enumerate(numbers.tolist())
    ]
    return Table(["evaluation", *result.names, *outputs, "state", "operator", "note"], rows)


def _signed(result: Result, f: Any) -> Any:
    return 0.0 - f if result.maximize else f


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    return value if value is not None and math.isfinite(value) else None
