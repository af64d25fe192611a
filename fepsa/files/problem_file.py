"""Reading a problem file into a problem and its run's keywords. See docs/reference/files.md."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from fepsa.base.errors import about, choose, keys_of
from fepsa.evaluation.workers import count_workers
from fepsa.files import nomad
from fepsa.files.toml import checked, line_of, parse, plain, refuse_lost_backslashes
from fepsa.files.variables import NUMBER, Entries, read_entries, statement_of
from fepsa.optimize.settings import Settings
from fepsa.problem.statement import Problem
from fepsa.programs.outputs import DIRECTIONS, OUTPUT_KEYS, Outputs
from fepsa.programs.program import Program
from fepsa.programs.text import read_text
from fepsa.strategies import toolbox_for

SETTINGS: dict[str, Any] = {"method": str, "options": dict, "journal": str, "on_error": str}
SETTINGS |= dict.fromkeys(("cache", "asynchronous", "retry_failed", "noise", "progress"), bool)
SETTINGS |= dict.fromkeys(("max_evals", "max_time", "target", "seed", "timeout"), NUMBER)
SETTINGS |= dict.fromkeys(("workers", "batch_size", "retries"), NUMBER)
TOLERANCES = dict.fromkeys(("feasibility_tol", "equality_tol"), NUMBER)
FILES: dict[str, Any] = {"templates": (str, list, dict), "stdin": str, "keep_failed": str}
FILES |= dict.fromkeys(("copy", "link"), (str, list))
PATHS = {*FILES, "journal", "known", "starts", "file"}
KEYS = {
    "name": str,
    "command": (str, list),
    "outputs": (str, list, dict),
} | FILES
KEYS |= dict.fromkeys(("direction", "known"), (str, list))
KEYS |= {"variables": (dict, list), "starts": (str, list), "scheduler": str} | SETTINGS | TOLERANCES


class ProblemFile(NamedTuple):
    """The problem, the keywords of its run, and the address of a Dask scheduler, if any.

    `outputs` names all declared outputs, including the ignored ones.
    """

    problem: Problem
    keywords: dict[str, Any]
    scheduler: str | None
    outputs: tuple[str, ...]


def read_problem_file(path: Path, needs_command: bool = True) -> ProblemFile:
    """Read and check a TOML or NOMAD problem file. Its paths are relative to its own folder."""
    # NOMAD reads bytes, so its files have comments in any code page.
    lenient, folder = read_text(path, errors="surrogateescape"), path.absolute().parent
    parameters = nomad.Parameters(lenient, path) if nomad.is_nomad(lenient, path) else None
    text = "" if parameters else read_text(path)
    try:
        table = checked(parameters.as_table() if parameters else parse(text), KEYS)
        if needs_command and not table.get("command"):
            raise ValueError("the key 'command' is missing or empty; without one, use fepsa ask")
        return _interpret(table, folder, is_toml=not parameters)
    except (ValueError, TypeError, OSError) as error:
        keys = keys_of(error)
        line = parameters.line_of(keys) if parameters else line_of(text, keys)
        raise ValueError(f"{path}{f', line {line}' if line else ''}: {error}") from None


def _interpret(table: dict[str, Any], folder: Path, is_toml: bool) -> ProblemFile:
    refuse_lost_backslashes(table, PATHS, folder)
    if not table.get("variables"):
        raise ValueError("the key 'variables' is missing or empty")
    if "workers" in table and "scheduler" in table:
        with about("scheduler"):
            raise ValueError("give workers or scheduler, not both")
    with about("direction"):
        maximize = _maximize(table.get("direction", "minimize"))
    with about("variables"):
        variables = read_entries(table["variables"], KEYS)
    with about("outputs"):
        outputs = _outputs(table.get("outputs", ["objective"]))
        declared = Outputs(outputs)
    program = (
        _program(table, outputs, variables, folder, maximize) if table.get("command") else None
    )
    problem = Problem(
        program,
        name=table.get("name", ""),
        **({} if program else _roles(declared, maximize)),
        **statement_of(variables, table.get("starts"), folder, is_toml),
        **{key: table[key] for key in TOLERANCES if key in table},
    )
    if program:
        _check_formats(program, problem)
    keywords = _keywords(table, folder, problem)
    return ProblemFile(problem, keywords, table.get("scheduler"), declared.names)


def _roles(outputs: Outputs, maximize: Any) -> dict[str, Any]:
    """The keywords for the objectives and limits, for a file that has no command."""
    with about("direction"):
        roles = outputs.roles(maximize)
    limits: dict[str, list[float | None]] = {limit.name: [None, None] for limit in roles.limits}
    for name, kind, value, sign in roles.limits:
        for side in (0, 1) if kind == "equality" else (sign > 0,):
            limits[name][side] = value
    closed = [index for index, limit in enumerate(roles.g) if limit.kind == "closed"]
    return {
        "objective": roles.objectives,
        "maximize": roles.maximize,
        "limits": limits,
        "closed": closed,
    }


def _maximize(direction: Any) -> Any:
    """A flag for all the objectives, or a list with one for each."""
    words = direction if isinstance(direction, list) else [direction]
    flags = [choose("direction", plain(str(word)), DIRECTIONS) for word in words]
    return flags if isinstance(direction, list) else flags[0]


def _program(
    table: dict[str, Any], outputs: Any, variables: Entries, folder: Path, maximize: Any
) -> Program:
    for key in table.keys() & FILES.keys():
        paths = table[key].values() if isinstance(table[key], dict) else table[key]
        if not all(isinstance(path, str) for path in paths):
            with about(key):
                raise ValueError(f'{key} must hold paths in quotes, such as "deck.inp"')
    files = {key: table[key] for key in FILES if key in table}
    names = list(variables)
    return Program(
        table["command"], outputs, maximize=maximize, folder=folder, names=names, **files
    )


def _outputs(stated: Any) -> Any:
    """The outputs as `Program` takes them, with the keys of each table checked."""
    if isinstance(stated, str):
        return stated
    outputs = {}
    for label, entry in stated.items() if isinstance(stated, dict) else enumerate(stated):
        with about(label):
            if isinstance(entry, dict):
                entry = checked(entry, OUTPUT_KEYS, f"outputs.{label}.", KEYS)
            elif plain(str(label)) in KEYS:
                raise ValueError(f"{label} is under [outputs]; keys of the run go above it")
        outputs[label] = entry
    return outputs if isinstance(stated, dict) else list(outputs.values())


def _check_formats(program: Program, problem: Problem) -> None:
    """Refuse a number format that a variable's bounds or its grid would not fit."""
    variables = problem.variables
    places = {name: place for place, name in enumerate(variables.names)}
    if choices := variables.catalogues:
        program.inputs.check(variables)
    for field in program.inputs.fields:
        if (k := places[field.name]) in choices:
            continue
        with about("variables", field.name):
            whole = (variables.granularity[k] or 0.5) % 1 == variables.offset[k] % 1 == 0
            if field.spec.endswith("d") and not whole:
                raise ValueError(f"{field.place}: the format {field.spec} needs integer = true")
            for value in (variables.lower[k], variables.upper[k], *problem.starts[:, k]):
                if math.isfinite(value):
                    field.write(float(value))


def _keywords(table: dict[str, Any], folder: Path, problem: Problem) -> dict[str, Any]:
    several = problem.objectives > 1
    keywords = {key: table[key] for key in SETTINGS if key in table}
    if "journal" in keywords:
        keywords["journal"] = folder / Path(keywords["journal"]).expanduser()
    if known := table.get("known"):
        paths = [known] if isinstance(known, str) else known
        keywords["known"] = [folder / Path(str(path)).expanduser() for path in paths]
    if "options" in keywords:
        keywords["options"] = {plain(key): value for key, value in keywords["options"].items()}
    if problem.maximize[0] and "target" in keywords:
        keywords["target"] = -keywords["target"]
    for key, value in keywords.items():  # checked one at a time, so that an error names its line
        with about(key):
            settings = Settings(**{"journal": folder, key: value})  # --journal may give one later
            if several:
                settings.refuse_for_fronts()
            if key == "workers":
                count_workers(value)
            if key in ("method", "options") and "method" in keywords:
                toolbox_for(keywords["method"], value if key == "options" else None, several)
    return keywords
