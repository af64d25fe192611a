"""The variables of a problem file, and its starts, as keywords of `Problem`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fepsa.base.errors import about, number
from fepsa.evaluation.spreadsheet import read_starts
from fepsa.files.toml import checked, plain
from fepsa.problem.kinds import Choice, Integer, Kind, Real
from fepsa.problem.named import Named
from fepsa.problem.variables import MAX_VARIABLES, warn_if_grid_misses_bound

NUMBER = int, float
RANGE_KEYS: dict[str, Any] = dict.fromkeys(("lower", "upper", "start", "granularity"), NUMBER)
RANGE_KEYS |= {"offset": NUMBER, "integer": bool, "scale": (*NUMBER, str)}
CHOICE_KEYS = {"choices": (list, dict), "ordered": bool, "start": (*NUMBER, str)}
VARIABLE_KEYS = RANGE_KEYS | CHOICE_KEYS

Entries = dict[str, dict[str, Any]]
"""Each variable's checked table, by its name."""


def read_entries(stated: dict[str, Any] | list[Any], outer: Mapping[str, Any]) -> Entries:
    """Check the variables, given by name or as a list. `outer` holds the top-level keys."""
    if len(stated) > MAX_VARIABLES:
        raise ValueError(f"{len(stated)} variables are more than the limit of {MAX_VARIABLES}")
    variables = {}
    for label, entry in stated.items() if isinstance(stated, dict) else enumerate(stated):
        with about(label):
            if isinstance(label, int):
                where = f"variables[{label}]."
                entry = checked(entry, VARIABLE_KEYS | {"name": str}, where, outer)
                name = entry.pop("name", f"x{label}")
            elif plain(label) in outer and not isinstance(entry, dict):
                raise ValueError(f"{label} is under [variables]; keys of the run go above it")
            else:
                name, where = label, f"variables.{label}."
                entry = checked(entry, VARIABLE_KEYS, where, outer)
            if name in variables:
                raise ValueError("two variables have the same name")
            _check_kind(entry, where)
        variables[name] = entry
    return variables


def statement_of(variables: Entries, starts: Any, folder: Path, is_toml: bool) -> dict[str, Any]:
    """The keywords of `Problem`. They use ``variables=`` only for a choice or an offset."""
    entries, kinds = variables.values(), {}
    if any("choices" in entry or "offset" in entry for entry in entries):
        kinds = {name: _kind(entry) for name, entry in variables.items()}
    elif is_toml:  # the warning suggests an offset, which NOMAD lacks
        for name, entry in variables.items():
            warn_if_grid_misses_bound(name, _range(entry))
    points, scale = _starts(starts, variables, kinds, folder), [e.get("scale") for e in entries]
    if kinds:
        x0 = [dict(zip(variables, point)) for point in points]
        return {"x0": x0 or None, "scale": scale, "variables": kinds}
    return {
        "x0": points or None,
        "scale": scale,
        "bounds": [(entry.get("lower"), entry.get("upper")) for entry in entries],
        "integrality": [entry.get("integer", False) for entry in entries],
        "granularity": [entry.get("granularity", 0.0) for entry in entries],
        "names": list(variables),
    }


def _check_kind(entry: dict[str, Any], where: str) -> None:
    """A variable is a choice or a range, and has only the keys of its kind."""
    choices = entry.get("choices")
    for key in sorted(entry.keys() - (RANGE_KEYS if choices is None else CHOICE_KEYS).keys()):
        raise ValueError(f"{where}{key} {'needs' if choices is None else 'cannot go with'} choices")
    if choices is None:
        checked(entry, RANGE_KEYS, where)
    for value in choices.values() if isinstance(choices, dict) else choices or ():
        if type(value) not in (*NUMBER, str):
            raise ValueError(f"{where}choices must hold numbers or text in quotes, got {value!r}")


def _kind(entry: dict[str, Any]) -> Kind:
    if "choices" in entry:
        return Choice(entry["choices"], ordered=entry.get("ordered", False))
    return _range(entry)


def _range(entry: dict[str, Any]) -> Real | Integer:
    bounds, step = (entry.get("lower"), entry.get("upper")), entry.get("granularity") or None
    if entry.get("integer"):
        return Integer(*bounds, step=step or 1, offset=entry.get("offset"))
    return Real(*bounds, step=step, offset=entry.get("offset"))


def _starts(stated: Any, variables: Entries, kinds: dict[str, Kind], folder: Path) -> list[Any]:
    """The variables' own start, if they have one, and then those of the key `starts`."""
    without = [name for name, entry in variables.items() if "start" not in entry]
    if 0 < len(without) < len(variables):
        with about("variables", without[0]):
            raise ValueError(f"variables.{without[0]} has no start; give one for all or for none")
    starts = [] if without else [[entry["start"] for entry in variables.values()]]
    names, choices = list(variables), Named.of(kinds).catalogues
    with about("starts"):
        if isinstance(stated, str):
            labels = {
                names[k]: one.labels
                for k, one in choices.items()
                if not one.numeric or isinstance(variables[names[k]]["choices"], dict)
            }
            return starts + read_starts(folder / Path(stated).expanduser(), names, labels)
        points = stated if not stated or isinstance(stated[0], list) else [stated]
        for point in points or ():
            if not isinstance(point, list) or len(point) != len(names):
                what = "values" if choices else "numbers"
                raise ValueError(
                    f"starts: {point} must be {len(names)} {what}, one for each variable"
                )
            starts.append(
                [
                    value if k in choices else number("a value in starts", value, -math.inf)
                    for k, value in enumerate(point)
                ]
            )
    return starts
