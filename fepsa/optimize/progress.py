"""The progress bar."""

import sys
from typing import Any

from fepsa.evaluation.history import Record

DELAY = 1.0
"""Seconds before a bar that nobody asked for appears."""


def open_bar(progress: bool | None, total: int | None, unit: str) -> Any:
    """A tqdm bar, or None. By default there is one only in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        return None
    from tqdm.auto import tqdm

    return tqdm(total=total, unit=unit, delay=0 if progress else DELAY, dynamic_ncols=True)


class Progress:
    """Shows the count of evaluations, the best f and its violation."""

    def __init__(self, record: Record, total: int | None, sign: int) -> None:
        self._record, self._total, self._sign, self._best = record, total, sign, -1
        self._bar: Any = None

    def open(self, progress: bool | None) -> None:
        """Begin to show, if the user wants it."""
        self._bar = open_bar(progress, self._total, "eval")

    def show(self, under_way: int = 0) -> None:
        """Catch up with the record, and with the finished points of the round under way."""
        if self._bar is None:
            return
        if self._best != self._record.best:
            self._best = self._record.best
            fun, maxcv = self._record.summary(self._best)
            text = f"f={self._sign * fun:.8g}, violation={maxcv:.2g}"
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._record.evaluations + under_way - self._bar.n)

    def close(self) -> None:
        """Leave the last state on the screen."""
        if self._bar is not None:
            self.show()
            self._bar.close()
