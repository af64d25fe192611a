"""The number of points that are evaluated at once, which grows as workers join a cluster."""

import time
from typing import Any

from fepsa.evaluation.journal import Journal
from fepsa.evaluation.workers import count_workers, is_dask
from fepsa.optimize.settings import Settings

RECOUNT = 0.25  # seconds between counts of the workers, since a count may use the network
QUICK = 1.0  # seconds per call, below which it pays to hide Dask's latency of 30 ms


class BatchSize:
    """The user's batch size, or else the largest number of workers seen so far.

    `growth` lists ``[evaluations, size]`` for each increase. A resumed run repeats the increases in
    its journal, so that the replay matches, and only then counts its own workers.
    """

    def __init__(self, settings: Settings) -> None:
        self._stated, self._workers = settings.batch_size, settings.workers
        self._size = self._count = count_workers(settings.workers)
        self._counted, self._evaluations = time.monotonic(), -1
        self._asynchronous = settings.asynchronous
        self._began = self._counted, 0  # the time and the evaluations at the end of any replay
        self.growth: list[list[int]] = []

    @property
    def elastic(self) -> bool:
        """Whether the size may grow."""
        return self._stated is None and (self._workers is not None or bool(self.growth))

    def first(self, earlier: dict[str, Any]) -> int:
        """The initial size. `earlier` holds the settings of the journal's run, if there is one."""
        self._size = self._stated or earlier.get("batch_size") or self._count
        self.growth = [] if self._stated else earlier.get("growth", [])
        return self._size

    def now(self, evaluations: int, journal: Journal | None) -> int:
        """The size after this number of evaluations."""
        # A replay could not tell apart two generations that begin at the same count.
        if not self.elastic or (evaluations == self._evaluations and not self._asynchronous):
            return self._size
        self._evaluations = evaluations
        self._size = max([self._size, *(size for at, size in self.growth if at <= evaluations)])
        if journal and journal.unplayed:
            self._began = time.monotonic(), evaluations + 1
        elif (wanted := self._wanted(evaluations)) > self._size:
            self._size, self.growth = wanted, [*self.growth, [evaluations, wanted]]
            if journal:
                journal.amend(growth=self.growth)
        return self._size

    def _wanted(self, evaluations: int) -> int:
        """One point per worker, or two if the worker would otherwise wait for the network."""
        now = time.monotonic()
        if now > self._counted + RECOUNT:
            self._count, self._counted = count_workers(self._workers), now
        calls_each = (evaluations - self._began[1]) / self._count
        quick = calls_each >= 2 and now - self._began[0] < QUICK * calls_each
        queued = self._asynchronous and quick and is_dask(self._workers)
        return self._count * (2 if queued else 1)
