"""Evaluating on a Dask cluster, whose workers come, go and die."""

import contextlib
import queue
import time
import uuid
import warnings
from collections import deque
from functools import partial
from typing import Any

from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox, evaluate_remotely
from fepsa.evaluation.executors import Answer, Finished, Task, Workers
from fepsa.problem.outputs import Reading, failure
from fepsa.programs.program import Program

PULSE = 0.5  # seconds without an answer, after which the scheduler is asked about its workers
PATIENCE = 2.0  # seconds without any worker before it is said; a restart takes about one


class DaskWorkers(Workers):
    """Evaluates on a Dask cluster. Tasks go in one message, since each costs the scheduler time.

    Dask blames a worker's death on all the tasks that it held. So a blamed task is only a suspect,
    and is run again with nothing of ours beside it.
    """

    def __init__(self, box: BlackBox, count: int, client: Any) -> None:
        super().__init__(box, count)
        self._client, self._run = client, uuid.uuid4().hex
        self._waiting: list[Task] = []
        self._suspects: deque[Task] = deque()
        self._running: dict[Any, Task] = {}
        self._alone: Any = None  # the future that has had the cluster to itself
        self._on_trial = False  # a suspect is running
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answers: deque[Answer] = deque()
        self._last_staffed, self._warned = time.monotonic(), False

    @property
    def parallel(self) -> bool:
        """Always, since all tasks are sent at once."""
        return True

    def submit(self, tasks: list[Task]) -> None:
        """Queue the tasks."""
        self._waiting += tasks

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`; a vectorized function's in a share for each present thread."""
        if self.box.vectorized:
            self.count = max(self.count, sum(self._client.nthreads().values()))
        return super().evaluate(x, cutoff)

    def collect(self) -> Answer | None:
        """Wait a moment for a task to finish."""
        if self._suspects and not self._running:
            self._send([self._suspects.popleft()])
            self._on_trial = True
        elif self._waiting and not (self._suspects or self._on_trial):
            self._send(self._waiting)
            self._waiting = []
        if not self._answers:
            self._receive()
        return self._answers.popleft() if self._answers else None

    def close(self) -> None:
        """Withdraw the tasks that are left, and end their simulators."""
        if self._running and self._client.status == "running":
            self._client.cancel(list(self._running))
            if isinstance(self.box.fun, Program):
                self._client.run(_end_programs, self._run, on_error="ignore")

    def _send(self, tasks: list[Task]) -> None:
        function = partial(_evaluate, self._run, self.box)
        _, points, cutoffs = zip(*tasks)
        sent = self._client.map(function, points, cutoffs, key="fepsa", pure=False)
        self._running.update(zip(sent, tasks))
        self._alone = sent[0] if len(self._running) == 1 else None
        for future in sent:
            future.add_done_callback(self._done.put)

    def _receive(self) -> None:
        from distributed import KilledWorker

        try:
            done = [self._done.get(timeout=PULSE)]
        except queue.Empty:
            self._report_a_wait()
            return
        done += [self._done.get() for _ in range(self._done.qsize())]
        self._last_staffed, self._warned, self._on_trial = time.monotonic(), False, False
        finished = [future for future in done if future.status == "finished"]
        gathered = {}
        with contextlib.suppress(KilledWorker):  # an answer may yet be lost with its worker
            gathered = dict(zip(finished, self._client.gather(finished)))
        for future in done:
            task = self._running.pop(future)
            try:
                readings = gathered[future] if future in gathered else future.result()
            except KilledWorker:
                if future is not self._alone:
                    self._suspects.append(task)
                    continue
                readings = [failure("the worker died")] * len(task.x)
            self._answers.append((task, readings))

    def _report_a_wait(self) -> None:
        if self._client.nthreads():
            self._last_staffed, self._warned = time.monotonic(), False
        elif not self._warned and time.monotonic() - self._last_staffed >= PATIENCE:
            self._warned = True
            warnings.warn(
                f"the Dask cluster has no workers at {time.strftime('%X')}; waiting for one",
                stacklevel=2,
            )


_CALLS: dict[object, tuple[str, BlackBox]] = {}  # on a worker: the calls under way, and their runs


def _evaluate(run: str, box: BlackBox, x: Array, cutoff: float) -> list[Reading]:
    _CALLS[call := object()] = run, box
    try:
        return evaluate_remotely(box, x, cutoff)
    finally:
        del _CALLS[call]


def _end_programs(run: str) -> None:
    """Cancelling a task leaves its thread running."""
    for owner, box in list(_CALLS.values()):
        if owner == run:
            box.fun.end_running()
