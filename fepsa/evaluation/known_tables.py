"""Known points from a CSV file or a DataFrame, by the names of its columns."""

import itertools
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fepsa.base.errors import unknown
from fepsa.evaluation.spreadsheet import header_of, read_starts
from fepsa.problem.statement import Problem

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".dat")


def is_table(source: Any) -> bool:
    """Whether this is a DataFrame, a dict of columns, or the path of a table and not a journal."""
    if not isinstance(source, str | os.PathLike):
        return hasattr(source, "columns") or type(source) is dict
    if Path(source).suffix.lower() not in TABLE_ENDINGS or not Path(source).is_file():
        return False
    with open(source, "rb") as file:
        return file.read(1) != b"{"


def read_table(source: Any, problem: Problem) -> tuple[list[Any], list[Any]]:
    """The points as `fun` gets them, and its outputs as it returns them. An empty cell is NaN.

    The columns are the variables and the outputs that have a role, or else f, g0, h0 and so on.
    """
    names = list(problem.variables.names)
    if isinstance(source, str | os.PathLike):
        outputs = _output_columns(header_of(Path(source), names), problem)
        values = [column for own in outputs.values() for column in own if column not in names]
        rows = read_starts(Path(source), names + values, labels_of(problem), gaps=values)
        table = dict(zip(names + values, zip(*rows)))
    else:
        header = list(map(str, source.keys()))
        for name in set(names).difference(header):
            raise unknown("column", name, header, like=name)
        if twice := [name for name in names + problem.roles.names if header.count(name) > 1]:
            raise ValueError(f"it is unclear which column is {twice[0]!r}")
        outputs = _output_columns(header, problem, required=True)
        table = {str(name): _cells(column) for name, column in source.items()}
    points: list[Any] = list(zip(*(table[name] for name in names), strict=True))
    if problem.variables.named:
        points = [dict(zip(names, point)) for point in points]
    return points, [_returned(table, row, outputs, problem) for row in range(len(points))]


def labels_of(problem: Problem) -> dict[str, tuple[str, ...]]:
    """The labels of each choice that a table holds as text, and not as numbers."""
    return {
        problem.variables.names[k]: one.labels
        for k, one in problem.variables.catalogues.items()
        if not (one.numeric and one.labels == tuple(map(str, one.values)))
    }


def _cells(column: Any) -> Any:
    """A column's entries, with None for pandas' own marks of a missing value."""
    return column.to_numpy(object, na_value=None) if hasattr(column, "iloc") else column


def _output_columns(
    header: Collection[str], problem: Problem, required: bool = False
) -> dict[str, list[str]]:
    """The columns of each output. A vector has one for each entry, as ``stress[0]``."""

    def numbered(pattern: str, name: str) -> list[str]:
        names = (pattern.format(name, k) for k in itertools.count())
        return list(itertools.takewhile(header.__contains__, names))

    if problem.roles:
        columns = {name: numbered("{}[{}]", name) or [name] for name in problem.roles.names}
    else:
        columns = {"f": ["f"] if problem.objectives == 1 else problem.objective_names}
        columns |= {name: numbered("{}{}", name) for name in "gh"}
    for name in itertools.chain(*columns.values()):
        if required and name not in header:
            raise unknown("column", name, header, like=name)
    return columns


def _returned(
    table: Mapping[str, Any], row: int, columns: dict[str, list[str]], problem: Problem
) -> Any:
    cells = {name: [table[column][row] for column in own] for name, own in columns.items()}
    if problem.roles:
        return {name: own[0] if columns[name] == [name] else own for name, own in cells.items()}
    signs = np.where(problem.maximize, -1.0, 1.0)
    return signs * np.array(cells["f"], dtype=float), cells["g"], cells["h"]
