"""Where evaluations run: here, on processes of our own, on an executor or through a map."""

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

Finished = Iterator[tuple[list[int], list[Reading]]]
"""Places in a batch and their readings, as they finish."""


class Task(NamedTuple):
    """Points for one worker, and a label by which their sender knows them."""

    label: Any
    x: Array
    cutoff: float


Answer = tuple[Task, list[Reading]]


class Workers:
    """Takes tasks at any time, and gives each back as it finishes."""

    def __init__(self, box: BlackBox, count: int = 1) -> None:
        self.box, self.count = box, count
        self._waiting: deque[Task] = deque()

    @property
    def parallel(self) -> bool:
        """Whether a task may be running while another's answer is looked at."""
        return self.count > 1

    def submit(self, tasks: list[Task]) -> None:
        """Accept tasks. They begin no later than the next `collect`, as far as workers are free."""
        self._waiting += tasks

    def collect(self) -> Answer | None:
        """Wait for a task to finish. None comes now and then where more workers may have joined."""
        raise NotImplementedError

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`."""
        tasks = self._tasks(x, cutoff)
        self.submit(tasks)
        for _ in tasks:
            while (answer := self.collect()) is None:
                pass
            yield answer[0].label, answer[1]

    def close(self) -> None:
        """End what was started here, simulators too. The user's own workers keep running."""
        if isinstance(self.box.fun, Program):
            self.box.fun.end_running()

    def _tasks(self, x: Array, cutoff: float) -> list[Task]:
        """A task for each point, or for each worker if the function is vectorized."""
        parts = min(len(x), self.count) if self.box.vectorized else len(x)
        return [Task(p.tolist(), x[p], cutoff) for p in np.array_split(np.arange(len(x)), parts)]


class InProcess(Workers):
    """Evaluates in this process."""

    def collect(self) -> Answer:
        """Evaluate the oldest task."""
        task = self._waiting.popleft()
        return task, [r for _, readings in self.evaluate(task.x, task.cutoff) for r in readings]

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`, each only once the one before has been taken."""
        if self.box.vectorized:
            yield list(range(len(x))), self.box.batch(x)
        else:
            for place in range(len(x)):
                yield [place], [self.box(x[place], cutoff)]


class MapWorkers(Workers):
    """Evaluates whole batches through a map function, such as ``toolbox.map`` or ``Pool.imap``."""

    def __init__(self, box: BlackBox, count: int, mapper: Callable[..., Any]) -> None:
        super().__init__(box, count)
        self._map = mapper
        self._answers: Any = None

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`."""
        function = partial(_labelled, uuid.uuid4().hex, self.box)
        self._answers = self._map(function, self._tasks(x, cutoff))
        yield from self._answers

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
        # No more than the workers can take, or a dying worker's queue is lost with it.
        while self._waiting and len(self._running) < self.count:
            _, x, cutoff = self._waiting[0]
            future = self._executor.submit(_evaluate, uuid.uuid4().hex, self.box, x, cutoff)
            self._running[future] = self._waiting.popleft()
        done, _ = futures.wait(self._running, return_when=futures.FIRST_COMPLETED)
        future = min(filter(done.__contains__, self._running), key=lambda f: bool(f.exception()))
        readings = future.result()
        return self._running.pop(future), readings


class LocalWorkers(Workers):
    """Evaluates in processes of our own, which can be ended and replaced one by one."""

    def __init__(self, box: BlackBox, count: int, timeout: float | None = None) -> None:
        super().__init__(box, count)
        self._pool = Pool(partial(evaluate_remotely, box), count, timeout)

    def submit(self, tasks: list[Task]) -> None:
        """Queue the tasks."""
        for task in tasks:
            self._pool.submit(task, (task.x, task.cutoff))

    def collect(self) -> Answer:
        """Wait for a task to finish, or to be lost."""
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
    """Evaluate. Dask runs equal tasks only once, and the token keeps repeated draws apart."""
    return evaluate_remotely(box, x, cutoff)


def _labelled(token: str, box: BlackBox, task: Task) -> tuple[list[int], list[Reading]]:
    return task.label, _evaluate(token, box, task.x, task.cutoff)
