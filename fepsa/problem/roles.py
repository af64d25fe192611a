"""The roles of named outputs, as objectives or with limits, and their conversion to f, g and h."""

import math
import reprlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import number, unknown
from fepsa.problem.outputs import (
    OutputError,
    Outputs,
    Reading,
    failure,
    read_batch,
    read_named,
    read_output,
)


class Limit(NamedTuple):
    """One side of an output's range, or the value that it must equal.

    A limit makes one entry of g or h, or one for each entry of a vector output. The entry is
    relative to the limit, so that one tolerance suits any unit.
    """

    name: str
    kind: str  # "open", "closed" or "equality"
    value: float = 0.0
    sign: float = 1.0  # -1 for a lower limit

    @property
    def unit(self) -> float:
        """The change in the output that raises its entry by 1."""
        return self.sign * (abs(self.value) or 1.0)

    def excess(self, output: Any) -> Any:
        """The entry of g or h for a value of the output."""
        return (output - self.value) / self.unit

    def __str__(self) -> str:
        side = "at most" if self.sign > 0 else "at least"
        return f"{'equals' if self.kind == 'equality' else side} {self.value:.10g}"


@dataclass(frozen=True)
class Roles:
    """The objectives, their directions and the limits. Falsy if no output is named.

    A program knows all its outputs before a call, and lists them in `declared`. A function
    without names may still say, by `maximize` alone, that it has negated its objective. With
    `squares`, the one objective holds residuals, and f is their sum of squares.
    """

    objectives: tuple[str, ...] = ()
    maximize: tuple[bool, ...] = ()
    limits: tuple[Limit, ...] = ()
    declared: tuple[str, ...] = ()
    squares: bool = False

    def __bool__(self) -> bool:
        return bool(self.objectives)

    @staticmethod
    def restored(stored: dict[str, Any] | None) -> "Roles":
        """From the JSON of its fields, as a journal holds it."""
        fields: dict[str, Any] = {
            key: own if key == "squares" else tuple(own) for key, own in (stored or {}).items()
        }
        limits = (Limit(str(a), b, float(c), float(d)) for a, b, c, d in fields.get("limits", ()))
        fields["limits"] = tuple(limits)
        return Roles(**fields)

    @property
    def names(self) -> list[str]:
        """The outputs that have a role."""
        return list(dict.fromkeys([*self.objectives, *(limit.name for limit in self.limits)]))

    @property
    def squared(self) -> str:
        """The name of a fit's residuals; empty if this is no fit."""
        return self.objectives[0] if self.squares else ""

    @property
    def label(self) -> str:
        """What reports call the single objective."""
        return "sum of squares" if self.squares else next(iter(self.objectives), "f")

    @property
    def g(self) -> list[Limit]:
        """The inequalities, in the order of g."""
        return [limit for limit in self.limits if limit.kind != "equality"]

    @property
    def h(self) -> list[Limit]:
        """The equalities, in the order of h."""
        return [limit for limit in self.limits if limit.kind == "equality"]

    def changed(self, objective: Any, limits: Any, maximize: Any, residuals: Any) -> "Roles":
        """These roles, overridden by the keywords of a `Problem` that are not None."""
        objectives = self.objectives if objective is None else _names("objective", objective)
        if not isinstance(residuals, bool | np.bool_ | None):
            raise TypeError(
                f"residuals must be True or False, got {residuals!r}; objective= names them"
            )
        if squares := bool(residuals or (self.squares and objectives == self.objectives)):
            objectives = objectives or ("residuals",)
        if not objectives and isinstance(maximize, str):
            objectives = (maximize,)
        if not objectives and (limits or np.any(maximize)):
            raise TypeError(
                f"{'limits' if limits else 'maximize'}= is for a function that returns a dict, "
                "and needs objective= to name the output to optimize"
            )
        if not isinstance(limits, Mapping | None):
            raise TypeError(f"limits must be a dict, as {{'stress': (None, 250)}}, got {limits!r}")
        ranges = {name: [one for one in self.limits if one.name == name] for name in self.declared}
        for name, ends in (limits or {}).items():
            closed = any(limit.kind == "closed" for limit in ranges.get(name, ()))
            ranges[name] = _limits(name, ends, "closed" if closed else "open")
        if self.declared and (error := _missing([*objectives, *ranges], self.declared)):
            raise error
        flags = directions(objectives, maximize, dict(zip(self.objectives, self.maximize)))
        rows = tuple(limit for own in ranges.values() for limit in own)
        if squares and flags != (False,):
            raise ValueError("a fit has one objective, its residuals, and that is not maximized")
        return Roles(objectives, flags, rows, self.declared, squares)

    def lacks(self, outputs: Outputs) -> OutputError | None:
        """The error to raise if an output with a role is missing or has the wrong type or size."""
        if error := _missing(self.names, outputs):
            return error
        for name in self.names:
            if isinstance(value := outputs[name], str):
                return OutputError(f"expected the output {name!r} as numbers, got {value!r}")
            if name == self.squared and not np.size(value):
                return OutputError(f"expected residuals, but the output {name!r} is empty")
            if name in self.objectives and np.size(value) != 1 and not self.squares:
                return OutputError(
                    f"expected the objective {name!r} as one number, got {np.size(value)}"
                )
        return None

    def judge(self, outputs: Outputs, note: str = "") -> Reading:
        """f, g and h from a call's named outputs, which the reading keeps even on an error."""
        if not self:
            names = ", ".join(outputs)
            error = OutputError(f"fun returned a dict; give objective= as one of: {names}")
            return failure(str(error), error)._replace(outputs=outputs)
        if lack := self.lacks(outputs):
            return failure(str(lack), lack)._replace(outputs=outputs)
        measure = _sum_of_squares if self.squares else _number
        f = [measure(outputs[name]) for name in self.objectives]
        f = [-value if negate else value for value, negate in zip(f, self.maximize)]
        g, h = (
            [entry for limit in limits for entry in _entries(limit.excess(outputs[limit.name]))]
            for limits in (self.g, self.h)
        )
        reading = Reading(f + g + h, len(g), "", None, len(f), outputs)
        if not reading.failed:
            return reading
        names = ", ".join(name for name in self.names if not np.isfinite(outputs[name]).all())
        return reading._replace(note=note or f"a value is NaN or infinite ({names or 'a sum'})")

    def read(self, output: Any, objectives: int) -> Reading:
        """The reading of whatever one call has returned."""
        if type(output) in (float, tuple) and not self.objectives:  # the usual forms
            return read_output(output, objectives)
        if self.squares and not isinstance(output, Mapping | Reading):
            output = self._as_residuals(output)
        if hasattr(output, "keys") and (self or isinstance(output, Mapping)):  # or a pandas row
            return self.judge(read_named(output))
        if not self.objectives:
            return read_output(output, objectives)
        if isinstance(output, Reading):
            return output if output.outputs is None else self.judge(output.outputs, output.note)
        if output is None or (isinstance(output, float) and not math.isfinite(output)):
            return failure("")
        raise self._no_dict(output)

    def read_batch(self, output: Any, count: int, objectives: int) -> list[Reading]:
        """The readings of a vectorized call, whose outputs have a row for each point."""
        if self.squares and not isinstance(output, Mapping):
            output = self._as_residuals(output)
        if not (isinstance(output, Mapping) or (self and hasattr(output, "columns"))):
            if self:
                raise self._no_dict(output)
            return read_batch(output, count, objectives)
        columns = {
            name: column.to_numpy() if hasattr(column, "iloc") else column
            for name, column in output.items()
        }
        for name, column in columns.items():
            if isinstance(column, str) or not np.iterable(column):
                columns[name] = [column] * count if name not in self.names or count == 1 else []
            if len(columns[name]) != count:
                raise OutputError(f"expected the output {name!r} for each of {count} points")
        rows = ({name: column[k] for name, column in columns.items()} for k in range(count))
        return [self.judge(read_named(row)) for row in rows]

    def _as_residuals(self, output: Any) -> Outputs:
        if isinstance(output, tuple) and any(map(np.ndim, output)):
            raise OutputError(
                "expected the residuals as one array, got a tuple that holds arrays. Concatenate "
                "them; for constraints, return a dict and give limits=, or use constraints="
            )
        failed = output is None or (isinstance(output, float) and not math.isfinite(output))
        return dict.fromkeys(self.names if failed else self.objectives, output)

    def _no_dict(self, output: Any) -> OutputError:
        return OutputError(
            f"expected a dict with the outputs {', '.join(self.names)}, got {reprlib.repr(output)}"
        )


