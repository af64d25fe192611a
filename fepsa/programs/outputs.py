"""What a program's outputs mean, where each is found, and how they become f, g and h."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import about, choose, number, unknown
from fepsa.problem.outputs import MAX_OBJECTIVES, Goals, Reading, UnreadableOutput, failure
from fepsa.programs.folder import inside
from fepsa.programs.numbers import (
    keyed_number,
    matched_number,
    numbers_among_words,
    printed_numbers,
)

KINDS = {kind: kind for kind in ("objective", "open", "closed", "equality", "ignored")}
NOMAD_KINDS = {"obj": "objective", "pb": "open", "cstr": "open", "eb": "closed", "eqpb": "equality"}
NOMAD_KINDS |= dict.fromkeys(("nothing", "extra_o", "-"), "ignored")
DIRECTIONS = {"minimise": False, "minimize": False, "maximise": True, "maximize": True}
LIMITS = {"at_least": -1.0, "at_most": 1.0, "equals": 1.0}  # the sign of the value in g or h
OUTPUT_KEYS: dict[str, Any] = dict.fromkeys(
    ("name", "kind", "pattern", "key", "file", "direction"), str
)
OUTPUT_KEYS |= dict.fromkeys(LIMITS, (int, float))
FAILURE_VALUE = 1e20  # NOMAD's black boxes print it when they give up


@dataclass(frozen=True)
class Output:
    """One declared output. Without a pattern or a key, it is known by its place in its file."""

    name: str
    kind: str
    file: str = ""
    pattern: re.Pattern[str] | None = None
    key: str = ""
    limits: dict[str, float] = field(default_factory=dict)
    maximize: bool | None = None  # of an objective that states its own direction

    @property
    def by_place(self) -> bool:
        """Whether it is one of the bare numbers."""
        return self.pattern is None and not self.key

    def describe(self) -> dict[str, Any]:
        """All but the name and the direction, as JSON."""
        pattern = self.pattern and self.pattern.pattern
        stated = {"kind": self.kind, "file": self.file, "pattern": pattern, "key": self.key}
        return {key: value for key, value in stated.items() if value} | self.limits


class Row(NamedTuple):
    """An entry of g or h. It is relative to its limit, so that one tolerance suits any unit."""

    place: int
    kind: str
    limit: float = 0.0
    sign: float = 1.0

    def excess(self, value: float) -> float:
        """The entry, for a value of its output."""
        return self.sign * (value - self.limit) / (abs(self.limit) or 1.0)

    def value(self, excess: float) -> float:
        """The output's value, for an entry."""
        return self.limit + self.sign * excess * (abs(self.limit) or 1.0)


class Outputs:
    """All outputs of a program, and the rows of g and h that they make."""

    def __init__(self, stated: str | Sequence[Any] | Mapping[str, Any]) -> None:
        stated = stated.split() if isinstance(stated, str) else stated
        self.declared: list[Output] = []
        for label, entry in stated.items() if isinstance(stated, Mapping) else enumerate(stated):
            with about(label):
                self.declared.append(_declare(label, entry))
        self.kinds = [output.kind for output in self.declared]
        self.objectives = [place for place, kind in enumerate(self.kinds) if kind == "objective"]
        if not 1 <= len(self.objectives) <= MAX_OBJECTIVES:
            raise ValueError(
                f"outputs must hold one 'objective', or up to {MAX_OBJECTIVES} for a front, "
                f"got {self.kinds}"
            )
        rows = [row for place, one in enumerate(self.declared) for row in _rows(place, one)]
        self.g = [row for row in rows if row.kind != "equality"]
        self.h = [row for row in rows if row.kind == "equality"]
        self.files = list(dict.fromkeys(output.file for output in self.declared if output.file))

    def goals(self, maximize: Any) -> Goals:
        """The objectives' names and directions. `maximize` holds for those that state none."""
        own = [self.declared[place] for place in self.objectives]
        usual = [maximize] * len(own) if np.ndim(maximize) == 0 else list(maximize)
        if len(usual) != len(own):
            raise ValueError(f"give one direction for each objective: {len(own)}, not {len(usual)}")
        if any(isinstance(flag, str) for flag in usual):
            raise TypeError(f"maximize must be True or False, or a list of such, got {maximize!r}")
        flags = (flag if one.maximize is None else one.maximize for one, flag in zip(own, usual))
        return Goals(tuple(one.name for one in own), tuple(map(bool, flags)))

    def label(self, place: int) -> str:
        """What messages call an output."""
        return self.declared[place].name or f"output {place + 1}"

    def find(self, texts: Mapping[str, str]) -> tuple[dict[int, float], list[str]]:
        """The values by place, and why others are missing. Standard output is the text ""."""
        values: dict[int, float] = {}
        errors = []
        for file in dict.fromkeys(output.file for output in self.declared):
            if file not in texts:
                errors.append(f"the program wrote no file {file}")
                continue
            here = [place for place, output in enumerate(self.declared) if output.file == file]
            bare = [place for place in here if self.declared[place].by_place]
            for places in filter(None, [bare, *([place] for place in here if place not in bare)]):
                try:
                    values.update(zip(places, self._numbers(places, texts[file])))
                except UnreadableOutput as error:
                    if places is bare or self.kinds[places[0]] != "ignored":
                        where = [file, "" if places is bare else self.label(places[0]), str(error)]
                        errors.append(": ".join(filter(None, where)))
        return values, errors

    def reading(self, values: Mapping[int, float], maximize: Sequence[bool]) -> Reading:
        """f, g and h from the values of all outputs."""
        for place, output in enumerate(self.declared):
            if output.by_place and output.kind != "ignored" and _means_failure(values[place]):
                return failure("a value is NaN, or 1e20 or more")
        f = [-values[k] if negate else values[k] for k, negate in zip(self.objectives, maximize)]
        rows = [row.excess(values[row.place]) for row in self.g + self.h]
        reading = Reading(f + rows, len(self.g), objectives=len(f))
        return failure("a value is NaN or infinite") if reading.failed else reading

    def _numbers(self, places: list[int], text: str) -> list[float]:
        first = self.declared[places[0]]
        if first.pattern is not None:
            return [matched_number(text, first.pattern)]
        if first.key:
            return [keyed_number(text, first.key)]
        values = printed_numbers(text)
        if len(values) == len(places):
            return values
        ignored = [self.kinds[place] == "ignored" for place in places]
        if any(ignored) and (mixed := numbers_among_words(text, ignored, bool(values))):
            return mixed
        if any(map(_means_failure, values)):  # often a lone 1e20, whatever the number of outputs
            return [FAILURE_VALUE] * len(places)
        if not values:
            raise UnreadableOutput("no line holds only numbers, and no pattern says where to look")
        count = f"{len(values)} value{'s' * (len(values) > 1)}"
        raise UnreadableOutput(f"the program printed {count}, but outputs declares {len(places)}")


