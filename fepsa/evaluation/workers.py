"""Where evaluations run: here, or on any executor, map function or Dask client."""

import copy
import os
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from fepsa.base.errors import whole
from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox, evaluate_remotely
from fepsa.evaluation.pool import Lost, Pool
from fepsa.problem.outputs import Reading, failure
from fepsa.programs.program import Program

Finished = Iterator[tuple[list[int], list[Reading]]]
"""Places in a batch and their readings, as they finish."""


class Workers:
    """Evaluates in this process."""

    def __init__(self, box: BlackBox, count: int = 1) -> None:
        self.box, self.count = box, count

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`, each only once the one before has been taken."""
        if self.box.vectorized:
            yield list(range(len(x))), self.box.batch(x)
        else:
            for place in range(len(x)):
                yield [place], [self.box(x[place], cutoff)]

    def close(self) -> None:
        """End what was started here. What the user brought stays theirs."""

    def _tasks(self, size: int) -> list[list[int]]:
        """A task for each point, or for each worker if the function is vectorized."""
        parts = min(size, self.count) if self.box.vectorized else size
        return [part.tolist() for part in np.array_split(np.arange(size), parts)]


class MapWorkers(Workers):
    """Evaluates through a map function, such as ``toolbox.map`` or ``Pool.imap``."""

    def __init__(self, box: BlackBox, count: int, mapper: Callable[..., Any]) -> None:
        super().__init__(box, count)
        self._map = mapper

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`."""
        tasks = [(places, x[places]) for places in self._tasks(len(x))]
        yield from self._map(partial(_labelled, self.box, cutoff), tasks)


class ExecutorWorkers(Workers):
    """Evaluates on a ``concurrent.futures.Executor``."""

    def __init__(self, box: BlackBox, count: int, executor: futures.Executor) -> None:
        super().__init__(box, count)
        self._executor = executor
        self._substitute: Workers | None = None

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`; if the executor breaks, finish on local workers."""
        unfinished = set(range(len(x)))
        if self._substitute is None:
            try:
                for places, readings in self._submit(x, cutoff):
                    unfinished.difference_update(places)
                    yield places, readings
                return
            except futures.BrokenExecutor:
                warnings.warn(
                    "a worker died and broke the executor; going on with local workers",
                    stacklevel=2,
                )
                self._substitute = LocalWorkers(self.box, self.count)
        rest = sorted(unfinished)
        for places, readings in self._substitute.evaluate(x[rest], cutoff):
            yield [rest[place] for place in places], readings

    def close(self) -> None:
        """End the substitute workers, if there are any."""
        if self._substitute is not None:
            self._substitute.close()

    def _submit(self, x: Array, cutoff: float) -> Finished:
        waiting = self._tasks(len(x))[::-1]
        running: dict[futures.Future[list[Reading]], list[int]] = {}
        try:
            while waiting or running:
                # No more than the workers can take, or a dying worker's queue is blamed with it.
                while waiting and len(running) < self.count:
                    places = waiting.pop()
                    running[
                        self._executor.submit(evaluate_remotely, self.box, x[places], cutoff)
                    ] = places
                done, _ = futures.wait(running, return_when=futures.FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: future.exception() is not None):
                    yield running.pop(future), future.result()
        finally:
            for future in running:
                future.cancel()


class DaskWorkers(Workers):
    """Evaluates on a Dask cluster. A batch is one message, since each costs the scheduler time."""

    def __init__(self, box: BlackBox, count: int, client: Any) -> None:
        super().__init__(box, count)
        self._client = client

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`."""
        from distributed import KilledWorker, as_completed

        tasks, function = self._tasks(len(x)), partial(evaluate_remotely, self.box, cutoff=cutoff)
        sent = self._client.map(function, [x[places] for places in tasks], key="fepsa", pure=False)
        waiting = dict(zip(sent, tasks))
        try:
            for done in as_completed(sent, loop=self._client.loop).batches():
                answered = [future for future in done if future.status == "finished"]
                answers = dict(zip(answered, self._client.gather(answered)))
                for future in done:
                    places = waiting.pop(future)
                    try:
                        readings = answers[future] if future in answers else future.result()
                    except KilledWorker:
                        readings = [failure("the worker died")] * len(places)
                    yield places, readings
        finally:
            if waiting:
                self._client.cancel(list(waiting))


class LocalWorkers(Workers):
    """Evaluates in processes of our own, which can be ended and replaced one by one."""

    def __init__(self, box: BlackBox, count: int, timeout: float | None = None) -> None:
        super().__init__(box, count)
        self._pool = Pool(partial(evaluate_remotely, box), count, timeout)

    def evaluate(self, x: Array, cutoff: float) -> Finished:
        """Evaluate the rows of `x`."""
        tasks = self._tasks(len(x))
        for index, answer in self._pool.run([(x[places], cutoff) for places in tasks]):
            lost = isinstance(answer, Lost)
            yield tasks[index], [failure(answer.why)] * len(tasks[index]) if lost else answer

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
        self.box.fun.end_running()


def count_workers(workers: Any) -> int:
    """How many evaluations `workers` can run at once, as far as it tells."""
    if workers is None:
        return 1
    if isinstance(workers, Integral | float):
        return (os.cpu_count() or 1) if workers == -1 else whole("workers", workers)
    if _is_dask(workers):
        return max(1, sum(workers.nthreads().values()))
    if not (callable(workers) or hasattr(workers, "submit")):
        raise TypeError(
            f"workers must be a number, an Executor, a map function or a Dask Client: {workers!r}"
        )
    function = getattr(workers, "func", workers)  # Toolbox.register wraps in a partial
    if function is map:
        return 1
    owner = getattr(function, "__self__", function)
    sizes = (getattr(owner, name, None) for name in ("_max_workers", "_processes"))
    return next((size for size in sizes if isinstance(size, int)), os.cpu_count() or 1)


def open_workers(workers: Any, box: BlackBox, timeout: float | None, batch_size: int) -> Workers:
    """The workers for the user's ``workers=`` and ``timeout=``."""
    count = count_workers(workers)
    if isinstance(box.fun, Program):
        box.fun = copy.copy(box.fun)
        box.fun.timeout, timeout = timeout or box.fun.timeout, None
    if workers is None or isinstance(workers, Integral | float):
        if count == 1 and timeout is None:
            return Workers(box)
        if isinstance(box.fun, Program):
            return ProgramWorkers(box, count)
        return LocalWorkers(box, count, timeout)
    if timeout is not None:
        raise ValueError(
            f"timeout cannot stop a hung evaluation on a {type(workers).__name__}; give workers "
            "as a number, or run the simulator as a fepsa.Program, which any executor can time out"
        )
    count = max(count, batch_size)  # a cluster may grow after the start
    if _is_dask(workers):
        return DaskWorkers(box, count, workers)
    if hasattr(workers, "submit"):
        return ExecutorWorkers(box, count, workers)
    return MapWorkers(box, count, workers)


def _is_dask(workers: Any) -> bool:
    return hasattr(workers, "get_executor") and hasattr(workers, "nthreads")


def _labelled(
    box: BlackBox, cutoff: float, task: tuple[list[int], Array]
) -> tuple[list[int], list[Reading]]:
    return task[0], evaluate_remotely(box, task[1], cutoff)
