"""The table that ``fepsa ask`` writes and ``fepsa tell`` reads: ids, variables and outputs."""

import math
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import about
from fepsa.base.trials import Array
from fepsa.display.text import as_csv
from fepsa.evaluation import spreadsheet
from fepsa.evaluation.known_tables import labels_of
from fepsa.problem.named import labelled
from fepsa.problem.statement import Problem

_FAILED = re.compile(r"failed|nan|[+-]?inf", re.I)


class Row(NamedTuple):
    """One point. Its number is 0 without an id, and its outputs are None until it is filled in."""

    line: int
    number: int
    x: Array
    outputs: dict[str, float] | None


class Worksheet:
    """Writes and reads the table of a problem that has these outputs."""

    def __init__(self, problem: Problem, outputs: tuple[str, ...]) -> None:
        self._problem, self._variables = problem, list(problem.variables.names)
        self._outputs, names = list(outputs), [*self._variables, *outputs]
        keys = spreadsheet.column_keys(names)
        if twice := [name for name, key in zip(names, keys) if keys.count(key) > 1]:
            raise ValueError(f"a table cannot tell {twice[0]!r} from {twice[1]!r}; rename one")
        self._id = "id"
        while self._id in map(str.casefold, keys):
            self._id = f"point {self._id}"

    def text(self, points: Mapping[int, Array]) -> str:
        """The CSV of some points by their numbers, with empty cells for their outputs."""
        rows: list[list[Any]] = [[self._id, *self._variables, *self._outputs]]
        for number, x in points.items():
            values = map(_as_typed, labelled(self._problem.variables.named, x))
            rows.append([number, *values, *[""] * len(self._outputs)])
        return as_csv(rows)

    def read(self, path: Path) -> list[Row]:
        """The rows of a file. It may lack the ids, and the outputs that have no role."""
        needed, labels = self._variables + self._problem.roles.names, labels_of(self._problem)
        names = [self._id, *self._variables, *self._outputs]
        absent = spreadsheet.missing_from(spreadsheet.header_of(path, needed), names)
        for name in (name for name in absent if name != self._id):
            warnings.warn(
                f"{path} has no column {name!r}, so that output is not kept", stacklevel=2
            )
        names = [name for name in names if name not in absent]
        rows = spreadsheet.read_cells(path, names, labels, self._outputs)
        table = spreadsheet.read_values(path, rows, names, labels, [self._id, *self._outputs])
        found = []
        for (line, cells), values in zip(rows, table):
            with about(prefix=f"{path}, line {line}"):
                found.append(self._row(line, dict(zip(names, cells)), dict(zip(names, values))))
        return found

    def _row(self, line: int, texts: dict[str, str], values: dict[str, Any]) -> Row:
        named, number = self._problem.variables.named, values.get(self._id, math.nan)
        if texts.get(self._id) and not (number >= 1 and number % 1 == 0):
            raise ValueError(f"{texts[self._id]!r} is not an id from fepsa ask")
        point = {name: values[name] for name in self._variables}
        x = named.vectors(point, "the row")[0] if named else np.array(list(point.values()))
        outputs, roles = None, self._problem.roles.names
        if any(texts[name] for name in roles):
            outputs = {name: values.get(name, math.nan) for name in self._outputs}
            # A dash or #DIV/0! is not a failure, since the value may still be to come.
            gaps = [name for name in roles if math.isnan(outputs[name])]
            if gaps and not any(_FAILED.fullmatch(texts[name]) for name in gaps):
                raise ValueError(
                    f"{gaps[0]} is {texts[gaps[0]] or 'empty'}; give a number or the word "
                    "'failed', or empty all the row's outputs to leave it pending"
                )
        return Row(line, int(number) if texts.get(self._id) else 0, x + 0.0, outputs)


def _as_typed(value: Any) -> Any:
    """A value for a cell. Whole numbers lose their ".0", and numeric labels stay numbers."""
    if isinstance(value, str) and re.fullmatch(r"-\d+(\.\d+)?(e[+-]\d+)?", value):
        return Decimal(value)
    return int(value) if type(value) is float and value % 1 == 0 and abs(value) < 1e15 else value
