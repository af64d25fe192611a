"""Escaping users' text, so that no terminal or spreadsheet interprets it as a command."""

import csv
import io
import math
from collections.abc import Iterable
from typing import Any


def printable(text: str) -> str:
    """The text on one line, without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    """CSV with exact floats. Text that a spreadsheet would run gets a leading apostrophe."""
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
    return file.getvalue()


def _for_spreadsheet(cell: Any) -> Any:
    if isinstance(cell, str):
        text = printable(cell)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(cell, float) and not math.isfinite(cell) else cell
