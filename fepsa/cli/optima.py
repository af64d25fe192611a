"""The optima of a multi-start, for the terminal and for JSON."""

from typing import Any

from fepsa.goals.result import Result
from fepsa.problem.named import labelled
from fepsa.studies.table import Shown, Table

DIGITS = 7  # significant digits in the table: about the accuracy of a local search


def as_text(result: Result) -> str:
    """A row for each optimum, and the count of unconfirmed points."""
    named = result.history.named
    rows = [
        [*map(_cell, [one["fun"], *labelled(named, optimum.x)]), one["hits"], _remark(one)]
        for one, optimum in zip(_listed(result), result.optima)
    ]
    lines = [
        str(Table(["objective", *result.names, "hits", ""], rows)) if rows else "No optimum yet."
    ]
    if result.unconfirmed:
        lines.append(f"Local searches also ended at {len(result.unconfirmed)} unconfirmed points.")
    return "\n".join(lines)


def as_fields(result: Result) -> dict[str, Any]:
    """The optima and the chance of missing ones, as JSON fields."""
    return {"optima": _listed(result), "chance_of_more": result.chance_of_more}


def _cell(value: float | str) -> float | str:
    return Shown(value, DIGITS) if isinstance(value, float) else value


def _listed(result: Result) -> list[dict[str, Any]]:
    named = result.history.named
    return [
        {"x": one.x.tolist(), "fun": 0.0 - one.fun if result.maximize else one.fun}
        | {key: one[key] for key in ("hits", "converged", "flat")}
        | ({"params": named.as_json(one.x)} if named else {})
        for one in result.optima
    ]


def _remark(optimum: dict[str, Any]) -> str:
    return "too rough to confirm" if not optimum["converged"] else "level valley" * optimum["flat"]
