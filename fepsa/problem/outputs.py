"""Reading what the user's function returned."""

import math
import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.trials import Array

MAX_OBJECTIVES = 15  # with more, nearly every point is nondominated
_PLAIN = frozenset((float, np.float64, int))

Outputs = dict[str, Any]
"""What a call gave, by name and in its own units: floats, arrays of floats, or text."""


class OutputError(ValueError, TypeError):
    """The function returned something other than f, (f, g), (f, g, h) or the named outputs."""


class UnreadableOutput(OutputError):
    """A program exited normally, but its outputs cannot be read from what it wrote."""


class Terminated(Exception):
    """A program was killed from outside, as by a shutdown, so its point has not failed."""


class Reading(NamedTuple):
    """The values of one call: the objectives, the m entries of g, and h. `note` explains a failure.

    If the function names its outputs, `outputs` keeps them as they were returned.
    """

    values: list[float]
    m: int = 0
    note: str = ""
    error: BaseException | None = None
    objectives: int = 1
    outputs: Outputs | None = None

    @property
    def g(self) -> list[float]:
        """The inequalities."""
        return self.values[self.objectives : self.objectives + self.m]

    @property
    def h(self) -> list[float]:
        """The equalities."""
        return self.values[self.objectives + self.m :]

    def extended(self, g: list[float], h: list[float]) -> "Reading":
        """A copy with further constraints after its own."""
        values, split = self.values, self.objectives + self.m
        return self._replace(values=values[:split] + g + values[split:] + h, m=self.m + len(g))

    @property
    def failed(self) -> bool:
        """Whether a value is NaN or infinite. A g of minus infinity is merely satisfied."""
        values = self.values
        return not math.isfinite(sum(values)) and not all(
            math.isfinite(value) or (value < 0 and 0 <= index - self.objectives < self.m)
            for index, value in enumerate(values)
        )


def failure(note: str, error: BaseException | None = None) -> Reading:
    """The reading of a call that gave no values."""
    return Reading([math.nan], 0, note, error)


def read_output(output: Any, objectives: int = 1) -> Reading:
    """One point's f, (f,), (f, g) or (f, g, h), where f has an entry for each objective."""
    if isinstance(output, Reading):
        if output.objectives != objectives and not output.failed:
            raise OutputError(f"expected {objectives} objectives, got {output.objectives}")
        return output
    if objectives > 1:
        return _read_several(output, objectives)
    if type(output) in _PLAIN:
        return Reading([float(output)])
    if type(output) is tuple and len(output) == 2 and type(output[0]) in _PLAIN:  # the usual form
        g = read_vector("g", output[1])
        return Reading([float(output[0]), *g], len(g))
    f, g, h = _parts(output)
    values = [float(f)] if type(f) in _PLAIN else read_vector("f", [None] if f is None else f)
    if len(values) != 1:
        raise OutputError(
            f"expected f as one number, got {len(values)}: {reprlib.repr(f)}. "
            "Return constraints beside it in a tuple, (f, g) or (f, g, h); "
            "for several objectives use fepsa.pareto"
        )
    values += read_vector("g", g)
    m = len(values) - 1
    return Reading(values + read_vector("h", h), m)


def read_named(output: Mapping[Any, Any]) -> Outputs:
    """A copy of a dict of outputs. None becomes NaN, and other non-numeric objects become text."""
    return {str(name): _named_value(value) for name, value in output.items()}


def _named_value(value: Any) -> Any:
    if type(value) in _PLAIN or isinstance(value, bool | np.bool_):
        return float(value)
    if isinstance(value, str):
        return str(value)
    try:
        array = _real("an output", value)
    except ValueError:
        return reprlib.repr(value)
    return array if array.ndim else float(array)


