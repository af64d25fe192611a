"""Local worker processes, each of which can time out or die without affecting the others.

The pool uses loky's processes but not its executor. That executor breaks when one worker dies, and
it replaces any process that has grown by 300 MB, losing whatever the function had loaded.
"""

import contextlib
import math
import os
import pickle
import signal
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

import cloudpickle

from fepsa.programs.processes import POSIX, end_descendants, interruption

POLL = 0.5  # seconds between checks that a worker, or its parent, is still alive


class Lost(NamedTuple):
    """The result of a task whose worker timed out, died, or was `interrupted` from outside."""

    why: str
    interrupted: bool = False


class _Job(NamedTuple):
    label: Any
    arguments: tuple[Any, ...]


@dataclass(eq=False)
class _Worker:
    process: Any
    pipe: Connection
    has_function: bool = False
    ready: bool = False
    job: _Job | None = None
    deadline: float = math.inf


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
        self._waiting: deque[_Job] = deque()

    def run(self, tasks: Sequence[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
        """Yield ``(index, function(*task))`` as tasks finish, with `Lost` for a lost one."""
        for index, task in enumerate(tasks):
            self.submit(index, task)
        for _ in tasks:
            yield self.collect()

    def submit(self, label: Any, arguments: tuple[Any, ...]) -> None:
        """Add a task, to be begun by the next `collect`."""
        self._waiting.append(_Job(label, arguments))

    def collect(self) -> tuple[Any, Any]:
        """Wait for a task to finish, and give its label and its answer."""
        while True:
            self._dispatch()
            busy = [w for w in self._workers if w.job or not w.ready]
            time_left = min(worker.deadline for worker in busy) - time.monotonic()
            wait([worker.pipe for worker in busy], min(max(time_left, 0.0), POLL))
            for worker in busy:
                if finished := self._receive(worker):
                    self._workers.sort(key=lambda other: other is worker)  # the others go first
                    return finished

    def close(self) -> None:
        """End all processes, busy or not, and all that they have started."""
        self._terminate(*self._workers)

    def _dispatch(self) -> None:
        while self._waiting and len(self._workers) < self._count:
            self._workers.append(_start())
        for worker in list(self._workers):
            if self._waiting and worker.ready and worker.job is None:
                if not worker.process.is_alive():  # it died while idle, so no task is lost
                    self._terminate(worker)
                    return self._dispatch()
                worker.job = self._waiting.popleft()
                worker.deadline = time.monotonic() + (self._timeout or math.inf)
                with contextlib.suppress(OSError):  # a death is noticed by `_receive`
                    worker.pipe.send(worker.job.arguments)
        return None

    def _receive(self, worker: _Worker) -> tuple[Any, Any] | None:
        """The label and the result of the worker's task, or None if it has not finished."""
        job, alive = worker.job, worker.process.is_alive()
        try:
            if not worker.pipe.poll():
                if not alive:  # a child of the worker may hold the pipe open
                    raise EOFError
                if job is None or time.monotonic() < worker.deadline:
                    return None
                self._terminate(worker)
                return job.label, Lost(f"timed out after {self._timeout:g} s")
            message = worker.pipe.recv_bytes()
            if not worker.has_function:  # sending a large function earlier would block the others
                worker.has_function = True
                worker.pipe.send_bytes(self._payload)
                return None
        except (EOFError, OSError):
            worker.process.join(POLL)
            code = worker.process.exitcode
            self._terminate(worker)
            if job is None:
                raise RuntimeError(f"a worker died while starting, with code {code}") from None
            return job.label, Lost("the worker died", bool(interruption(code or 0)))
        answer, error = cloudpickle.loads(message)
        if error is not None:
            raise error
        # Loading is a separate first step, so that imports do not count against the timeout.
        worker.ready, worker.job, worker.deadline = True, None, math.inf
        return job and (job.label, answer)

    def _terminate(self, *workers: _Worker) -> None:
        end_descendants({worker.process.pid for worker in workers}, set())
        for worker in workers:
            self._workers.remove(worker)
            worker.process.terminate()  # one that is still starting leads no session yet
            worker.process.join()
            worker.pipe.close()


def portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a RuntimeError if it cannot be pickled."""
    trace = "".join(traceback.format_exception(error)).rstrip()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the worker:\n{trace}")
    return error


def _start() -> _Worker:
    from loky.backend import get_context  # serial runs need not load it

    context = get_context("loky")
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, os.getpid()))
    process.start()
    theirs.close()
    return _Worker(process, ours)


def _work(pipe: Connection, parent: int) -> None:
    """A worker's main loop: load the function, and then run each task that arrives."""

    def answer(compute: Callable[..., Any], *arguments: Any) -> None:
        try:
            message = cloudpickle.dumps((compute(*arguments), None))
        except (Exception, KeyboardInterrupt) as error:
            message = cloudpickle.dumps((None, portable(error)))
        pipe.send_bytes(message)

    if POSIX:
        os.setsid()  # the session identifies the worker's children even after it dies
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent handles Ctrl-C
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    loaded: list[Callable[..., Any]] = []
    with contextlib.suppress(EOFError, OSError):
        pipe.send_bytes(b"")
        answer(lambda payload: loaded.append(cloudpickle.loads(payload)), pipe.recv_bytes())
        while loaded:
            answer(loaded[0], *pipe.recv())
    _exit_with_children()


def _exit_with_parent(parent: int) -> None:
    """Exit when the parent is gone, so that no orphan is left if it was killed."""
    while os.getppid() == parent:
        time.sleep(POLL)
    _exit_with_children()


def _exit_with_children() -> None:
    end_descendants({os.getpid()}, set())
    os._exit(1)
