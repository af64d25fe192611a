"""Running a program so that none of its processes outlives the call, even if fepsa is killed.

This file is also the script that cleans up after such a kill, so it imports nothing from fepsa.
"""

import contextlib
import errno
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

GRACE = 3.0  # seconds between TERM and KILL: enough to return a license
POLL = 0.02  # seconds between checks of a program's output, or of processes that were told to end
MARKER = "FEPSA_CALL"  # an environment variable that identifies detached descendants
SCRATCH_PREFIX = "fepsa-call-"
POSIX = sys.platform != "win32"
WINDOWS_CTRL_C = 0xC000013A  # the exit status of a process that Ctrl-C has ended there
SHUTDOWN_SIGNALS = {1: "HUP", 2: "INT", 15: "TERM"}

SPAWNING = threading.Lock()
"""Held while writing an executable. A child forked meanwhile would keep it open and unrunnable."""

# The second read returns only when fepsa dies. A waiting shell costs less than a waiting Python.
_WATCHDOG = 'trap "" TERM HUP INT; read leader; read never; exec "$@" "$leader"'


class Job:
    """One run of a program in a scratch folder, which any thread may cancel."""

    def __init__(self) -> None:
        self.folder = Path()
        self.cancelled = False
        self._leader: int | None = None
        self._watchdog: subprocess.Popen[bytes] | None = None
        self._starting, self._finished = threading.Lock(), threading.Event()

    @contextlib.contextmanager
    def scratch(self) -> Iterator[Path]:
        """Create the job's folder and remove it on exit. If fepsa dies, the watchdog removes it."""
        try:
            with tempfile.TemporaryDirectory("", SCRATCH_PREFIX, None, True) as folder:
                self.folder = Path(folder, Path(folder).name)  # so that .. is the call's own too
                self.folder.mkdir()
                if POSIX:
                    words = ["/bin/sh", "-c", _WATCHDOG, "fepsa", sys.executable, "-P", __file__]
                    quiet = subprocess.DEVNULL
                    self._watchdog = _spawn(
                        [*words, str(self.folder)], subprocess.PIPE, quiet, quiet
                    )
                yield self.folder
        finally:
            if self._watchdog is not None:
                with self._watchdog:
                    self._watchdog.kill()
            self._finished.set()

    def run(
        self,
        words: Sequence[str],
        streams: Sequence[IO[bytes]],
        timeout: float | None,
        must_end: Callable[[], bool],
    ) -> int | None:
        """Run the program. Return its exit status, or None on timeout, `must_end` or cancel."""
        variables, words = split_environment(words)
        environment = os.environ | variables | {MARKER: str(self.folder), "PWD": str(self.folder)}
        process = None
        try:
            with self._starting:
                if self.cancelled:
                    return None
                process = self._start(words, streams, environment)
                self._leader = process.pid
            if self._watchdog is not None and self._watchdog.stdin is not None:
                with contextlib.suppress(BrokenPipeError):
                    self._watchdog.stdin.write(b"%d\n" % process.pid)
            return _wait(process, timeout, must_end)
        finally:
            if process is not None:
                # A server that a finished program has detached may be meant for later calls.
                finished = process.returncode is not None and not self.cancelled
                end_descendants({process.pid}, set() if finished else {str(self.folder)})
                process.wait()

    def _start(
        self, words: Sequence[str], streams: Sequence[IO[bytes]], environment: dict[str, str]
    ) -> "subprocess.Popen[bytes]":
        try:
            return _spawn(words, *streams, cwd=self.folder, env=environment)
        except OSError as error:
            if not (POSIX and error.errno == errno.ENOEXEC and _is_for_sh(self.folder / words[0])):
                raise
        # A shell, and so NOMAD, gives a script without a #! line to sh.
        return _spawn(["/bin/sh", *words], *streams, cwd=self.folder, env=environment)


def split_environment(words: Sequence[str]) -> tuple[dict[str, str], Sequence[str]]:
    """The variables that leading words such as ``THREADS=1`` set, and the other words."""
    variables = {}
    while len(words) > 1 and (found := re.fullmatch(r"([A-Za-z_]\w*)=(.*)", words[0], re.DOTALL)):
        variables[found[1]], words = found[2], words[1:]
    return variables, words


def interruption(status: int) -> str:
    """The outside signal that this exit status indicates, or "" if there was none."""
    if name := SHUTDOWN_SIGNALS.get(-status):
        return f"the signal {name}"
    return "Ctrl-C" if status == WINDOWS_CTRL_C else ""


def _is_for_sh(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix in ("", ".sh", ".exe") and b"\0" not in file.read(80)


def _wait(
    process: "subprocess.Popen[bytes]", timeout: float | None, must_end: Callable[[], bool]
) -> int | None:
    # A thread sees the exit at once, where `wait` with a timeout would poll for it.
    exited, deadline = threading.Event(), time.monotonic() + (timeout or math.inf)

    def wait() -> None:
        process.wait()
        exited.set()

    threading.Thread(target=wait, daemon=True).start()
    while not exited.wait(POLL):
        if time.monotonic() >= deadline or must_end():
            return None
    return process.returncode


def cancel(jobs: Sequence[Job]) -> None:
    """End the jobs' programs together, and wait until their folders are gone."""
    for job in jobs:
        with job._starting:
            job.cancelled = True
    if started := {job._leader: str(job.folder) for job in jobs if job._leader is not None}:
        end_descendants(set(started), set(started.values()))
    deadline = time.monotonic() + GRACE
    for job in jobs:
        job._finished.wait(max(0.0, deadline - time.monotonic()))


def end_descendants(leaders: set[int], markers: set[str]) -> None:
    """Send TERM to the session leaders' descendants, and KILL to any left after `GRACE`."""
    known = _descendants(leaders, markers)
    deadline = time.monotonic() + GRACE
    try:
        _signal(known, "terminate")
        while any(map(_is_alive, known)) and time.monotonic() < deadline:
            time.sleep(POLL)
    finally:  # a second Ctrl-C cuts the grace short
        while known:  # repeat for processes that were started meanwhile
            _signal(known, "kill")
            late = _descendants(leaders, markers) - known
            known = late if time.monotonic() < deadline + GRACE else set()


def _spawn(
    words: Sequence[str], stdin: Any, stdout: Any, stderr: Any, **where: Any
) -> "subprocess.Popen[bytes]":
    streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
    with SPAWNING:
        return subprocess.Popen(words, bufsize=0, start_new_session=True, **streams, **where)


def _descendants(leaders: set[int], markers: set[str]) -> set[Any]:
    """The live processes in these sessions or with a marker, and their children, except ours."""
    import psutil  # runs without a program need not load it

    found = set()
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            ours = (os.getsid(pid) if POSIX else pid) in leaders
            if ours or (markers and psutil.Process(pid).environ().get(MARKER) in markers):
                process = psutil.Process(pid)
                if process not in found:
                    found.update([process, *process.children(recursive=True)])
    return set(filter(_is_alive, found - {psutil.Process()}))


def _signal(processes: set[Any], how: str) -> None:
    import psutil

    for process in sorted(processes, key=lambda process: process.pid):  # as a rule, parents first
        with contextlib.suppress(psutil.Error):
            getattr(process, how)()


def _is_alive(process: Any) -> bool:
    import psutil

    with contextlib.suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


if __name__ == "__main__":
    _, scratch, leader = sys.argv
    end_descendants({int(leader)} if leader else set(), {scratch})
    shutil.rmtree(Path(scratch).parent, ignore_errors=True)