def _read_several(output: Any, objectives: int) -> Reading:
    """A flat sequence of numbers is the objectives alone, as in DEAP."""
    flat = isinstance(output, tuple | list) and all(map(_is_number, output))
    f, g, h = (output, None, None) if flat else _parts(output, "fs")
    values = read_vector("the objectives", f)
    if len(values) != objectives:
        if f is not None and not (len(values) == 1 and not math.isfinite(values[0])):
            raise OutputError(
                f"expected {objectives} objectives, got {len(values)}: {reprlib.repr(values)}. "
                "Give their number as objectives=, and return them together, as fs, (fs, g) or "
                "(fs, g, h), such as ([f1, f2], [g1])"
            )
        values = [math.nan] * objectives
    g = read_vector("g", g)
    return Reading(values + g + read_vector("h", h), len(g), objectives=objectives)


def _is_number(value: Any) -> bool:
    return not isinstance(value, list | tuple) and not np.ndim(value)


def read_batch(output: Any, count: int, objectives: int = 1) -> list[Reading]:
    """The output of a vectorized function: f, g and h with a row for each of `count` points."""
    f, g, h = (read_rows(name, part, count) for name, part in zip("fgh", _parts(output)))
    if f.shape[1] != objectives:
        wanted = "one number" if objectives == 1 else f"a row of {objectives} objectives"
        raise OutputError(f"expected f as {wanted} for each of {count} points, got {f.shape}")
    rows = np.concatenate((f, g, h), axis=1).tolist()
    rest = g.shape[1], "", None, objectives, None
    return [tuple.__new__(Reading, (row, *rest)) for row in rows]  # twice as fast as Reading()


def read_vector(name: str, value: Any) -> list[float]:
    """A number or a flat sequence of numbers, copied. None alone is no entries at all."""
    kind = type(value)
    if kind in _PLAIN:
        return [float(value)]
    if value is None:
        return []
    if kind is np.ndarray and value.ndim == 1 and value.dtype.kind == "f":
        return value.tolist()
    if (kind is list or kind is tuple) and _PLAIN.issuperset(map(type, value)):
        return list(map(float, value))
    array = _real(name, value)
    if array.size != max(array.shape, default=1) and array.size:
        raise OutputError(f"expected {name} as a flat array, got shape {array.shape}")
    return array.ravel().tolist()


def read_rows(name: str, value: Any, count: int) -> Array:
    """A table with one row for each of `count` points."""
    if value is None:
        return np.empty((count, 0))
    array = np.atleast_1d(_real(name, value))
    if array.ndim > 2 or (len(array) != count and array.size):
        raise OutputError(
            f"expected {name} with one row for each of {count} points, got shape {array.shape}"
        )
    return array.reshape(count, array.size // count)


def _parts(output: Any, f: str = "f") -> tuple[Any, Any, Any]:
    # A flat list of numbers is more likely a vector of residuals than f beside g.
    nested = type(output) is list and len(output) <= 3 and any(np.ndim(p) for p in output[1:])
    if not (isinstance(output, tuple) or nested):
        return output, None, None
    if not 1 <= len(output) <= 3:
        forms = f"{f}, ({f}, g) or ({f}, g, h)"
        raise OutputError(f"expected {forms}, got a tuple of {len(output)} items")
    padded = [*output, None, None]
    return padded[0], padded[1], padded[2]


def _unmasked(value: Any) -> Any:
    """The value with None for each masked entry, whose data NumPy would read as a number."""
    if isinstance(value, list | tuple):
        return [_unmasked(entry) for entry in value]
    return value.tolist() if np.ma.is_masked(value) else value


def _real(name: str, value: Any) -> Array:
    """The value as floats, with NaN for None. Refuses what NumPy would quietly convert."""
    value = _unmasked(value)
    entries = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if entries.dtype.kind in "fiu":
        return entries.astype(float)
    flat = [e.item() if getattr(e, "size", 0) == 1 else e for e in entries.ravel()]
    for entry in flat:
        if isinstance(entry, bool):
            raise OutputError(
                f"expected {name} as real numbers, got the bool {entry}, which could mean either. "
                "For a yes/no constraint return 0.0 if it holds and 1.0 if not, and mark it closed"
            )
        if not (entry is None or isinstance(entry, Real)):
            kind = type(entry).__name__
            raise OutputError(f"expected {name} as real numbers, got {kind} {reprlib.repr(entry)}")
    return np.array(flat, dtype=float).reshape(entries.shape)
