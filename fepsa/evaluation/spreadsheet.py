"""Points from a CSV file as people save it: a row for each, under an optional header of names."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import unknown
from fepsa.display.text import printable
from fepsa.programs.text import read_text

HEADER_ROWS = 50  # a title block is shorter
MAX_NAME = 200  # characters of a column's name with its unit

Row = tuple[int, list[str]]

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_NUMBERED = re.compile(r"# ?\d+")
_UNIT = re.compile(r" ?([(\[{].*[)\]}]|/.+|, .+| in \S+)$", re.I)  # after a name: (mm), [mm], / mm
_VALUE = re.compile(r"\W*(?!1/)\d|#|[+-]?(nan|inf|n/?a)$", re.I)  # a value, perhaps mistyped
_SUMMARY = re.compile(
    r"((grand |sub ?)?totals?|sum|summe|somme|gesamt|totaa?le?|average|mean|Σ):?", re.I
)
_GAP = re.compile(r"|[-\u2013\u2014]|[+-]?(nan|inf)|n/?a|null|none|failed|#[A-Z/0]+[!?]?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Table(NamedTuple):
    """The rows that one delimiter gives, and the lines that they come from."""

    rows: list[Row]
    delimiter: str
    lines: list[str]


def read_starts(
    path: Path,
    names: list[str],
    labels: Mapping[str, Sequence[str]] | None = None,
    gaps: Collection[str] = (),
) -> list[list[Any]]:
    """Read points with coordinates in the order of `names`. Those with `labels` are text.

    Commas, semicolons, tabs, bars or spaces may separate the columns. Titles, comments, units,
    empty rows and columns, totals, trailing notes and other columns are skipped. The header may be
    a comment. In the columns named in `gaps`, a cell without a value is NaN.
    """
    labels = labels or {}
    return read_values(path, read_cells(path, names, labels, gaps), names, labels, gaps)


def read_cells(
    path: Path, names: list[str], labels: Mapping[str, Sequence[str]], gaps: Collection[str]
) -> list[Row]:
    """Each point's line number and its cells as text: the first step of `read_starts`."""
    tables, keys = _tables(path), column_keys(names)
    hashed = {_key(label) for own in labels.values() for label in own if label.startswith("#")}
    for _, cells in (row for table in tables for row in table.rows):
        cells[0] = " " * (_key(cells[0]) in hashed) + cells[0]  # a label such as #10 is kept
    numeric = [name not in labels for name in names]
    headed = (_under_header(path, table, keys, numeric) for table in tables)
    rows = next((found for found in headed if found is not None), None)
    if rows is None and gaps:
        header = header_of(path, [name for name in names if name not in gaps])
        missing = missing_from(header, names)[0]
        raise ValueError(f"{path}: {unknown('column', missing, filter(None, header))}")
    rows = _without_header(path, [table.rows for table in tables], names) if rows is None else rows
    if not rows:
        raise ValueError(f"{path} holds no {'point' if gaps else 'starting point'}")
    return rows


def read_values(
    path: Path,
    rows: list[Row],
    names: list[str],
    labels: Mapping[str, Sequence[str]],
    gaps: Collection[str],
) -> list[list[Any]]:
    """Convert the cells to numbers and labels: the second step of `read_starts`."""
    plain = [
        (
            n,
            [
                None if k in gaps and _GAP.fullmatch(c) else c
                for k, c in zip(names, row)
                if k not in labels
            ],
        )
        for n, row in rows
    ]
    return [
        [
            _label(path, n, c, labels[k]) if k in labels else next(numbers)
            for k, c in zip(names, row)
        ]
        for (n, row), numbers in zip(rows, map(iter, _numbers(path, plain)))
    ]


def header_of(path: Path, names: list[str]) -> list[str]:
    """The cells of the row that has these names, and perhaps others."""
    keys, tables = column_keys(names), _tables(path)
    for table in tables:
        if found := _header(table.rows, keys):
            return found[1]
    rows = (cells for table in tables for _, cells in table.rows[:HEADER_ROWS])
    nearest = max(rows, key=lambda cells: len({*keys} & {*_column_keys(cells, keys)}), default=[])
    missing = missing_from(nearest, names) or names
    raise ValueError(f"{path} needs a header with the column {missing[0]!r}")


