"""What a journal's header says of its problem, and reading that back."""

import hashlib
import json
import warnings
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fepsa.base.feasibility import Feasibility
from fepsa.evaluation.digest import digest
from fepsa.evaluation.journal_format import JournalError, spelled
from fepsa.problem.named import Named
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program
from fepsa.version import __version__

TELLING = ("objectives", "variables", "arguments", "fingerprint")  # compared first: they say most
OPTIONAL = {"variables": None, "objectives": 1}  # written only where they differ from this


def describe(problem: Problem, run: dict[str, Any]) -> dict[str, Any]:
    """The header: under "problem" what a resumed run must share, under "run" what may differ."""
    variables, linear = problem.variables, problem.linear
    program = problem.fun if isinstance(problem.fun, Program) else None
    rows = np.column_stack((linear.matrix, linear.lower, linear.upper))
    identity = {
        "name": problem.name,
        "lower": spelled(variables.lower.tolist()),
        "upper": spelled(variables.upper.tolist()),
        "granularity": variables.granularity.tolist(),
        "linear": [spelled(row) for row in rows.tolist()],
        "nonlinear": [
            [spelled(c.lower.tolist()), spelled(c.upper.tolist())] for c in problem.nonlinear
        ],
        "closed": problem.feasibility.closed,
        "args": _plain_digest(problem.args),
        "program": program and program.identity(),
        "maximize": bool(program and program.maximize),
        "arguments": {label: digest(value) for label, value in _arguments(problem).items()},
        "fingerprint": program and program.fingerprint(),
    }
    if variables.named:
        identity["variables"] = variables.named.stored()
    details = {
        "fepsa": __version__,
        "names": variables.names,
        "feasibility_tol": str(problem.feasibility.g_tol),
        "equality_tol": str(problem.feasibility.h_tol),
    }
    if problem.objectives > 1:
        identity |= {"objectives": problem.objectives, "maximize": problem.maximize}
        details["objective_names"] = problem.objective_names
    return {"problem": identity, "run": details | run}


def refuse_another(stored: dict[str, Any], given: dict[str, Any], path: Path) -> None:
    """Raise if the "problem" of a journal's header is not the given one."""
    stored, given = OPTIONAL | stored, OPTIONAL | given
    for key in sorted((key for key in given if key in stored), key=lambda key: key not in TELLING):
        if stored[key] != given[key]:
            raise JournalError(
                f"{path} is the journal of another problem: "
                f"{_difference(key, stored[key], given[key])}. Give this run a new journal"
            )
    if any(given[key] for key in given.keys() - stored.keys()):
        warnings.warn(
            f"the journal {path} is of version 1, which recorded only part of the arguments and "
            "the command; it is taken to be this problem's",
            stacklevel=2,
        )


def feasibility_of(header: dict[str, Any]) -> Feasibility:
    """The tolerances and closed constraints of the journal's last run."""
    run = header["run"]
    closed = tuple(header["problem"]["closed"])
    return Feasibility(float(run["feasibility_tol"]), float(run["equality_tol"]), closed)


def named_of(header: dict[str, Any]) -> Named | None:
    """The variables by name, if the journal's problem has them."""
    stored = header["problem"].get("variables")
    try:
        return Named.restored(stored) if stored else None
    except (ValueError, TypeError, LookupError, AttributeError, SyntaxError, RecursionError):
        raise JournalError("the variables in the journal's header are damaged") from None


def _arguments(problem: Problem) -> dict[str, Any]:
    owners = {"args": problem.args} | {f"{c.label}['args']": c.args for c in problem.nonlinear}
    found = {f"{name}[{k}]": value for name, args in owners.items() for k, value in enumerate(args)}
    names, named = problem.variables.names, problem.variables.named
    choices = named.catalogues if named else {}
    return found | {f"a choice of {names[k]}": one.values for k, one in choices.items()}


def _difference(key: str, stored: Any, given: Any) -> str:
    if key == "variables" and stored and given:
        changed = next(new or old for old, new in zip_longest(stored, given) if old != new)
        return f"the variable {changed['name']} has changed, or has moved"
    if isinstance(stored, dict) and isinstance(given, dict):
        part = next(
            name for name in stored | given if stored.get(name, ...) != given.get(name, ...)
        )
        if key == "arguments":
            return f"{part} has changed"
        return _difference(part, stored.get(part), given.get(part))
    return f"its {key!r} is {str(stored)[:200]}, not {str(given)[:200]}"


def _plain_digest(args: tuple[Any, ...]) -> str | None:
    """Version 1's digest, of numbers, strings and arrays alone. Its journals are checked by it."""
    if not args:
        return None

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items() if isinstance(key, str)}
        return value if isinstance(value, int | float | str) else None

    return hashlib.sha256(json.dumps(plain(args), sort_keys=True).encode()).hexdigest()[:16]
