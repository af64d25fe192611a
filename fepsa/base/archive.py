"""The recent evaluations of one run, for operators that learn from them."""

import numpy as np

from fepsa.base.trials import Trials


class Archive:
    """A window of the newest trials. Its size is bounded, so no operator scans a long history."""

    def __init__(self, n: int) -> None:
        self._capacity = min(200 + 60 * n, 1000 + 6 * n)
        self._buffer = Trials.empty(n)
        self._end = 0

    def add(self, trials: Trials) -> None:
        """Append trials, and let the oldest go."""
        rows = trials.data[-self._capacity :]
        if rows.shape[1] != self._buffer.data.shape[1] or not len(self._buffer):
            room = np.empty((2 * self._capacity, rows.shape[1]))
            self._buffer, self._end = Trials(room, trials.n, trials.m), 0
        data = self._buffer.data
        if self._end + len(rows) > len(data):
            data[: self._capacity] = data[self._end - self._capacity : self._end]
            self._end = self._capacity
        data[self._end : self._end + len(rows)] = rows
        self._end += len(rows)

    def recent(self) -> Trials:
        """The window, oldest first: a view, valid until the next evaluation."""
        return self._buffer.take(slice(max(0, self._end - self._capacity), self._end))
