"""What a journal's header says of its problem, and reading that back."""

import hashlib
import json
from typing import Any

import numpy as np

from fepsa.base.feasibility import Feasibility
from fepsa.evaluation.journal import spelled
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program
from fepsa.version import __version__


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
        "args": _digest(problem.args),
        "program": program and program.identity(),
        "maximize": bool(program and program.maximize),
    }
    details = {
        "fepsa": __version__,
        "names": variables.names,
        "feasibility_tol": str(problem.feasibility.g_tol),
        "equality_tol": str(problem.feasibility.h_tol),
    }
    return {"problem": identity, "run": details | run}


def feasibility_of(header: dict[str, Any]) -> Feasibility:
    """The tolerances and closed constraints that the journal was begun with."""
    run = header["run"]
    closed = tuple(header["problem"]["closed"])
    return Feasibility(float(run["feasibility_tol"]), float(run["equality_tol"]), closed)


def _digest(args: tuple[Any, ...]) -> str | None:
    """A digest of the numbers, strings and arrays among the arguments; other objects are opaque."""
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
