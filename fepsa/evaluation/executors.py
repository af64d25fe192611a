"""Where evaluations run: in this process, in local processes, on an executor or through a map."""

import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox, evaluate_remotely
from fepsa.evaluation.pool import Lost, Pool
from fepsa.problem.outputs import Reading, Terminated, failure
from fepsa.programs.program import Program


class Task(NamedTuple):
    """Points for one worker, with a label that identifies them to the sender."""

    label: Any
    x: Array
    cutoff: float


Answer = tuple[Task, list[Reading]]
Finished = Iterator[tuple[Any, list[int], list[Reading]] | None]
"""Yields a label, indices into its points, and their readings; or None if workers may be free."""


class Workers:
    """Accepts tasks at any time, and returns each one when it finishes."""

    def __init__(self, box: BlackBox, count: int = 1) -> None:
        self.box, self.count = box, count
        self._waiting: deque[Task] = deque()

    @property
    def parallel(self) -> bool:
        """Whether other tasks may still be running when a result is returned."""
        return self.count > 1

    def submit(self, tasks: list[Task]) -> None:
        """Queue tasks. Free workers begin them no later than the next `collect`."""
        self._waiting += tasks

    def submit_points(self, label: Any, x: Array, places: list[int], cutoff: float) -> None:
        """Queue these rows of `x`: one task per row, or per worker if `fun` is vectorized."""
        parts = min(len(places), self.count) if self.box.vectorized else len(places)
        shares = np.array_split(places, parts)
        self.submit([Task((label, own.tolist()), x[own], cutoff) for own in shares])

    def finished(self) -> Finished:
        """Yield points as they finish. The caller must stop when none is pending."""
        while True:
            if (answer := self.collect()) is None:
                yield None
            else:
                (label, places), readings = answer[0].label, answer[1]
                yield label, places, readings

    def collect(self) -> Answer | None:
        """Wait for a task to finish. A cluster may return None, so that new workers get work."""
        raise NotImplementedError

    def close(self) -> None:
        """End the processes that fepsa started. The user's own workers keep running."""
        if isinstance(self.box.fun, Program):
            self.box.fun.end_running()


class InProcess(Workers):
    """Evaluates in this process."""

    def submit_points(self, label: Any, x: Array, places: list[int], cutoff: float) -> None:
        """Accept these rows of `x` as one task."""
        self._waiting.append(Task((label, places), x, cutoff))

    def finished(self) -> Finished:
        """Evaluate lazily: each point only after the caller has taken the previous result."""
        box = self.box
        while True:
            (label, places), x, cutoff = self._waiting.popleft()
            if box.vectorized:
                yield label, places, box.batch(x[places])
            else:
                for place in places:
                    yield label, [place], [box(x[place], cutoff)]


class MapWorkers(Workers):
    """Evaluates whole batches through a map function, such as ``toolbox.map`` or ``Pool.imap``."""

    def __init__(self, box: BlackBox, count: int, mapper: Callable[..., Any]) -> None:
        super().__init__(box, count)
        self._map = mapper
        self._mapped: dict[int, Task] = {}
        self._answers: Any = None

    def collect(self) -> Answer:
        """Wait for the map's next answer. Waiting tasks are mapped once the last map is done."""
        if not self._mapped:
            self._mapped = dict(enumerate(self._waiting))
            self._waiting.clear()
            numbered = [task._replace(label=number) for number, task in self._mapped.items()]
            function = partial(_labelled, uuid.uuid4().hex, self.box)
            self._answers = iter(self._map(function, numbered))
        number, readings = next(self._answers)
        return self._mapped.pop(number), readings

    def close(self) -> None:
        """Let an executor's map cancel what has not begun."""
        if isinstance(self._answers, Generator):
            self._answers.close()
        super().close()


class ExecutorWorkers(Workers):
    """Evaluates on a ``concurrent.futures.Executor``; if that breaks, on local workers."""

    def __init__(self, box: BlackBox, count: int, executor: futures.Executor) -> None:
        super().__init__(box, count)
        self._executor = executor
        self._running: dict[futures.Future[list[Reading]], Task] = {}
        self._fallback: Workers | None = None

    def collect(self) -> Answer | None:
        """Wait for a task to finish."""
        if self._fallback is None:
            try:
                return self._next_answer()
            except futures.BrokenExecutor:
                warnings.warn(
                    "a worker died and broke the executor; going on with local workers",
                    stacklevel=2,
                )
                self._fallback = LocalWorkers(self.box, self.count)
                self._fallback.submit(list(self._running.values()))
        self._fallback.submit(list(self._waiting))
        self._waiting.clear()
        return self._fallback.collect()

    def close(self) -> None:
        """Withdraw what has not begun, and end the local workers if there are any."""
        for future in self._running:
            future.cancel()
        super().close()
        if self._fallback is not None:
            self._fallback.close()

    def _next_answer(self) -> Answer:
        # Submit no more tasks than there are workers, since a dying worker loses its queue.
        while self._waiting and len(self._running) < self.count:
            _, x, cutoff = self._waiting[0]
            future = self._executor.submit(_evaluate, uuid.uuid4().hex, self.box, x, cutoff)
            self._running[future] = self._waiting.popleft()
        done, _ = futures.wait(self._running, return_when=futures.FIRST_COMPLETED)
        future = min(filter(done.__contains__, self._running), key=lambda f: bool(f.exception()))
        readings = future.result()
        return self._running.pop(future), readings


class LocalWorkers(Workers):
    """Evaluates in local processes, each of which can be ended and replaced separately."""

    def __init__(self, box: BlackBox, count: int, timeout: float | None = None) -> None:
        super().__init__(box, count)
        self._pool = Pool(partial(evaluate_remotely, box), count, timeout)

    def submit(self, tasks: list[Task]) -> None:
        """Queue the tasks."""
        for task in tasks:
            self._pool.submit(task, (task.x, task.cutoff))

    def collect(self) -> Answer:
        """Wait for a task to finish, to time out, or to lose its worker."""
        task, answer = self._pool.collect()
        if isinstance(answer, Lost):
            error = Terminated(answer.why) if answer.interrupted else None
            return task, [failure(answer.why, error)] * len(task.x)
        return task, answer

    def close(self) -> None:
        """End the processes."""
        self._pool.close()


class ProgramWorkers(ExecutorWorkers):
    """Threads that wait for external programs, which are processes already."""

    def __init__(self, box: BlackBox, count: int) -> None:
        super().__init__(box, count, futures.ThreadPoolExecutor(count))

    def close(self) -> None:
        """End the threads, and the programs that they still wait for."""
        self._executor.shutdown(wait=False, cancel_futures=True)
        super().close()


def _evaluate(token: str, box: BlackBox, x: Array, cutoff: float) -> list[Reading]:
    """Evaluate points. The unique token keeps Dask from merging repeated evaluations."""
    return evaluate_remotely(box, x, cutoff)


def _labelled(token: str, box: BlackBox, task: Task) -> tuple[int, list[Reading]]:
    return task.label, _evaluate(token, box, task.x, task.cutoff)