def directions(
    objectives: tuple[str, ...], maximize: Any, usual: Mapping[str, bool]
) -> tuple[bool, ...]:
    """Which objectives are maximized, from one flag, a flag for each, or their names."""
    if maximize is None or not objectives:
        return tuple(usual.get(name, False) for name in objectives)
    if isinstance(maximize, Mapping):
        return directions(objectives, None, {**usual, **maximize})
    several = np.iterable(maximize) and not isinstance(maximize, str)
    entries = list(maximize) if several else [maximize] * len(objectives)
    if all(isinstance(entry, str) for entry in entries):
        for name in set(entries).difference(objectives):
            raise unknown("objective in maximize,", name, objectives, like=name)
        return tuple(name in entries for name in objectives)
    if any(entry not in (True, False) for entry in entries):
        raise TypeError(f"maximize must be True, False or names of objectives, got {maximize!r}")
    if len(entries) != len(objectives):
        count = f"{len(objectives)}, not {len(entries)}"
        raise ValueError(f"give one direction for each objective: {count}")
    return tuple(map(bool, entries))


def _names(key: str, stated: Any) -> tuple[str, ...]:
    names = tuple(stated) if isinstance(stated, list | tuple) else (stated,)
    if not (names and all(isinstance(name, str) for name in names)):
        raise TypeError(f"{key} must be the name of an output, or a list of such, got {stated!r}")
    if len(set(names)) < len(names):
        raise ValueError(f"{key} names an output twice: {stated!r}")
    return names


