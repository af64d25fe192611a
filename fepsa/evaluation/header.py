"""The identity of a problem, as journals and results keep it, and the comparison of two."""

import hashlib
import json
import sys
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from fepsa.base.feasibility import Feasibility
from fepsa.evaluation.digest import digest, portable_digest
from fepsa.evaluation.function_digest import function_digest
from fepsa.evaluation.journal_format import JournalError, spelled
from fepsa.evaluation.restatement import without_roles
from fepsa.problem.named import Named
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program
from fepsa.version import __version__

Header = dict[str, Any]
"""The key "problem" holds what a resumed run must share, and "run" holds what may differ."""

CHECKED_FIRST = ("objectives", "variables", "arguments", "fingerprint")  # give the clearest errors
OPTIONAL = {"variables": None, "objectives": 1, "offset": None}  # written only if they differ
# These keys do not affect the value at a point, so a source of known points may differ in them.
OF_THE_SEARCH = ("name", "lower", "upper", "granularity", "offset", "linear", "closed", "variables")
CHOICE = "a choice of "
PYTHON = "{}.{}".format(*sys.version_info)


def describe(problem: Problem, noisy: bool, thorough: bool) -> Header:
    """The problem's header. Unless `thorough`, arguments that take long to digest are left out."""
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
        "program": program and program.identity(),
        "maximize": problem.maximize[0],
        "fingerprint": program and program.fingerprint(),
    }
    calls = [(problem.fun, problem.args), *((c.fun, c.args) for c in problem.nonlinear)]
    function = function_digest([problem.name, calls], program)
    details: dict[str, Any] = {
        "fepsa": __version__,
        "names": list(variables.names),
        "feasibility_tol": str(problem.feasibility.g_tol),
        "equality_tol": str(problem.feasibility.h_tol),
        "scale": _scale(problem),
        "function": None if problem.fun is None else function,
        "choices": {
            variables.names[k]: dict(zip(one.labels, map(function_digest, one.values)))
            for k, one in variables.catalogues.items()
        },
    }
    details |= {"noise": True} if noisy else {}
    arguments = _arguments(problem)
    if thorough:
        identity["args"] = _plain_digest(problem.args)
    if thorough or function_digest(arguments):
        identity["arguments"] = {label: digest(value) for label, value in arguments.items()}
        portable = {label: portable_digest(value) for label, value in arguments.items()}
        if portable != identity["arguments"]:
            identity["portable"] = {"python": PYTHON, "arguments": portable}
    if problem.roles:
        identity["roles"] = vars(problem.roles)
    if program and program.roles != problem.roles:  # for a journal that has no roles of its own
        identity["fingerprint"] = program.fingerprint() | {"roles": "set by keywords"}
    if variables.offset.any():
        identity["offset"] = variables.offset.tolist()
    if variables.named:
        identity["variables"] = variables.named.stored()
    if problem.objectives > 1:
        identity |= {"objectives": problem.objectives, "maximize": problem.maximize}
        details["objective_names"] = problem.objective_names
    return json.loads(json.dumps({"problem": identity, "run": details}))


def difference(stored: Header, given: Header, resuming: bool) -> str:
    """Why the stored values cannot belong to the given problem, or "" if they can.

    Only keys that both headers have are compared. `resuming` also requires the same search space.
    With named outputs the objective, limits and bounds may differ, since f, g and h are recomputed.
    """
    theirs, ours = OPTIONAL | stored["problem"], OPTIONAL | given["problem"]
    if "roles" in ours and ("roles" in theirs or (resuming and not theirs["program"])):
        theirs, ours = without_roles(theirs), without_roles(ours)
    elif resuming and "roles" in theirs:
        return "its function returns named outputs, and this run has no objective="
    if "portable" in theirs and "portable" in ours and theirs["portable"]["python"] != PYTHON:
        theirs["arguments"], ours["arguments"] = (
            p["portable"]["arguments"] for p in (theirs, ours)
        )
    keys = [key for key in ours if key in theirs and key != "portable"]
    if not resuming:
        keys = [key for key in keys if key not in OF_THE_SEARCH]
        if not (theirs["program"] and ours["program"]):  # a function may equal a program
            keys = [key for key in keys if key not in ("program", "fingerprint")]
        if "arguments" in keys:
            for side in (theirs, ours):
                side["arguments"] = {k: v for k, v in side["arguments"].items() if CHOICE not in k}
            # A further linear constraint changes the labels of the other constraints.
            if list(theirs["arguments"].values()) == list(ours["arguments"].values()):
                keys.remove("arguments")
    for key in sorted(keys, key=lambda key: key not in CHECKED_FIRST):
        if theirs[key] != ours[key]:
            return _difference(key, theirs[key], ours[key])
    old, new = stored["run"]["names"], given["run"]["names"]
    if resuming and column_order(old, new) != list(range(len(new))):
        return f"its variables are {old}, not {new}"
    if resuming and stored["run"].get("noise") and not given["run"].get("noise"):
        return "its values are random draws, and this run has no noise=True"
    return ""


def same_function(stored: Header, given: Header) -> bool:
    """Whether the stored values certainly come from the same functions and arguments."""
    theirs, ours = stored["run"], given["run"]
    if not ours["function"] or any(theirs.get(k) != ours[k] for k in ("function", "names")):
        return False
    objects = (
        (labels.get(label, own), own)
        for name, labels in theirs["choices"].items()
        for label, own in ours["choices"].get(name, {}).items()
    )
    single_draws = theirs.get("noise") and not ours.get("noise")
    return all(new and old == new for old, new in objects) and not single_draws


def column_order(theirs: Sequence[str], ours: Sequence[str]) -> list[int] | None:
    """The stored column of each variable, or None. Renaming is allowed if none has moved."""
    if len(set(ours)) == len(theirs) and set(theirs) == set(ours):
        return [theirs.index(name) for name in ours]
    moved = any(old != new and (old in ours or new in theirs) for old, new in zip(theirs, ours))
    return None if moved else list(range(len(ours)))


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
    names, choices = problem.variables.names, problem.variables.catalogues
    return found | {CHOICE + names[k]: one.values for k, one in choices.items()}


def _scale(problem: Problem) -> list[str | float | None] | None:
    """For each variable "log", its given scale, or None if the scale is learned."""
    space = problem.space
    if problem.scale is None and not space.units.log.any():
        return None
    lengths = space.units.lengths(space.units.origin).tolist()
    return [
        "log" if log else None if learnt else length
        for log, learnt, length in zip(space.units.log, space.learnable, lengths)
    ]


def _difference(key: str, stored: Any, given: Any) -> str:
    if key == "variables" and stored and given:
        changed = next(new or old for old, new in zip_longest(stored, given) if old != new)
        return f"the variable {changed['name']} has changed, or has moved"
    if key == "nonlinear":
        return f"the limits of its constraints are {str(stored)[:200]}, not {str(given)[:200]}"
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
