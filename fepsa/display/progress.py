"""A run's progress, as a bar on a screen or as occasional lines in a log."""

import sys
import time
from datetime import timedelta
from typing import Any, Literal

BAR_DELAY = 1.0  # seconds before the bar appears, unless progress=True
SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 600.0  # seconds between two lines of a log
PAUSE_SHARE = 0.2  # the pause as a share of the elapsed time, so long runs log rarely


def open_bar(progress: bool | Literal["log"] | None, total: int | None, unit: str) -> Any:
    """A tqdm bar in a terminal or a notebook, `ProgressLines` elsewhere, or None.

    True shows progress anywhere and for any run. None shows only a bar, once the run has taken
    a while. "log" is like None, but a long run writes lines where no bar can be drawn.
    """
    if sys.stderr is None or not (progress or progress is None):
        return None
    forced = progress not in (None, "log")
    if "ipykernel" not in sys.modules and not sys.stderr.isatty():
        return None if progress is None else ProgressLines(total, unit, forced)
    from tqdm.auto import tqdm

    return tqdm(total=total, unit=unit, delay=0 if forced else BAR_DELAY, dynamic_ncols=True)


class ProgressLines:
    """Writes whole lines to the standard error. It has the methods of tqdm's bar that we use."""

    def __init__(self, total: int | None, unit: str, forced: bool) -> None:
        self.n = 0
        self._total, self._unit, self._caption = total, unit, ""
        self._start, self._due = time.monotonic(), SHORTEST_PAUSE
        self._wants_last_line = forced

    def set_postfix_str(self, text: str, refresh: bool = False) -> None:
        """Set the words that follow the count."""
        self._caption = text

    def update(self, n: int = 1) -> None:
        """Count `n` more, and write a line if one is due."""
        self.n += n
        if (elapsed := time.monotonic() - self._start) >= self._due:
            self._due = elapsed + min(max(PAUSE_SHARE * elapsed, SHORTEST_PAUSE), LONGEST_PAUSE)
            self._wants_last_line = True
            self._write()

    def close(self) -> None:
        """Write the final state, unless the run was too short to be shown."""
        if self._wants_last_line:
            self._wants_last_line = False
            self._write()

    def __enter__(self) -> "ProgressLines":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _write(self) -> None:
        elapsed = timedelta(seconds=round(time.monotonic() - self._start))
        count = self.n if self._total is None else f"{self.n}/{self._total}"
        line = f"[{elapsed}] {self._unit} {count}  {self._caption}"
        print(line.rstrip(), file=sys.stderr, flush=True)