def missing_from(header: list[str], names: list[str]) -> list[str]:
    """The names that have no column in a header."""
    found = _column_keys(header, keys := column_keys(names))
    return [name for name, key in zip(names, keys) if key not in found]


def column_keys(names: list[str]) -> list[str]:
    """The normalized names. Letter case is kept only where it is needed, as for T and t."""
    counts = Counter(map(_key, names))
    return [_key(name) if counts[_key(name)] == 1 else _words(name) for name in names]


def _tables(path: Path) -> list[Table]:
    text = re.sub(r"\Asep=.\n", "\n", read_text(path))
    try:
        return [_table(text, delimiter) for delimiter in ";\t|, " if delimiter in text + " "]
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV file: {error}") from None


def _label(path: Path, line: int, cell: str, labels: Sequence[str]) -> str:
    """The label that a cell spells, in any letter case if that is unambiguous."""
    for spelling in (_clean, _key):
        if len(found := [label for label in labels if spelling(label) == spelling(cell)]) == 1:
            return found[0]
    raise ValueError(f"{path}, line {line}: {unknown('choice', cell, labels, like=cell)}")


def _table(text: str, delimiter: str) -> Table:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [_clean(cell) for cell in cells]) for cells in reader]
    if delimiter == " ":  # a unit after a name is no column
        rows = [(n, c[:1] + [one for one in c[1:] if not _is_bracketed(one)]) for n, c in rows]
    return Table([(n, cells) for n, cells in rows if any(cells)], delimiter, text.split("\n"))


def _is_bracketed(cell: str) -> bool:
    return bool(re.fullmatch(r"[(\[].*[)\]]", cell)) and not _NUMBER.fullmatch(cell[1:-1])


def _is_comment(cells: list[str]) -> bool:
    return bool(_COMMENT.match(cells[0]))


def _clean(cell: str) -> str:
    return (
        unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip().strip("'\u200b")
    )


def _words(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", _clean(printable(name)))


def _key(name: str) -> str:
    return _words(name).casefold()


def _column_keys(cells: list[str], keys: list[str]) -> list[str]:
    """The names in a header. A unit is dropped unless the variable has a column without one."""
    wanted, whole = set(keys), [_words(cell) for cell in cells]
    units = (_UNIT.search(cell[:MAX_NAME]) for cell in whole)
    bare = [cell[: unit.start()] if unit else cell for cell, unit in zip(whole, units)]
    found, bare = ([c if c in wanted else c.casefold() for c in own] for own in (whole, bare))
    missing = wanted.difference(found)
    return [name if name in missing and own not in keys else own for own, name in zip(found, bare)]


def _width(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, 1) if cell)


def _header(rows: list[Row], keys: list[str]) -> tuple[int, list[str]] | None:
    """The place and the cells of the row that names every variable, if one does."""
    top = rows[:HEADER_ROWS]
    named = None
    for place, (_, cells) in enumerate(top):  # a title may match too, so keep looking
        if not _is_comment(cells) and set(keys) <= set(_column_keys(cells, keys)):
            named = place, cells
        elif named and (len(named[1]) > 1 or any(map(_NUMBER.fullmatch, cells))):
            break
    if named:
        return named
    # A # may begin a header, as NumPy writes it, or be a column's name. Unlike a prose comment, a
    # header has as many cells as the row below it.
    for place, (_, cells) in reversed(list(enumerate(top))):
        if cells[0].startswith("#") and not any(_has_numbers(r) for _, r in _plain(top[:place])):
            first = _clean(cells[0].lstrip("#"))
            below = next((row for _, row in _plain(rows[place + 1 :]) or rows[place + 1 :]), None)
            counted = cells[0] == "#" and not (below and re.search(r"\d[.,]\d", below[0]))
            for header in [[first] * bool(first) + cells[1:], *[cells] * counted]:
                fits = below is None or _width(below) == _width(header or cells)
                if fits and set(keys) <= set(_column_keys(header, keys)):
                    return place, header
    return None


