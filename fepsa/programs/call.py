"""What one call of a program wrote, and what is made of it."""

import os
import signal
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import IO

from fepsa.problem.outputs import Reading, Terminated, UnreadableOutput, failure
from fepsa.programs.inputs import Rendered
from fepsa.programs.outputs import Outputs
from fepsa.programs.text import as_shown, tail

MAX_OUTPUT = 64 << 20  # bytes of a stream or a file; they are searched in memory
NOTE_TAIL = 1000  # characters of each stream in a note: a message with a short backtrace
SHUTDOWN_SIGNALS = {1: "HUP", 2: "INT", 15: "TERM"}
SHELL_SIGNAL_BASE = 128  # a shell whose child dies of signal n exits with this plus n


@dataclass
class Call:
    """One call from its input to its reading. Standard output is the text named ""."""

    given: Rendered
    texts: dict[str, str] = field(default_factory=dict)
    stderr: str = ""
    oversized: list[str] = field(default_factory=list)
    values: dict[int, float] = field(default_factory=dict)
    cause: str = ""
    reading: Reading = field(default_factory=lambda: failure("it did not run"))
    _sources: list[str] = field(default_factory=list)  # the texts that were searched for outputs

    def collect(self, name: str, stream: IO[bytes]) -> None:
        """Take in standard output, or a file that holds outputs."""
        if stream.seek(0, os.SEEK_END) > MAX_OUTPUT:
            self.oversized.append(name)
        self.texts[name] = end_of(stream)

    def read(self, outputs: Outputs, maximize: Sequence[bool]) -> None:
        """Read the outputs of a program that ended well."""
        self.values, complaints = outputs.find(self.texts)
        self._sources = list(dict.fromkeys(output.file for output in outputs.declared))
        for name in set(self._sources).intersection(self.oversized):
            complaints = [f"{name or 'it'} is larger than the limit of {MAX_OUTPUT >> 20} MiB"]
        if complaints:
            self.fail(f"unreadable output ({'; '.join(complaints)})", UnreadableOutput)
        elif (reading := outputs.reading(self.values, maximize)).failed:
            self.fail(reading.note)
        else:
            self.reading = reading

    def exited(self, status: int) -> None:
        """Fail for an exit status other than 0."""
        number = -status if status < 0 else status - SHELL_SIGNAL_BASE
        if number in SHUTDOWN_SIGNALS:
            self.fail(f"ended by the signal {SHUTDOWN_SIGNALS[number]}", Terminated)
        elif status < 0:
            self.fail(f"exit status {status} ({signal.strsignal(number)})")
        else:
            self.fail(f"exit status {status}")

    def fail(self, cause: str, kind: type[Exception] | None = None) -> None:
        """Make it a failed point, whose note ends with the last that the program wrote."""
        searched = [self.texts[name] for name in self._sources if name in self.texts]
        shown = searched or [self.texts.get("", "")]
        said = "\n".join(filter(None, (tail(text, NOTE_TAIL) for text in [*shown, self.stderr])))
        note = f"{cause}: {said}" if said else cause
        self.cause, self.reading = cause, failure(note, kind(note) if kind else None)

    def remark(self, words: str) -> None:
        """Add to the cause of a failure."""
        error = self.reading.error
        self.fail(f"{self.cause}; {words}", type(error) if isinstance(error, Exception) else None)


def end_of(stream: IO[bytes]) -> str:
    """The text of a stream, or its last `MAX_OUTPUT` bytes."""
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - MAX_OUTPUT))
    return as_shown(stream.read())
