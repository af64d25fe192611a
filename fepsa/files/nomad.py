"""NOMAD's parameter file, translated into the table of a problem file."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fepsa.base.errors import Keys, about, unknown, whole
from fepsa.files import nomad_values as values
from fepsa.files.nomad_keys import refusal, warning_for
from fepsa.problem.outputs import MAX_OBJECTIVES
from fepsa.problem.variables import MAX_VARIABLES
from fepsa.programs.command import split
from fepsa.programs.inputs import POINT_FILE
from fepsa.programs.outputs import NOMAD_KINDS

BUDGETS = ("MAX_BB_EVAL", "MAX_EVAL", "MAX_SIM_BB_EVAL", "MAX_BLOCK_EVAL")
SETTINGS = dict.fromkeys(BUDGETS, "max_evals") | {"MAX_TIME": "max_time"}
SETTINGS |= {"SEED": "seed", "F_TARGET": "target", "NB_THREADS_PARALLEL_EVAL": "workers"}
OVERALL = "MULTI_OVERALL_BB_EVAL"  # overrides the other budgets, which NOMAD 3 applies per run
SETTINGS |= {OVERALL: "max_evals"}
PER_VARIABLE = {"LOWER_BOUND": "lower", "UPPER_BOUND": "upper", "GRANULARITY": "granularity"}
ORIGINS = {"BB_EXE": "command", "BB_OUTPUT_TYPE": "outputs", "X0": "starts"} | SETTINGS
KEYS = [*ORIGINS, *PER_VARIABLE, "DIMENSION", "BB_INPUT_TYPE", "FIXED_VARIABLE"]
KEYS += ["BB_REDIRECTION", "EVAL_USE_CACHE", "DMULTIMADS_OPTIMIZATION", "STOP_IF_FEASIBLE"]
KEYS += ["REJECT_UNKNOWN_PARAMETERS"]
INPUTS = {"R": "R", "REAL": "R", "I": "I", "INT": "I", "INTEGER": "I"}
INPUTS |= dict.fromkeys(("B", "BIN", "BINARY"), "B")
OUTPUTS = {word.upper(): kind for word, kind in NOMAD_KINDS.items()} | {"F": "open", "PEB": "open"}
OUTPUTS |= dict.fromkeys(("BBO_UNDEFINED", "CNT_EVAL", "STAT_AVG", "STAT_SUM"), "ignored")
UNKNOWN = "these keys are unknown, and have no effect"
UNCOUNTED = "every call counts towards the budget, whatever the value of"

_NOMAD_LINE = re.compile(
    r"^[^\S\n]*(?:DIMENSION|BB_EXE)[^\S\n]+[^=\s]", re.IGNORECASE | re.MULTILINE
)


def is_nomad(text: str, path: Path) -> bool:
    """Whether the text is a NOMAD parameter file, whose keys have no equals sign."""
    return path.suffix.lower() != ".toml" and bool(_NOMAD_LINE.search(text))


class Parameters:
    """The file's lines by key. An error is marked with the number of its line."""

    def __init__(self, text: str, path: Path) -> None:
        self._path, self._folder = path, path.absolute().parent
        self._lines: dict[str, list[tuple[int, list[str]]]] = {}
        self._origins: dict[Keys, int] = {}
        self._warnings: dict[str, list[str]] = {}  # the keys that each warning lists
        for number, line in enumerate(text.split("\n"), 1):
            if words := values.split(line):
                self._lines.setdefault(words[0].upper(), []).append((number, words[1:]))

    def as_table(self) -> dict[str, Any]:
        """The same problem in the keys of a problem file. Warnings name what is left out."""
        self._sort_keys()
        for key in ("DIMENSION", "BB_EXE"):
            if key not in self._lines:
                raise ValueError(f"{key} is missing")
        with self._only("DIMENSION") as words:
            n = whole("it", values.real(_one(words)))
            if n > MAX_VARIABLES:
                raise ValueError(f"{n} variables are more than the limit of {MAX_VARIABLES}")
        starts = self._starts(n)
        table = {"command": self._command(), "outputs": self._outputs(), **self._settings()}
        table["variables"] = self._variables(n, starts)
        table["starts"] = _completed(starts, n)
        for text, keys in self._warnings.items():
            warnings.warn(f"{self._path}: {text}: {', '.join(keys)}", stacklevel=2)
        return table

    def line_of(self, keys: Keys) -> int | None:
        """The line number of an error, from its own mark or from the table keys that it names."""
        if keys and isinstance(keys[0], int):
            return keys[0]
        origins = (self._lines[k][0][0] for k in self._lines if (ORIGINS.get(k),) == keys[:1])
        return self._origins.get(keys) or next(origins, None)

    @contextlib.contextmanager
    def _only(self, key: str, *default: str) -> Iterator[list[str]]:
        """The words after a key that may appear only once."""
        (first, words), *others = self._lines.get(key, [(0, list(default))])
        with about(others[0][0] if others else first, prefix=key):
            if others:
                raise ValueError(f"it is given on line {first} already")
            yield words

    def _flag(self, key: str, default: str) -> bool:
        with self._only(key, default) as words:
            return values.truth(_one(words))

    def _sort_keys(self) -> None:
        types = [word.upper() for _, own in self._lines.get("BB_OUTPUT_TYPE", ()) for word in own]
        several = types.count("OBJ") > 1
        rejects_unknown = self._flag("REJECT_UNKNOWN_PARAMETERS", "yes")
        for key, lines in self._lines.items():
            for number, words in lines:
                with about(number):
                    if reason := refusal(key, words, several):
                        raise ValueError(f"{key} is not supported: {reason}")
                    if key in KEYS and not words:
                        raise ValueError(f"{key} has no value")
                    if rejects_unknown and not (key in KEYS or warning_for(key)):
                        raise unknown("parameter", key[:80], KEYS, key)
            if key not in KEYS:
                self._warnings.setdefault(warning_for(key) or UNKNOWN, []).append(key[:80])

    def _command(self) -> list[str]:
        with self._only("BB_EXE") as words:
            if len(words) > 1 and not words[0].startswith("$"):
                raise ValueError("several programs are not supported; put one command in quotes")
            whole_line = " ".join(words).strip()
            if (self._folder / whole_line.removeprefix("$")).is_file():
                return [whole_line.removeprefix("$")]
            # A $ stops NOMAD from prefixing the folder to a word. We prefix only real files.
            line = re.sub(r"(?<!\S)\$", "", whole_line)
            if shell := re.search(r"(?<!\S)(~\S*|\S*[$`|&;<>*?]\S*)", re.sub("'.*?'", "", line)):
                raise ValueError(f"{shell[0]!r} needs a shell; put the command in a script")
            return split(line) if re.search(r"(?<!\S)['\"]", line) else line.split()

    def _outputs(self) -> list[dict[str, str]]:
        place = {} if self._flag("BB_REDIRECTION", "yes") else {"file": f"{POINT_FILE}.output"}
        with self._only("BB_OUTPUT_TYPE", "OBJ") as words:
            types = [word.upper() for word in words if word not in ("(", ")")]
            if not 1 <= (count := types.count("OBJ")) <= MAX_OBJECTIVES:
                raise ValueError(f"there must be from 1 to {MAX_OBJECTIVES} OBJ, not {count}")
            if "CNT_EVAL" in types:
                self._warnings[UNCOUNTED] = ["CNT_EVAL"]
            return [{"kind": _type(word, OUTPUTS), **place} for word in types]

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"cache": self._flag("EVAL_USE_CACHE", "yes")}
        for key, name in SETTINGS.items():
            with self._only(key, "0" if key == "SEED" else "-") as words:
                word = _one(words)
                value = None if word.upper() in ("DIFF", "NONE") else values.real(word)
            if value is not None and (value != -1 or key == "F_TARGET"):  # -1 stands for none
                if key == "MAX_BLOCK_EVAL":
                    with self._only("BB_MAX_BLOCK_SIZE", "1") as words:
                        value *= whole("it", values.real(_one(words)))
                earlier = value if key == OVERALL else settings.get(name, value)
                settings[name] = min(value, earlier)
        if self._flag("STOP_IF_FEASIBLE", "no"):
            settings["target"] = math.inf  # which every feasible point meets
        return settings

    def _variables(self, n: int, starts: list[dict[int, Any]]) -> dict[str, dict[str, Any]]:
        entries: list[dict[str, Any]] = [{} for _ in range(n)]
        for key, name in PER_VARIABLE.items():
            for number, words in self._lines.get(key, ()):
                with about(number, prefix=key):
                    for index, value in self._reals(words, n).items():
                        if value is not None:
                            entries[index][name] = value
                            self._origins["variables", f"x{index}", name] = number
        kinds: dict[int, str] = {}
        for number, words in self._lines.get("BB_INPUT_TYPE", ()):
            with about(number, prefix="BB_INPUT_TYPE"):
                glued = re.sub(r"\*(?=\w)", "* ", " ".join(words)).split()
                kinds |= values.by_index(glued, n, lambda w: _type(w.upper(), INPUTS))
        for index, kind in kinds.items():
            entry = entries[index]
            entry["integer"] = kind != "R"
            if kind == "B":
                entry["lower"] = max(entry.get("lower", 0), 0)
                entry["upper"] = min(entry.get("upper", 1), 1)
        for number, words in self._lines.get("FIXED_VARIABLE", ()):
            with about(number, prefix="FIXED_VARIABLE"):
                self._fix(words, entries, starts)
        return {f"x{index}": entry for index, entry in enumerate(entries)}

    def _fix(
        self, words: list[str], entries: list[dict[str, Any]], starts: list[dict[int, Any]]
    ) -> None:
        if len(words) == 1 and values.RANGE.fullmatch(words[0]):
            fixed: dict[int, Any] = {}
            for index in values.indices(words[0], len(entries)):
                stated = {start.get(index) for start in starts}
                if len(stated) != 1 or None in stated:
                    raise ValueError(f"without a value, X0 must give x{index} exactly one")
                fixed[index] = stated.pop()
        else:
            fixed = {k: v for k, v in self._reals(words, len(entries)).items() if v is not None}
        for index, value in fixed.items():
            entry = entries[index]
            if not entry.get("lower", value) <= value <= entry.get("upper", value):
                raise ValueError(f"x{index} = {value:g} is outside its bounds")
            if entry.get("integer") and value % 1:
                raise ValueError(f"x{index} = {value:g} is not whole")
            entry.update(lower=value, upper=value, granularity=0.0)
            for start in starts:
                start[index] = value

    def _reals(self, words: list[str], n: int) -> dict[int, float | None]:
        """Values by index, from a vector, an index range with a value, or a file's one vector."""
        if len(words) > 1:
            return values.by_index(words, n, values.real)
        first, *others = self._points(words[0], n)
        if others:
            raise ValueError(f"{words[0]} holds {1 + len(others)} values for each variable")
        return first

    def _points(self, name: str, n: int) -> list[dict[int, float | None]]:
        path = self._folder / name.removeprefix("$")
        if re.fullmatch(r"[-+.\d*]+", name) and not path.exists():
            raise ValueError(f"{name} is not a file; for all variables write * {name}")
        return [dict(enumerate(point)) for point in values.points_in(path, n)]

    def _starts(self, n: int) -> list[dict[int, Any]]:
        starts: list[dict[int, Any]] = []
        numbered: dict[int, dict[int, Any]] = {}  # starts that are given one index range at a time
        for number, words in self._lines.get("X0", ()):
            with about(number, prefix="X0"):
                if len(words) == 1:
                    starts += self._points(words[0], n)
                elif words[0] in ("(", "["):
                    starts.append(values.by_index(words, n, values.real))
                else:
                    has_own = len(words) > 2 and words[0].isdecimal()
                    place = int(words[0]) if has_own else 0
                    if place not in numbered:
                        starts.append(numbered.setdefault(place, {}))
                    numbered[place] |= values.by_index(words[has_own:], n, values.real)
        return starts


def _completed(starts: list[dict[int, Any]], n: int) -> list[list[float]]:
    for place, start in enumerate(starts, 1):
        for index in range(n):
            if start.get(index) is None:
                with about("starts"):
                    raise ValueError(f"X0: start {place} has no value for x{index}")
    return [[start[index] for index in range(n)] for start in starts]


def _one(words: list[str]) -> str:
    if len(words) == 3 and words[0] + words[2] in ("()", "[]"):
        return words[1]
    if len(words) != 1:
        raise ValueError(f"expected one value, got {' '.join(words)!r}")
    return words[0]


def _type(word: str, choices: dict[str, str]) -> str:
    if word not in choices:
        raise ValueError(f"the type {word} is not supported; choose from {', '.join(choices)}")
    return choices[word]
