"""The progress bar."""

import sys
from typing import Any

from fepsa.evaluation.history import Record
from fepsa.optimize.result import point_at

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

    def __init__(self, record: Record, progress: bool | None, total: int | None, sign: int) -> None:
        self._record, self._sign, self._best = record, sign, -1
        self._bar = open_bar(progress, total, "eval")

    def show(self, under_way: int = 0) -> None:
        """Catch up with the record, and with the finished points of the round under way."""
        if self._bar is None:
            return
        if self._best != self._record.best:
            self._best = self._record.best
            best = point_at(self._record, self._best)
            text = f"f={self._sign * best.fun:.8g}, violation={best.maxcv:.2g}"
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._record.evaluations + under_way - self._bar.n)

    def close(self) -> None:
        """Leave the last state on the screen."""
        if self._bar is not None:
            self.show()
            self._bar.close()
