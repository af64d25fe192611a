"""Tables for the terminal, spreadsheets, Markdown and LaTeX, in which names stay text."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {char: f"{{{char}}}" for char in "[*"}
LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def printable(text: str) -> str:
    """The text on one line, without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in text)


@dataclass(frozen=True, repr=False)
class Table:
    """Named columns and rows of text and numbers. Iterating gives a dict for each row."""

    columns: list[str]
    rows: list[list[Any]]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        lines = self._cells(str)
        widths = [max(map(len, column)) for column in zip(*lines)]
        pads = [str.ljust if textual else str.rjust for textual in self._textual()]
        return "\n".join(
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths)).rstrip()
            for line in lines
        )

    def to_csv(self) -> str:
        """CSV with exact floats. Text that a spreadsheet would run gets a leading apostrophe."""
        file = io.StringIO()
        lines = (map(_for_spreadsheet, row) for row in [self.columns, *self.rows])
        csv.writer(file, lineterminator="\n").writerows(lines)
        return file.getvalue()

    def to_markdown(self) -> str:
        """A Markdown table."""
        head, *body = self._cells(_for_markdown)
        rule = ["---" if textual else "---:" for textual in self._textual()]
        return "".join(f"| {' | '.join(line)} |\n" for line in [head, rule, *body])

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package."""
        cells = self._cells(lambda text: "".join(LATEX.get(char, char) for char in text))
        head, *body = (" & ".join(line) + r" \\" for line in cells)
        layout = "".join("l" if textual else "r" for textual in self._textual())
        lines = [rf"\begin{{tabular}}{{{layout}}}", head, r"\hline", *body, r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    def _textual(self) -> list[bool]:
        return [any(isinstance(row[k], str) for row in self.rows) for k in range(len(self.columns))]

    def _cells(self, escape: Callable[[str], str]) -> list[list[str]]:
        return [
            [escape(printable(cell)) if isinstance(cell, str) else _number(cell) for cell in row]
            for row in [self.columns, *self.rows]
        ]


def _number(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or not math.isfinite(value):
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.6g}"


def _for_spreadsheet(cell: Any) -> Any:
    if isinstance(cell, str):
        text = printable(cell)
        return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return "" if isinstance(cell, float) and not math.isfinite(cell) else cell


def _for_markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text)
