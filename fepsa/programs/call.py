"""The output of one call of a program, and its conversion to a reading."""

import contextlib
import os
import signal
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from fepsa.problem.outputs import Reading, Terminated, UnreadableOutput, failure
from fepsa.problem.roles import Roles
from fepsa.programs.inputs import Rendered, output_path
from fepsa.programs.outputs import Outputs
from fepsa.programs.processes import interruption
from fepsa.programs.text import as_shown, tail

MAX_OUTPUT = 64 << 20  # bytes of a stream or a file with outputs; they are searched in memory
MAX_LOG = 1 << 30  # bytes of a stream without outputs; at most MAX_OUTPUT stay on the disk
KEPT_END = 64 << 10  # bytes that are read from the end of an oversized text
NOTE_TAIL = 1000, 20  # characters and lines of each stream in a note: enough for a backtrace
SHELL_SIGNAL_BASE = 128  # a shell whose child dies of signal n exits with this plus n


@dataclass
class Call:
    """One call's input, output and reading. In `texts`, the key "" is the standard output."""

    given: Rendered
    texts: dict[str, str] = field(default_factory=dict)
    stderr: str = ""
    values: dict[int, Any] = field(default_factory=dict)
    cause: str = ""
    reading: Reading = field(default_factory=lambda: failure("it did not run"))
    _sources: list[str] = field(default_factory=list)  # the texts that were searched for outputs

    def read(self, outputs: Outputs, roles: Roles) -> None:
        """Read the outputs of a program that exited with status 0."""
        self.values, errors = outputs.find(self.texts)
        self._sources = list(dict.fromkeys(output.file for output in outputs.declared))
        if errors:
            self.fail(f"unreadable output ({'; '.join(errors)})", UnreadableOutput)
            return
        self.reading = roles.judge(outputs.by_name(self.values))
        if self.reading.failed:
            bare = any(output.by_place for output in outputs.declared)
            self.fail("a value is NaN, or 1e20 or more" if bare else self.reading.note)

    def exited(self, status: int) -> None:
        """Mark the call as failed because of a nonzero exit status."""
        if cause := interruption(status) or interruption(SHELL_SIGNAL_BASE - status):
            self.fail(f"ended by {cause}", Terminated)
        elif status < 0:
            self.fail(f"exit status {status} ({signal.strsignal(-status)})")
        else:
            self.fail(f"exit status {status}")

    def fail(self, cause: str, kind: type[Exception] | None = None) -> None:
        """Mark the call as failed. Its note gets the cause and the end of the program's output."""
        searched = [self.texts[name] for name in self._sources if name in self.texts]
        shown = searched or [self.texts.get("", "")]
        said = "\n".join(filter(None, (tail(t, *NOTE_TAIL) for t in [*shown, self.stderr])))
        note = f"{cause}: {said}" if said else cause
        failed = failure(note, kind(note) if kind else None)
        self.cause, self.reading = cause, failed._replace(outputs=self.reading.outputs)

    def remark(self, words: str) -> None:
        """Append a remark to the cause of the failure."""
        error = self.reading.error
        self.fail(f"{self.cause}; {words}", type(error) if isinstance(error, Exception) else None)


class OutputLimits:
    """Keeps a running program from filling the disk with its streams and its output files."""

    def __init__(self, stdout: IO[bytes], stderr: IO[bytes], outputs: Outputs, scratch: Path):
        self.excess = ""
        self._streams = {"standard output": stdout.fileno(), "standard error": stderr.fileno()}
        self._files, self._scratch = outputs.files, scratch
        self._discarded = {"standard error": 0}  # bytes dropped from each stream without outputs
        if all(output.file for output in outputs.declared):
            self._discarded["standard output"] = 0

    def are_exceeded(self, running: bool = True) -> bool:
        """Whether the program has written too much. A running program's long log is truncated."""
        for name, descriptor in self._streams.items():
            size = os.fstat(descriptor).st_size
            if name not in self._discarded:
                self._check(name, size, MAX_OUTPUT)
                continue
            self._check(name, self._discarded[name] + size, MAX_LOG)
            if running and size > MAX_OUTPUT and not self.excess:
                self._discarded[name] += size
                os.lseek(descriptor, 0, os.SEEK_SET)  # the program shares this position
                os.ftruncate(descriptor, 0)
        for name in self._files:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):  # not written yet
                self._check(name, output_path(self._scratch, name).stat().st_size, MAX_OUTPUT)
        return bool(self.excess)

    def _check(self, name: str, size: int, limit: int) -> None:
        if size > limit:
            self.excess = f"{name} is larger than the limit of {limit >> 20} MiB"


def end_of(stream: IO[bytes]) -> str:
    """The text of a stream, or only its end if it is beyond the limit."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(max(0, size - KEPT_END) if size > MAX_OUTPUT else 0)
    return as_shown(stream.read(MAX_OUTPUT))