def _means_failure(value: float) -> bool:
    return not value < FAILURE_VALUE


def _declare(label: str | int, entry: Any) -> Output:
    stated = dict(entry) if isinstance(entry, Mapping) else {"kind": entry}
    for key in stated.keys() - OUTPUT_KEYS.keys():
        raise unknown("key of an output", key, OUTPUT_KEYS)
    name = str(stated.get("name", label if isinstance(label, str) else ""))
    title = f"output {name or int(label) + 1}"
    limits = {key: number(f"{title}: {key}", stated[key]) for key in LIMITS if key in stated}
    if "direction" in stated and not limits:
        stated.setdefault("kind", "objective")
    if not ("kind" in stated or limits):
        raise ValueError(f'{title} needs a limit such as at_most = 250, or kind = "objective"')
    word = str(stated.get("kind", "equality" if "equals" in limits else "open")).strip().lower()
    kind = NOMAD_KINDS.get(word) or choose("output", word, KINDS)
    _check_limits(title, kind, limits)
    if "pattern" in stated and "key" in stated:
        raise ValueError(f"{title}: give a pattern or a key, not both")
    with about("pattern"):
        pattern = _compiled(title, stated["pattern"]) if "pattern" in stated else None
    with about("file"):
        file = inside(stated["file"]) if "file" in stated else ""
    with about("direction"):
        maximize = _maximize(title, kind, stated["direction"]) if "direction" in stated else None
    return Output(name, kind, file, pattern, str(stated.get("key", "")), limits, maximize)


def _maximize(title: str, kind: str, direction: Any) -> bool:
    if kind != "objective":
        raise ValueError(f'{title}: a direction goes only with kind = "objective"')
    return choose("direction", str(direction).strip().lower(), DIRECTIONS)


def _check_limits(title: str, kind: str, limits: dict[str, float]) -> None:
    allowed = {"equality": ["equals"], "ignored": []}.get(kind, ["at_least", "at_most"])
    for key, limit in limits.items():
        if key not in allowed:
            raise ValueError(f"{title}: {key} does not go with the kind {kind!r}")
        if abs(limit) == float("inf"):
            raise ValueError(f"{title}: {key} must be finite; leave it out for no limit")
    if len(limits) == 2 and limits["at_least"] >= limits["at_most"]:
        raise ValueError(f"{title}: at_least must be below at_most; for one value, give equals")


def _compiled(title: str, pattern: str | re.Pattern[str]) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{title}: '{pattern}' is no regular expression: {error}") from None
    if compiled.groups > 1:
        raise ValueError(f"{title}: only the number may be a (group); write others as (?:...)")
    if not compiled.pattern:
        raise ValueError(f"{title}: the pattern is empty")
    return compiled


def _rows(place: int, output: Output) -> list[Row]:
    if output.limits:
        kind = "open" if output.kind == "objective" else output.kind
        return [Row(place, kind, limit, LIMITS[key]) for key, limit in output.limits.items()]
    return [] if output.kind in ("objective", "ignored") else [Row(place, output.kind)]
