"""The Pareto front of a record, updated as the record grows."""

import moocore
import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.history import Record

FEW = 16  # up to this many new points, inserting each is faster than sorting the whole front


class Leaders:
    """The feasible, nondominated rows. Of rows with equal objectives, the first is kept."""

    def __init__(self, record: Record) -> None:
        self.record, self._seen = record, 0
        self._rows, self._values = np.empty(0, dtype=int), np.empty((0, record.objectives))

    def rows(self) -> Array:
        """The front's rows in order of evaluation. Only rows new since the last call are read."""
        first, self._seen = self._seen, self.record.size
        return self.add(np.arange(first, self._seen))

    def add(self, rows: Array) -> Array:
        """Insert the rows, and return the rows of the updated front."""
        rows = rows[self.record.table[rows, 1] == 0]
        values = self.record.split(self.record.table[rows])[0]
        if len(rows) > FEW:
            self._rows, self._values = (
                np.append(self._rows, rows),
                np.vstack((self._values, values)),
            )
            distinct = np.unique(self._values, axis=0, return_index=True)[1]
            self._keep(np.sort(distinct[moocore.is_nondominated(self._values[distinct])]))
        else:
            for row, own in zip(rows.tolist(), values):
                self._offer(row, own)
        return self._rows

    def _offer(self, row: int, values: Array) -> None:
        if not (self._values <= values).all(axis=1).any():
            self._keep(np.flatnonzero((self._values < values).any(axis=1)))
            self._rows, self._values = np.append(self._rows, row), np.vstack((self._values, values))

    def _keep(self, which: Array) -> None:
        self._rows, self._values = self._rows[which], self._values[which]
