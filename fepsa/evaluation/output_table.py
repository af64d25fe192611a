"""The named outputs of a run's evaluations, by column."""

import math
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.problem.outputs import Outputs, Reading


class OutputTable:
    """A column for each name that a call has given, with NaN where a call did not.

    A vector's column has a row for each evaluation. Text, and vectors whose length varies, make
    a column of objects.
    """

    def __init__(self) -> None:
        self.columns: dict[str, Array] = {}  # they may be longer than the record

    def extend(self, first: int, readings: list[Reading]) -> None:
        """Fill the rows from `first` on."""
        end = first + len(readings)
        for name, column in self.columns.items():
            if end > len(column):
                column = self.columns[name] = grown(column, first, end * 5 // 4 + 8)
            column[first:end] = math.nan
        for row, reading in enumerate(readings, first):
            for name, value in (reading.outputs or {}).items():
                if name not in self.columns or not _fits(value, self.columns[name]):
                    self.columns[name] = _column_for(value, self.columns.get(name), row, end)
                self.columns[name][row] = value

    def at(self, rows: list[int]) -> Outputs:
        """The outputs of one row, or the means of several draws at a point."""
        return {name: _mean(column[rows]) for name, column in self.columns.items()}

    def part(self, rows: slice | Array) -> dict[str, Array]:
        """The columns at these rows, read-only."""
        parts = {name: column[rows] for name, column in self.columns.items()}
        for part in parts.values():
            part.flags.writeable = False
        return parts


def column_of(values: list[Any]) -> Array:
    """The column of one output's values."""
    table = OutputTable()
    table.extend(0, [Reading([], outputs={"": value}) for value in values])
    return table.columns[""]


def as_columns(outputs: dict[str, Array], beside: dict[str, Any]) -> dict[str, list[Any]]:
    """The outputs as spreadsheet columns, with one for each entry of a vector.

    A column that duplicates one in `beside` is left out. A column that only shares its name with
    one there gets the suffix "(output)".
    """
    columns = {}
    for name, column in outputs.items():
        if column.ndim == 1:
            columns[name] = [str(v.tolist()) if np.ndim(v) else v for v in column.tolist()]
        else:
            entries = column.reshape(len(column), math.prod(column.shape[1:])).T.tolist()
            columns |= {f"{name}[{k}]": own for k, own in enumerate(entries)}
    return {
        f"{name} (output)" if name in beside else name: column
        for name, column in columns.items()
        if name not in beside or not all(a == b or b != b for a, b in zip(column, beside[name]))
    }


def grown(table: Array, used: int, room: int) -> Array:
    """A longer table that begins with the rows in use."""
    larger = np.empty((room, *table.shape[1:]), table.dtype)
    larger[:used] = table[:used]
    return larger


def _fits(value: Any, column: Array) -> bool:
    if isinstance(value, float):  # a lone NaN stands for a whole vector
        return column.ndim == 1 or math.isnan(value)
    return column.dtype == object or getattr(value, "shape", None) == column.shape[1:]


def _column_for(value: Any, old: Array | None, used: int, room: int) -> Array:
    """A column that can hold both the value and the rows of the old one."""
    if not isinstance(value, str) and (old is None or np.isnan(old[:used]).all()):
        return np.full((room, *np.shape(value)), math.nan)
    column = np.full(room, math.nan, dtype=object)
    for row, earlier in enumerate(() if old is None else old[:used]):
        column[row] = earlier
    return column


def _mean(draws: Array) -> Any:
    exact = draws.dtype == object or len(draws) == 1 or (draws == draws[0]).all()
    mean = draws[0] if exact else draws.mean(axis=0)
    return float(mean) if isinstance(mean, float) else mean
