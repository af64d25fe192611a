"""Local worker processes that can be timed out, and can die, one at a time."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle


class Lost(NamedTuple):
    """Stands in for the answer of a task whose worker died or was timed out."""

    why: str


@dataclass(eq=False)
class _Worker:
    """A loky executor with one process, since one death breaks a whole executor."""

    executor: Any
    future: "futures.Future[Any]"
    ready: bool = False
    task: int | None = None
    deadline: float = float("inf")


class Pool:
    """Runs one function, sent by value, in up to `count` processes that start when needed."""

    def __init__(self, function: Callable[..., Any], count: int, timeout: float | None) -> None:
        try:
            self._payload = cloudpickle.dumps(function)
        except Exception as error:
            raise TypeError(
                f"the function cannot be sent to worker processes ({error}); "
                "a ThreadPoolExecutor as workers needs no copy"
            ) from error
        self._count, self._timeout = count, timeout
        self._workers: list[_Worker] = []

    def run(self, tasks: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
        """Yield ``(index, function(*task))`` as tasks finish, with `Lost` for a lost one."""
        waiting = list(range(len(tasks)))[::-1]
        while waiting or any(worker.task is not None for worker in self._workers):
            while waiting and len(self._workers) < self._count:
                self._workers.append(self._start())
            for worker in list(self._workers):
                if waiting and worker.ready and worker.task is None:
                    self._assign(worker, waiting, tasks)
            busy = [w for w in self._workers if w.task is not None or not w.ready]
            patience = min((w.deadline for w in busy), default=0.0) - time.monotonic()
            futures.wait([w.future for w in busy], min(patience, 3600), futures.FIRST_COMPLETED)
            for worker in busy:
                yield from self._collect(worker)

    def close(self) -> None:
        """End all processes, busy or not."""
        for worker in self._workers:
            worker.executor.shutdown(wait=False, kill_workers=True)
        self._workers = []

    def _start(self) -> _Worker:
        import loky  # serial runs need not load it

        executor = loky.ProcessPoolExecutor(1)
        # Loading comes first and apart, so that imports do not count against the timeout.
        return _Worker(executor, executor.submit(_install, self._payload))

    def _assign(self, worker: _Worker, waiting: list[int], tasks: Sequence[Any]) -> None:
        try:
            worker.future = worker.executor.submit(_call, *tasks[waiting[-1]])
        except futures.BrokenExecutor:  # it died while idle, at no task's cost
            self._retire(worker)
            return
        worker.task = waiting.pop()
        if self._timeout is not None:
            worker.deadline = time.monotonic() + self._timeout

    def _collect(self, worker: _Worker) -> Iterator[tuple[int, Any]]:
        if worker.task is None:
            if worker.future.done():
                worker.future.result()  # a function that cannot be loaded is an error
                worker.ready = True
        elif not worker.future.done():
            if time.monotonic() >= worker.deadline:
                self._retire(worker)
                yield worker.task, Lost(f"timed out after {self._timeout:g} s")
        elif isinstance(worker.future.exception(), futures.BrokenExecutor | SystemExit):
            self._retire(worker)
            yield worker.task, Lost("the worker died")
        else:
            task, worker.task = worker.task, None
            yield task, worker.future.result()

    def _retire(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.executor.shutdown(wait=True, kill_workers=True)


_function: Callable[..., Any]


def _install(payload: bytes) -> None:
    global _function
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's business
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    _function = cloudpickle.loads(payload)


def _call(*arguments: Any) -> Any:
    return _function(*arguments)


def _end_with(parent: int) -> None:
    """Leave no orphan behind a parent that was killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
