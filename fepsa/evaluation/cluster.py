"""Evaluating on a Dask cluster, whose workers may join, leave or die during a run."""

import contextlib
import queue
import time
import warnings
from collections import deque
from functools import partial
from typing import Any

from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox, evaluate_remotely
from fepsa.evaluation.executors import Answer, Task, Workers
from fepsa.problem.outputs import failure
from fepsa.programs.program import Program

POLL = 0.5  # seconds without an answer, after which the scheduler is asked about its workers
WARNING_DELAY = 2.0  # seconds without any worker before a warning; a restart takes about one


class DaskWorkers(Workers):
    """Evaluates on a Dask cluster. Tasks go in one message, since each costs the scheduler time.

    Dask blames a worker's death on all the tasks that it held. So each of those is retried in
    isolation, and is a failed point only if its worker dies again.
    """

    def __init__(self, box: BlackBox, count: int, client: Any) -> None:
        super().__init__(box, count)
        self._client = client
        self._retries: deque[Task] = deque()
        self._running: dict[Any, Task] = {}
        self._isolated: Any = None  # the future that was submitted while no other was running
        self._is_retrying = False
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answers: deque[Answer] = deque()
        self._workers_seen, self._warned = time.monotonic(), False

    @property
    def parallel(self) -> bool:
        """Always true, since all tasks are sent at once."""
        return True

    def submit_points(self, label: Any, x: Array, places: list[int], cutoff: float) -> None:
        """Submit these rows of `x`. A vectorized batch is split among the current threads."""
        if self.box.vectorized and len(places) > 1:
            self.count = max(self.count, sum(self._client.nthreads().values()))
        super().submit_points(label, x, places, cutoff)

    def collect(self) -> Answer | None:
        """Return a finished task, or None after a short wait."""
        if self._retries and not self._running:
            self._send([self._retries.popleft()])
            self._is_retrying = True
        elif self._waiting and not (self._retries or self._is_retrying):
            self._send(list(self._waiting))
            self._waiting.clear()
        if not self._answers:
            self._receive()
        return self._answers.popleft() if self._answers else None

    def close(self) -> None:
        """Withdraw the tasks that are left, and end their simulators."""
        if self._running and self._client.status == "running":
            self._client.cancel(list(self._running))
            if isinstance(self.box.fun, Program):  # a cancelled task's thread keeps running
                self._client.run(self.box.fun.end_running, on_error="ignore")

    def _send(self, tasks: list[Task]) -> None:
        function = partial(evaluate_remotely, self.box)
        _, points, cutoffs = zip(*tasks)
        sent = self._client.map(function, points, cutoffs, key="fepsa", pure=False)
        self._running.update(zip(sent, tasks))
        self._isolated = sent[0] if len(self._running) == 1 else None
        for future in sent:
            future.add_done_callback(self._done.put)

    def _receive(self) -> None:
        from distributed import KilledWorker

        try:
            done = [self._done.get(timeout=POLL)]
        except queue.Empty:
            self._warn_if_no_workers()
            return
        done += [self._done.get() for _ in range(self._done.qsize())]
        self._workers_seen, self._warned, self._is_retrying = time.monotonic(), False, False
        finished = [future for future in done if future.status == "finished"]
        gathered = {}
        with contextlib.suppress(KilledWorker):  # a result can still be lost with its worker
            gathered = dict(zip(finished, self._client.gather(finished)))
        for future in done:
            task = self._running.pop(future)
            try:
                readings = gathered[future] if future in gathered else future.result()
            except KilledWorker:
                if future is not self._isolated:
                    self._retries.append(task)
                    continue
                readings = [failure("the worker died")] * len(task.x)
            self._answers.append((task, readings))

    def _warn_if_no_workers(self) -> None:
        if self._client.nthreads():
            self._workers_seen, self._warned = time.monotonic(), False
        elif not self._warned and time.monotonic() - self._workers_seen >= WARNING_DELAY:
            self._warned = True
            warnings.warn(
                f"the Dask cluster has no workers at {time.strftime('%X')}; waiting for one",
                stacklevel=2,
            )
