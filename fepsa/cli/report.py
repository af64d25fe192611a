"""A result as text, as JSON and as a table. A maximized objective gets its own sign back."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fepsa.cli import front, optima
from fepsa.display.text import printable
from fepsa.goals.front_result import Front
from fepsa.goals.result import Result, own_signs, shown_output, spreadsheet
from fepsa.problem.named import labelled
from fepsa.problem.roles import Roles
from fepsa.studies.table import Table


def as_text(result: Result) -> str:
    """A summary for the terminal, with the named outputs in their own units."""
    if isinstance(result, Front):
        return _front_as_text(result)
    objective = _with_error(float(own_signs(result, result.fun)), result.get("fun_stderr"))
    objective += " (maximized)" * result.maximize
    if result.get("best") is not None:
        objective += f" (best known: {result.best:.10g})"
    facts, point = _run_facts(result), []
    if not math.isnan(result.fun):
        facts = {"objective": objective, "feasible": _feasible(result)} | facts
        point = point_pairs(result.names, labelled(result.history.named, result.x))
        for k, error in enumerate(result.get("stderr", ())):
            point[k] = point[k][0], point[k][1] + f" +- {error:.2g}" * (not math.isnan(error))
    roles, outputs = result.history.roles, []
    for name, value in result.outputs.items() if point else ():
        limits = ", ".join(limits_of(roles, name))
        outputs.append((name, shown_output(value) + f" ({limits})" * bool(limits)))
    blocks = [list(facts.items()), point, outputs]
    width = max(len(label) for block in blocks for label, _ in block)
    shown = ["\n".join(pairs(block, width)) for block in blocks if block]
    shown += [result.explain()] if point else []
    shown += [optima.as_text(result)] if "optima" in result else []
    return "\n\n".join([printable(result.message), *shown])


def _front_as_text(result: Front) -> str:
    facts, tables = _run_facts(result), []
    if len(result.x):
        facts = front.facts(result) | {"feasible": _feasible(result)} | facts
        tables = [front.as_text(result), result.explain()]
    return "\n\n".join([printable(result.message), "\n".join(pairs([*facts.items()])), *tables])


def _feasible(result: Result) -> str:
    return "yes" if result.feasible else f"no (largest violation: {result.maxcv:.3g})"


def _run_facts(result: Result) -> dict[str, str]:
    failed = int(result.history.failed.sum())
    return {
        "evaluations": f"{result.nfev}" + f" ({failed} failed)" * bool(failed),
        "method": f"{result.method} (seed {result.seed})",
    }


def _with_error(value: float, error: float | None) -> str:
    return f"{value:.6g} +- {error:.2g}" if error and error > 0 else f"{value:.10g}"


def point_pairs(names: Sequence[str], values: list[Any]) -> list[tuple[str, str]]:
    """Each variable's name, and its label or its value to ten digits."""
    return [(k, v if isinstance(v, str) else f"{v:.10g}") for k, v in zip(names, values)]


def pairs(block: list[tuple[str, str]], width: int = 0) -> list[str]:
    """Labels and values in two columns."""
    width = width or max(len(label) for label, _ in block)
    return [printable(f"{label:{width}}  {value}") for label, value in block]


def limits_of(roles: Roles, name: str) -> list[str]:
    """An output's limits in words, such as "at most 250"."""
    return [str(limit) for limit in roles.limits if limit.name == name]


def as_json(result: Result) -> str:
    """The result in strict JSON, where a value that is not finite is null."""
    keys: tuple[str, ...] = ("x", "fun", "g", "h", "maxcv", "multipliers")
    keys += ("fun_stderr", "g_stderr", "h_stderr", "noise", "draws", "confidence")
    keys += ("stderr", "cov", "undetermined")
    fields = {key: _plain(result[key]) for key in keys if key in result}
    fields |= {"fun": _plain(own_signs(result, result.fun)), "status": result.status.name.lower()}
    keys = ("names", "feasible", "success", "message", "nfev", "nit", "method", "seed")
    fields |= {key: result[key] for key in keys if key in result}
    if result.get("params"):
        params = [*map(result.history.named.as_json, np.atleast_2d(result.x))]
        fields["params"] = params if isinstance(result, Front) else params[0]
    if result.outputs:
        fields["outputs"] = {name: _plain(value) for name, value in result.outputs.items()}
    if sensitivities := result.sensitivities:
        fields["sensitivities"] = sensitivities
    if isinstance(result, Front):
        fields |= {key: result[key] for key in ("objective_names", "maximize")}
        fields["hypervolume"] = _plain(result.hypervolume())
    fields |= optima.as_fields(result) if "optima" in result else {}
    return json.dumps(fields, allow_nan=False)


def history_table(result: Result) -> Table:
    """A table with a row for each evaluation. Evaluations and parents are numbered from 1."""
    history = result.history
    header, cells = spreadsheet(result, history, history.f)
    states = np.where(
        history.failed, "failed", np.where(history.violation, "infeasible", "feasible")
    )
    rows = [
        [k + 1, *values, str(states[k]), history.operator[k], history.notes.get(k, "")]
        for k, values in enumerate(cells)
    ]
    for row, generation, parents in zip(rows, history.generation.tolist(), history.parents + 1):
        row += ["" if generation < 0 else generation, " ".join(map(str, parents[parents > 0]))]
    last = ["state", "operator", "note", "generation", "parents"]
    if isinstance(result, Front):
        last.append("front")
        for row, on_front in zip(rows, result.in_history() & result.feasible):
            row.append("yes" if on_front else "no")
    return Table(["evaluation", *header, *last], rows)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
