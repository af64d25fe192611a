"""How many points are evaluated at once, while workers join."""

import time
from typing import Any

from fepsa.evaluation.journal import Journal
from fepsa.evaluation.workers import count_workers, is_dask
from fepsa.optimize.settings import Settings

RECOUNT = 0.25  # seconds between counts of the workers, since each may be a trip to a scheduler
QUICK = 1.0  # seconds a call, below which the 30 ms of a trip through Dask are worth hiding


class BatchSize:
    """The stated size, or else the most workers seen so far.

    `growth` lists ``[evaluations, size]`` for each rise. A resumed run rises as its journal did,
    and so can replay it; only then does it look at its own workers.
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
        """Whether the size may rise."""
        return self._stated is None and (self._workers is not None or bool(self.growth))

    def first(self, earlier: dict[str, Any]) -> int:
        """The size to begin with, given what a journal says of its run."""
        self._size = self._stated or earlier.get("batch_size") or self._count
        self.growth = [] if self._stated else earlier.get("growth", [])
        return self._size

    def now(self, evaluations: int, journal: Journal | None) -> int:
        """The size after so many evaluations."""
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
        """One point for each worker, and one in its queue if it would wait for the network."""
        now = time.monotonic()
        if now > self._counted + RECOUNT:
            self._count, self._counted = count_workers(self._workers), now
        calls_each = (evaluations - self._began[1]) / self._count
        quick = calls_each >= 2 and now - self._began[0] < QUICK * calls_each
        queued = self._asynchronous and quick and is_dask(self._workers)
        return self._count * (2 if queued else 1)