def _plain(rows: list[Row]) -> list[Row]:
    return [(line, cells) for line, cells in rows if not _is_comment(cells)]


def _has_numbers(cells: list[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells)) and all(_NUMBER.fullmatch(c) for c in cells[1:] if c)


def _under_header(
    path: Path, table: Table, keys: list[str], numeric: list[bool]
) -> list[Row] | None:
    """The named columns of the rows below the header, if there is one."""
    if (headed := _header(rows := table.rows, keys)) is None:
        return None
    place, header = headed
    found = _column_keys(header, keys)
    if twice := [key for key in keys if found.count(key) > 1 or keys.count(key) > 1]:
        raise ValueError(
            f"{path}, line {rows[place][0]}: it is unclear which column is {twice[0]!r}"
        )
    columns = np.array([found.index(key) for key in keys])
    body = [(n, c + [""] * (len(header) - len(c))) for n, c in rows[place + 1 :] if c != header]
    if _has_row_names(path, table, _plain(body), _width(header), 0 in columns[numeric]):
        header, columns = ["", *header], columns + 1
        body = [(line, [*cells, ""]) for line, cells in body]
    numbers, labels = columns[numeric].tolist(), columns[np.logical_not(numeric)].tolist()
    body = _plain(body) if 0 in columns else _without_comments(path, body, numbers)
    if len(body) > 1 and _is_of_units([body[0][1][k] for k in numbers]):
        body = body[1:]
    body = _without_summary(path, _without_notes(path, body, numbers), labels)
    for line, cells in body:
        if _width(cells) > _width(header):
            commas = ", and with decimal commas separate the columns by semicolons"
            raise ValueError(
                f"{path}, line {line}: {_width(cells)} values under {_width(header)} names. "
                f"Name every column{commas * (table.delimiter == ',')}"
            )
    return [(line, [cells[k] for k in columns]) for line, cells in body]


def _has_row_names(path: Path, table: Table, body: list[Row], width: int, numeric: bool) -> bool:
    """Whether each row begins with a name that has no header, as R writes it.

    A decimal comma or an unnamed last column also makes a row longer, so further evidence is
    needed. `numeric` says that the header's first column is a numeric variable.
    """
    if not body or any(_width(cells) != width + 1 for _, cells in body):
        return False
    names, lines = [cells[0] for _, cells in body], [table.lines[line - 1] for line, _ in body]
    quoted = all(re.match(r'"\d+"', line) and line.count('"') < 2 * width + 2 for line in lines)
    if quoted or (numeric and not any(map(_VALUE.match, names))):
        return True
    counting = len(names) > 1 and names == [str(k + 1) for k in range(len(names))]
    if counting := counting and (table.delimiter != "," or any("." in line for line in lines)):
        _warn(path, body[0][0], "the first column has no name, and is taken for row numbers")
    return counting


def _is_of_units(cells: list[str]) -> bool:
    return any(cells) and not any(map(_VALUE.match, cells))


def _without_comments(path: Path, body: list[Row], numbers: list[int]) -> list[Row]:
    """Remove comment rows from a table whose first column holds row labels, such as #1."""
    plain = _plain(body)
    counted = any(cells[0].isdecimal() for _, cells in plain)  # then #3 is row 3, commented out
    kept = []
    for line, cells in body:
        is_point = any(cells[1:]) and all(_NUMBER.fullmatch(cells[k]) for k in numbers)
        numbered = _NUMBERED.fullmatch(cells[0]) and any(cells[1:])
        if not _is_comment(cells):
            kept.append((line, cells))
        elif cells[0] == "#" or (counted and numbered):
            continue
        elif numbered or (is_point and (not plain or _NUMBERED.match(cells[0]))):
            kept.append((line, cells))
        elif is_point:
            _warn(path, line, f"{cells[0]!r} is taken for a comment, not a label")
    return kept


