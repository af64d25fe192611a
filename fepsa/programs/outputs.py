"""What a program's outputs mean, and where each is found."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fepsa.base.errors import about, choose, number, unknown
from fepsa.problem.outputs import MAX_OBJECTIVES, UnreadableOutput
from fepsa.problem.roles import Limit, Roles, directions
from fepsa.programs.folder import inside
from fepsa.programs.numbers import (
    keyed_number,
    matched_number,
    numbers_among_words,
    printed_numbers,
)

OBJECTIVES = "objective", "residuals"
KINDS = {kind: kind for kind in (*OBJECTIVES, "open", "closed", "equality", "ignored")}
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
    """One declared output. Without a pattern or a key, it is identified by its position."""

    name: str
    kind: str
    file: str = ""
    pattern: re.Pattern[str] | None = None
    key: str = ""
    limits: dict[str, float] = field(default_factory=dict)
    maximize: bool | None = None  # of an objective that states its own direction

    @property
    def by_place(self) -> bool:
        """Whether the output is read by position, from lines that hold only numbers."""
        return self.pattern is None and not self.key

    def describe(self) -> dict[str, Any]:
        """The declaration as JSON, without the name and the direction."""
        pattern = self.pattern and self.pattern.pattern
        stated = {"kind": self.kind, "file": self.file, "pattern": pattern, "key": self.key}
        return {key: value for key, value in stated.items() if value} | self.limits


class Outputs:
    """All outputs of a program."""

    def __init__(self, stated: str | Sequence[Any] | Mapping[str, Any]) -> None:
        stated = stated.split() if isinstance(stated, str) else stated
        self.declared: list[Output] = []
        for label, entry in stated.items() if isinstance(stated, Mapping) else enumerate(stated):
            with about(label):
                self.declared.append(_declare(label, entry))
        self.kinds = [output.kind for output in self.declared]
        self.objectives = [place for place, kind in enumerate(self.kinds) if kind in OBJECTIVES]
        if not 1 <= len(self.objectives) <= MAX_OBJECTIVES:
            raise ValueError(
                f"outputs must hold one 'objective', or up to {MAX_OBJECTIVES} for a front, "
                f"or else 'residuals', got {self.kinds}"
            )
        self.names = self._distinct_names()
        self.files = list(dict.fromkeys(output.file for output in self.declared if output.file))

    def roles(self, maximize: Any) -> Roles:
        """What the outputs mean. `maximize` holds for the objectives that state no direction."""
        objectives = tuple(self.names[place] for place in self.objectives)
        own = (self.declared[place].maximize for place in self.objectives)
        usual = directions(objectives, maximize, {})
        flags = tuple(flag if one is None else one for one, flag in zip(own, usual))
        limits = itertools.chain(*map(_limits, self.names, self.declared))
        return Roles(objectives, flags, tuple(limits), self.names, "residuals" in self.kinds)

    def label(self, place: int) -> str:
        """The name of an output in messages."""
        return self.declared[place].name or f"output {place + 1}"

    def find(self, texts: Mapping[str, str]) -> tuple[dict[int, Any], list[str]]:
        """The values by position, and errors for the missing. `texts[""]` is standard output."""
        values: dict[int, Any] = {}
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

    def by_name(self, values: Mapping[int, Any]) -> dict[str, Any]:
        """All outputs by name, with NaN for those that are missing or signal a failure."""
        found = (values.get(place, math.nan) for place in range(len(self.names)))
        return {
            name: math.nan if output.by_place and _means_failure(value) else value
            for name, output, value in zip(self.names, self.declared, found)
        }

    def _distinct_names(self) -> tuple[str, ...]:
        """Unique names. An unnamed output is named after the column of f, g or h that it fills."""
        names, counts = list[str](), dict.fromkeys("fgh", 0)
        for place, output in enumerate(self.declared):
            column = {"objective": "f", "equality": "h"}.get(output.kind, "g")
            usual = f"{column}{counts[column]}" if column != "f" or self.objectives[1:] else "f"
            usual = "residuals" if output.kind == "residuals" else usual
            bare = output.kind == "objective" or not (output.limits or output.kind == "ignored")
            name = output.name or (usual if bare else self.label(place))
            names.append(f"{name} ({place + 1})" if name in names else name)
            counts["f"] += output.kind == "objective"
            for limit in _limits(name, output):
                counts["h" if limit.kind == "equality" else "g"] += 1
        return tuple(names)

    def _numbers(self, places: list[int], text: str) -> list[Any]:
        first = self.declared[places[0]]
        if first.pattern is not None:
            return [matched_number(text, first.pattern)]
        if first.key:
            return [keyed_number(text, first.key)]
        values = printed_numbers(text)
        kinds, spare = [self.kinds[place] for place in places], len(values) - len(places)
        if "residuals" in kinds and spare >= 0:  # residuals take all the remaining numbers
            start = kinds.index("residuals")
            end = start + spare + 1
            return [*values[:start], np.array(values[start:end]), *values[end:]]
        if not spare:
            return values
        ignored = [kind == "ignored" for kind in kinds]
        if any(ignored) and (mixed := numbers_among_words(text, ignored, bool(values))):
            return mixed
        if any(map(_means_failure, values)):  # often a lone 1e20, whatever the number of outputs
            return [FAILURE_VALUE] * len(places)
        if not values:
            raise UnreadableOutput("no line holds only numbers, and no pattern says where to look")
        count = f"{len(values)} value{'s' * (len(values) > 1)}"
        raise UnreadableOutput(f"the program printed {count}, but outputs declares {len(places)}")


def _means_failure(value: Any) -> bool:
    return not np.all(value < FAILURE_VALUE)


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
    if kind == "residuals" and ("pattern" in stated or "key" in stated):
        raise ValueError(f"{title}: residuals are the bare numbers of a file or of standard output")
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
    allowed = {"equality": ["equals"], "ignored": [], "residuals": []}.get(
        kind, ["at_least", "at_most"]
    )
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
        raise ValueError(f"{title}: '{pattern}' is not a regular expression: {error}") from None
    if compiled.groups > 1:
        raise ValueError(f"{title}: only the number may be a (group); write others as (?:...)")
    if not compiled.pattern:
        raise ValueError(f"{title}: the pattern is empty")
    return compiled


def _limits(name: str, output: Output) -> list[Limit]:
    if output.limits:
        kind = "open" if output.kind == "objective" else output.kind
        return [Limit(name, kind, limit, LIMITS[key]) for key, limit in output.limits.items()]
    return [] if output.kind in (*OBJECTIVES, "ignored") else [Limit(name, output.kind)]