def _limits(name: Any, ends: Any, kind: str) -> list[Limit]:
    title = f"limits[{name!r}]"
    if not isinstance(name, str):
        raise TypeError(f"{title}: an output's name must be text")
    if not (isinstance(ends, list | tuple | np.ndarray) and len(ends) == 2):
        raise TypeError(f"{title} must be (lower, upper), with None for no limit, got {ends!r}")
    lower, upper = (
        none if end is None else number(f"each end of {title}", end)
        for end, none in zip(ends, (-math.inf, math.inf))
    )
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise ValueError(f"{title}: no value lies in [{lower:g}, {upper:g}]")
    if lower == upper:
        return [Limit(name, "equality", lower)]
    sides = Limit(name, kind, lower, -1.0), Limit(name, kind, upper)
    return [side for side in sides if math.isfinite(side.value)]


def _missing(names: Iterable[str], given: Collection[str]) -> OutputError | None:
    name = next((name for name in names if name not in given), None)
    return None if name is None else OutputError(str(unknown("output", name, given, like=name)))


def _entries(value: Any) -> list[float]:
    return [float(value)] if isinstance(value, float) else value.ravel().tolist()


def _number(value: Any) -> float:
    return _entries(value)[0]


def _sum_of_squares(value: Any) -> float:
    # An overflow is a failed point. NumPy's sum is used, since that of BLAS may vary.
    with np.errstate(over="ignore"):
        return float(np.square(value).sum())