def _without_notes(path: Path, body: list[Row], numbers: Sequence[int]) -> list[Row]:
    """Remove trailing rows of text, such as ``Source: lab``."""
    body = body.copy()
    while len(body) > 1:
        line, cells = body[-1]
        texts = [cell for cell in cells if cell]
        values = [cells[k] for k in numbers if k < len(cells)]
        captioned = re.match(r"[^\W\d][\w ]*:", texts[0])
        prose = len(texts) == 1 and not _VALUE.match(texts[0])
        is_point = len(values) == len(numbers) and all(map(_NUMBER.fullmatch, values))
        if is_point or not (captioned or prose):
            break
        if not captioned or any(map(_NUMBER.fullmatch, values)):
            _warn(path, line, f"{texts[0]!r} is taken for a note, not a start")
        body.pop()
    return body


def _without_summary(path: Path, body: list[Row], columns: list[int]) -> list[Row]:
    """Remove rows of totals or averages. `columns` hold choices, whose labels are not tested."""
    kept: list[Row] = []
    for line, cells in body:
        labels = (cell for k, cell in enumerate(cells) if k not in columns)
        if kept and (label := next(filter(_SUMMARY.fullmatch, labels), None)):
            _warn(path, line, f"the row {label!r} is taken for a summary, not a start")
        else:
            kept.append((line, cells))
    return kept


def _warn(path: Path, line: int, why: str) -> None:
    warnings.warn(f"{path}, line {line}: {why}", stacklevel=2)


def _without_header(path: Path, tables: list[list[Row]], names: list[str]) -> list[Row]:
    """The rows from the first that has n numbers. A title may precede it, but no column names."""
    n, keys = len(names), [_key(name) for name in names]
    for table in tables:
        rows = _without_empty_columns(_plain(table))
        first = next((k for k, (_, cells) in enumerate(rows) if _is_point(cells, n)), None)
        if first is None:
            continue
        for line, cells in rows[:first]:
            found = [_key(cell) for cell in cells if cell]
            if any(map(_NUMBER.fullmatch, cells)) and _width(cells) > 1:
                raise ValueError(f"{path}, line {line}: expected {n} numbers, got {cells}")
            if n > 1 and (len(found) == n or set(keys).intersection(found)):
                missing = next(name for name in names if _key(name) not in found)
                raise ValueError(f"{path}, line {line}: {unknown('column', missing, cells)}")
        for line, cells in table:
            if (
                line < rows[first][0]
                and _is_comment(cells)
                and _suggests_another_order(cells, keys)
            ):
                raise ValueError(
                    f"{path}, line {line}: this comment names the variables in another order "
                    f"than {', '.join(names)}; give a header of just their names"
                )
        rows = _without_notes(path, rows[first:], range(n))
        for line, cells in rows:
            if _width(cells) != n:
                raise ValueError(f"{path}, line {line}: {_width(cells)} values for {n} variables")
        return [(line, cells[:n]) for line, cells in rows]
    raise ValueError(
        f"{path} has neither the columns {', '.join(names)} nor a row of just {n} numbers"
    )


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    """Remove the columns that are empty in every row that has a number."""
    numeric = [cells for _, cells in rows if any(map(_NUMBER.fullmatch, cells))]
    used = {k for cells in numeric for k, cell in enumerate(cells) if cell}
    return [(n, [cell for k, cell in enumerate(cells) if cell or k in used]) for n, cells in rows]


def _suggests_another_order(comment: list[str], keys: list[str]) -> bool:
    """Whether a comment such as ``# b [mm], a [mm]`` lists the variables in another order."""
    text = _key(" ".join(comment))
    mentions = (re.search(rf"(?<!\w){re.escape(key)}(?!\w)", text) for key in keys)
    places = [found.start() for found in mentions if found]
    cells = [key for cell in comment if (key := _key(cell.lstrip("#")))]
    misplaced = len(cells) == len(keys) and any(c in keys and c != k for c, k in zip(cells, keys))
    return misplaced or places != sorted(places)


def _is_point(cells: list[str], n: int) -> bool:
    return _width(cells) == n and all(map(_NUMBER.fullmatch, cells[:n]))


def _numbers(path: Path, rows: list[tuple[int, list[str | None]]]) -> list[list[float]]:
    cells = [(line, cell) for line, row in rows for cell in row if cell is not None]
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
    return [[float(cell.translate(marks)) if cell else math.nan for cell in row] for _, row in rows]
