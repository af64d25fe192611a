"""Tables for the terminal, spreadsheets, Markdown and LaTeX, in which names stay text."""

import math
import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from fepsa.display.text import as_csv, printable
from fepsa.studies import latex

NOTE_WIDTH = 100


class Shown(float):
    """A number with a printing precision, an optional mark after it, and optional bold type."""

    digits: int
    mark: str
    bold: bool

    def __new__(cls, value: float, digits: int = 3, mark: str = "", bold: bool = False) -> "Shown":
        self = super().__new__(cls, value)
        self.digits, self.mark, self.bold = digits, mark, bold
        return self


@dataclass(frozen=True, repr=False)
class Table:
    """A table of text and numbers. Iterating over it gives a dict for each row.

    Attributes
    ----------
    columns : list of str
    rows : list of list
    notes : tuple of str
        Explanations, which are printed below the table in every format except CSV.

    Examples
    --------
    >>> print(fepsa.Table(["method", "f"], [["de", 0.25]]).to_markdown())
    | method | f |
    | --- | ---: |
    | de | 0.25 |
    """

    columns: list[str]
    rows: list[list[Any]]
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row)) for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        cells = self._cells(str, lambda number, mark, bold: f"{number} {mark}" if mark else number)
        widths = [max(map(len, column)) for column in zip(*cells)]
        pads = [str.ljust if textual else str.rjust for textual in self._textual()]
        lines = [
            "  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths)).rstrip()
            for line in cells
        ]
        notes = [textwrap.fill(printable(note), NOTE_WIDTH) for note in self.notes]
        return "\n".join(lines + [""] * bool(notes) + notes)

    def to_csv(self) -> str:
        """CSV with exact numbers. Text that looks like a formula gets a leading apostrophe."""
        return as_csv([self.columns, *self.rows])

    def to_frame(self) -> Any:
        """A ``pandas.DataFrame`` with exact numbers, and the notes in its ``attrs``."""
        import pandas

        frame = pandas.DataFrame(self.rows, columns=self.columns)
        frame.attrs["notes"] = self.notes
        return frame

    def to_markdown(self) -> str:
        """A Markdown table."""
        head, *body = self._cells(_for_markdown, _number_for_markdown)
        rule = ["---" if textual else "---:" for textual in self._textual()]
        lines = [f"| {' | '.join(line)} |\n" for line in [head, rule, *body]]
        return "".join(lines + [f"\n{_for_markdown(printable(note))}\n" for note in self.notes])

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """A LaTeX ``tabular`` that needs no package, with the notes as comments.

        With a `caption`, which is plain text, the result is a floating ``table`` that shows the
        notes and can have a `label`. Greek letters are set as mathematics, and other non-Latin
        scripts need XeLaTeX or LuaLaTeX.
        """
        head, *body = (" & ".join(line) + r" \\" for line in self._cells(latex.text, latex.number))
        layout = "".join("l" if textual else "r" for textual in self._textual())
        notes = [latex.text(printable(note)) for note in self.notes]
        lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        lines += [f"% {note}" for note in notes if caption is None] + [r"\end{tabular}"]
        if caption is not None:
            lines = latex.floating(lines, printable(caption), label, notes)
        elif label is not None:
            raise ValueError("a label needs a caption, which gives the table its number")
        return "\n".join(lines) + "\n"

    def _textual(self) -> list[bool]:
        columns = ({type(row[k]) for row in self.rows} for k in range(len(self.columns)))
        return [any(issubclass(t, str) for t in types) and Shown not in types for types in columns]

    def _cells(
        self, text: Callable[[str], str], number: Callable[[str, str, bool], str]
    ) -> list[list[str]]:
        def write(cell: Any) -> str:
            if isinstance(cell, str):
                return text(printable(cell))
            return number(printed(cell), getattr(cell, "mark", ""), getattr(cell, "bold", False))

        return [list(map(write, row)) for row in [self.columns, *self.rows]]


def printed(value: Any) -> str:
    """A number as tables show it; a dash for none."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Shown) and value == math.inf:
        return "inf"
    if value is None or not math.isfinite(value):
        return "-"
    if isinstance(value, int):
        return str(value)
    rounded = f"{value:.{getattr(value, 'digits', 6)}g}"
    return f"{value:.0f}" if "e+" in rounded and abs(value) < 1e6 else rounded


def _number_for_markdown(number: str, mark: str, bold: bool) -> str:
    return f"{f'**{number}**' if bold else number} {mark}".rstrip()


def _for_markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|~$])", r"\\\1", text)
