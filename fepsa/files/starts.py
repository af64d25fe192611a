"""Starting points from a CSV file: a row for each point, under an optional header of names."""

import csv
import io
import re
import unicodedata
from pathlib import Path

from fepsa.base.errors import unknown
from fepsa.files.text import read_text

Row = tuple[int, list[str]]

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_starts(path: Path, names: list[str]) -> list[list[float]]:
    """The points, with their coordinates in the order of `names`.

    Commas, semicolons, tabs, bars or spaces may part the columns. Title lines, comments, empty rows
    and columns under other names are skipped.
    """
    text = re.sub(r"\Asep=.\n", "\n", read_text(path))
    try:
        tables = [_rows(text, delimiter) for delimiter in ";\t|, " if delimiter in text + " "]
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV file: {error}") from None
    keys = [_key(name) for name in names]
    headed = (found for rows in tables if (found := _under_header(path, rows, keys)) is not None)
    rows = next(headed, None)
    rows = _without_header(path, tables, names) if rows is None else rows
    if not rows:
        raise ValueError(f"{path} holds no starting point")
    return _numbers(path, rows)


def _rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]
    return [(line, cells) for line, cells in rows if any(cells) and not _COMMENT.match(cells[0])]


def _clean(cell: str) -> str:
    return (
        unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip().strip("'\u200b")
    )


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", _clean(name)).casefold()


def _width(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, 1) if cell)


def _under_header(path: Path, rows: list[Row], keys: list[str]) -> list[Row] | None:
    """The named columns of the rows below the first that names every variable, if one does."""
    for place, (line, header) in enumerate(rows[:50]):
        found = [_key(cell) for cell in header]
        if not set(keys) <= set(found):
            continue
        if twice := [key for key in keys if found.count(key) > 1 or keys.count(key) > 1]:
            raise ValueError(f"{path}, line {line}: it is unclear which column is {twice[0]!r}")
        body = [(line, cells) for line, cells in rows[place + 1 :] if cells != header]
        for line, cells in body:
            if _width(cells) > _width(header):
                raise ValueError(
                    f"{path}, line {line}: {_width(cells)} values under {_width(header)} names. "
                    "With decimal commas, part the columns by semicolons"
                )
        columns = [found.index(key) for key in keys]
        return [(line, [(cells + [""] * len(header))[k] for k in columns]) for line, cells in body]
    return None


def _without_header(path: Path, tables: list[list[Row]], names: list[str]) -> list[Row]:
    """The rows from the first that is n numbers. Above it there may be a title, but no names."""
    n, keys = len(names), {_key(name) for name in names}
    for rows in tables:
        first = next((k for k, (_, cells) in enumerate(rows) if _is_point(cells, n)), None)
        if first is None:
            continue
        for line, cells in rows[:first]:
            found = [_key(cell) for cell in cells if cell]
            if any(map(_NUMBER.fullmatch, cells)) and _width(cells) > 1:
                raise ValueError(f"{path}, line {line}: expected {n} numbers, got {cells}")
            if n > 1 and (len(found) == n or keys.intersection(found)):
                missing = next(name for name in names if _key(name) not in found)
                raise ValueError(f"{path}, line {line}: {unknown('column', missing, cells)}")
        for line, cells in rows[first:]:
            if _width(cells) != n:
                raise ValueError(f"{path}, line {line}: {_width(cells)} values for {n} variables")
        return [(line, cells[:n]) for line, cells in rows[first:]]
    raise ValueError(f"{path} has neither the columns {', '.join(names)} nor a row of {n} numbers")


def _is_point(cells: list[str], n: int) -> bool:
    return _width(cells) == n and all(map(_NUMBER.fullmatch, cells[:n]))


def _numbers(path: Path, rows: list[Row]) -> list[list[float]]:
    cells = [(line, cell) for line, row in rows for cell in row]
    for line, cell in cells:
        if not _NUMBER.fullmatch(cell):
            raise ValueError(f"{path}, line {line}: expected a plain number, got {cell!r}")
    # 1,250 may be a decimal or a thousand; another cell must show which mark the file uses.
    clear = {
        mark for _, cell in cells if not _GROUPED.fullmatch(cell) for mark in ".," if mark in cell
    }
    for line, cell in cells:
        foreign = "." in cell if "," in clear else "," in cell
        if foreign and _GROUPED.fullmatch(cell):
            raise ValueError(
                f"{path}, line {line}: {cell!r} may be a decimal or have a thousands separator; "
                "use one decimal mark and no separator"
            )
    marks = str.maketrans(",dD", ".ee")
    return [[float(cell.translate(marks)) for cell in row] for _, row in rows]
