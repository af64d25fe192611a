"""A problem with an external program, and how to run it, from TOML. See docs/programs.md."""

import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.base.errors import choose, number, unknown
from fepsa.files.starts import read_starts
from fepsa.files.text import read_text
from fepsa.problem.statement import Problem
from fepsa.problem.variables import MAX_VARIABLES
from fepsa.programs.program import Program

NUMBER = int, float
SETTINGS: dict[str, Any] = {"method": str, "options": dict, "cache": bool, "journal": str}
SETTINGS |= dict.fromkeys(("max_evals", "max_time", "target", "seed", "timeout"), NUMBER)
SETTINGS |= dict.fromkeys(("workers", "batch_size", "retries"), NUMBER)
TOLERANCES = dict.fromkeys(("feasibility_tol", "equality_tol"), NUMBER)
KEYS = {"name": str, "command": (str, list), "outputs": (str, list), "direction": str}
KEYS |= {"variables": (dict, list), "starts": (str, list), "scheduler": str} | SETTINGS | TOLERANCES
VARIABLE_KEYS = dict.fromkeys(("lower", "upper", "start", "granularity"), NUMBER)
DIRECTIONS = {"minimise": False, "minimize": False, "maximise": True, "maximize": True}
WORDS = {str: "text", dict: "a table", list: "a list", bool: "true or false", float: "a number"}


class ProblemFile(NamedTuple):
    """The problem, the keywords for `minimize`, and the address of a Dask scheduler, if any."""

    problem: Problem
    keywords: dict[str, Any]
    scheduler: str | None
    maximize: bool


def read_problem_file(path: Path) -> ProblemFile:
    """Read and check the file. Its paths are relative to its own folder."""
    text = read_text(path)
    try:
        return _interpret(_checked(_parse(text), KEYS, ""), path.absolute().parent)
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        hints = {
            r"\\": "write a path with / or in 'single quotes'",
            "[“”‘’]": 'use straight quotes (")',
            r"\d,\d": "write decimals with a point",
            r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
            r"=\s*-?\.\d|\d\.(?!\d)": "a decimal point needs a digit on both sides",
            r"=\s*[A-Za-z]": "text needs quotes",
        }
        hint = next((f"; {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")
        raise ValueError(f"{error}: {line!r}{hint}" if line else str(error)) from None


def _checked(table: Any, kinds: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, each known and of the right type."""
    if not isinstance(table, dict):
        raise ValueError(f"{where.rstrip('.')} must be a table such as {{ lower = 0, upper = 1 }}")
    checked = {}
    for spelling, value in table.items():
        key = _plain(spelling)
        if key not in kinds:
            misplaced = "; keys of the run go above the first [table]" if key in KEYS else ""
            raise ValueError(f"{unknown('key', where + spelling, kinds, key)}{misplaced}")
        if key in checked:
            raise ValueError(f"{where}{key} is given twice")
        allowed = kinds[key] if isinstance(kinds[key], tuple) else (kinds[key],)
        if type(value) not in allowed:
            wanted = " or ".join(WORDS[kind] for kind in allowed if kind in WORDS)
            raise ValueError(f"{where}{spelling} must be {wanted}, got {value!r}")
        checked[key] = value
    return checked


def _plain(key: str) -> str:
    return re.sub(r"[- ]", "_", key.strip().lower())


def _interpret(table: dict[str, Any], folder: Path) -> ProblemFile:
    for key in ("command", "variables"):
        if not table.get(key):
            raise ValueError(f"the key {key!r} is missing or empty")
    if "workers" in table and "scheduler" in table:
        raise ValueError("give workers or scheduler, not both")
    maximize = choose("direction", _plain(table.get("direction", "minimise")), DIRECTIONS)
    variables = _variables(table["variables"])
    entries = variables.values()
    program = Program(
        table["command"], table.get("outputs", ["objective"]), maximize=maximize, folder=folder
    )
    problem = Problem(
        program,
        _starts(table.get("starts"), variables, folder) or None,
        bounds=[(entry.get("lower"), entry.get("upper")) for entry in entries],
        integrality=[entry.get("integer", False) for entry in entries],
        granularity=[entry.get("granularity", 0.0) for entry in entries],
        name=table.get("name", ""),
        names=list(variables),
        **{key: table[key] for key in TOLERANCES if key in table},
    )
    keywords = {key: table[key] for key in SETTINGS if key in table}
    if "journal" in keywords:
        keywords["journal"] = folder / Path(keywords["journal"]).expanduser()
    if "options" in keywords:
        keywords["options"] = {_plain(key): value for key, value in keywords["options"].items()}
    if maximize and "target" in keywords:
        keywords["target"] = -keywords["target"]
    return ProblemFile(problem, keywords, table.get("scheduler"), maximize)


def _variables(stated: dict[str, Any] | list[Any]) -> dict[str, dict[str, Any]]:
    """A table by name, or a list of tables that each have a name."""
    if len(stated) > MAX_VARIABLES:
        raise ValueError(f"{len(stated)} variables are more than the limit of {MAX_VARIABLES}")
    kinds: dict[str, Any] = VARIABLE_KEYS | {"integer": bool}
    if isinstance(stated, dict):
        for name, entry in stated.items():
            if _plain(name) in KEYS and not isinstance(entry, dict):
                raise ValueError(f"{name} is under [variables]; keys of the run go above it")
        return {name: _checked(v, kinds, f"variables.{name}.") for name, v in stated.items()}
    listed = [_checked(v, kinds | {"name": str}, f"variables[{k}].") for k, v in enumerate(stated)]
    variables = {entry.pop("name", f"x{place}"): entry for place, entry in enumerate(listed)}
    if len(variables) < len(listed):
        raise ValueError("two variables have the same name")
    return variables


def _starts(stated: Any, variables: dict[str, dict[str, Any]], folder: Path) -> list[list[float]]:
    """The variables' own start, if they have one, and then those of the key `starts`."""
    without = [name for name, entry in variables.items() if "start" not in entry]
    if 0 < len(without) < len(variables):
        raise ValueError(f"variables.{without[0]} has no start; give one for all or for none")
    starts = [] if without else [[entry["start"] for entry in variables.values()]]
    if isinstance(stated, str):
        return starts + read_starts(folder / Path(stated).expanduser(), list(variables))
    points = stated if not stated or isinstance(stated[0], list) else [stated]
    for point in points or ():
        if not isinstance(point, list) or len(point) != len(variables):
            raise ValueError(f"starts: {point} must be {len(variables)} numbers, one a variable")
        starts.append([number("a value in starts", value, -math.inf) for value in point])
    return starts
