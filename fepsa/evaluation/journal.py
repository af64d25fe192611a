"""The journal: every evaluation, appended durably as a line of JSON. See docs/resuming.md."""

import json
import math
import os
import sys
import warnings
import weakref
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fepsa.base.trials import Array
from fepsa.problem.outputs import Reading

FORMAT, VERSION = "fepsa-journal", 1
MAX_BYTES = 4 << 30
MAX_LINE = 64 << 20


class JournalError(ValueError):
    """A journal that cannot be used. The file is left as it was."""


class Entry(NamedTuple):
    """One evaluation. `index` is its place in the order of asking."""

    index: int  # type: ignore[assignment]
    x: Array
    reading: Reading
    operator: str


class Contents(NamedTuple):
    """A journal's header, its entries in the order of asking, and where its whole lines end."""

    header: dict[str, Any] | None
    entries: list[Entry]
    end: int


class Journal:
    """A journal held for writing. Nothing in the file changes before the first `append`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._file = open_locked(self.path, "journal")
        try:
            self.header, entries, self._end = _parse(self._file, self.path)
        except BaseException:
            self._file.close()
            raise
        self.unplayed: dict[bytes, deque[Entry]] = {}
        for entry in entries:
            self.unplayed.setdefault(entry.x.tobytes(), deque()).append(entry)
        self._writing = False
        _OPEN.add(self)

    def begin(self, header: dict[str, Any]) -> None:
        """Give a new journal its header, or refuse an old one that is of another problem."""
        header = json.loads(_dump({"format": FORMAT, "version": VERSION} | header))
        if self.header is None:
            self.header = header
        for key, value in header["problem"].items():
            recorded = self.header["problem"].get(key)
            if recorded != value:
                raise JournalError(
                    f"{self.path} is the journal of another problem: its {key!r} is "
                    f"{str(recorded)[:200]}, not {str(value)[:200]}. Give this run a new journal"
                )

    def readings(self) -> list[Reading]:
        """The readings that have not been replayed."""
        return [entry.reading for queue in self.unplayed.values() for entry in queue]

    def replay(self, key: bytes) -> Reading | None:
        """The recorded reading of a point, given out once."""
        queue = self.unplayed.get(key)
        if queue is None:
            return None
        if len(queue) == 1:
            del self.unplayed[key]
        return queue.popleft().reading

    def drain(self, keep: frozenset[bytes]) -> list[Entry]:
        """Give out all unplayed entries at once, but for the points in `keep`."""
        queues = [self.unplayed.pop(key) for key in list(self.unplayed) if key not in keep]
        return sorted((entry for queue in queues for entry in queue), key=lambda e: e.index)

    def append(self, entries: Iterable[Entry]) -> None:
        """Write the entries, and return only when they are on disk."""
        text = "".join(_dump(_encode(entry)) + "\n" for entry in entries)
        if not self._writing:
            self._file.truncate(self._end)
            self._file.seek(max(0, self._end - 1))
            if not self._end:
                text = _dump(self.header) + "\n" + text
            elif self._file.read(1) != b"\n":
                text = "\n" + text
            self._writing = True
        self._file.write(text.encode())
        self._file.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Release the file and its lock."""
        self._file.close()


def read_journal(path: str | os.PathLike[str]) -> tuple[dict[str, Any], list[Entry]]:
    """A journal's header and entries. It may be read while a run is writing it."""
    try:
        with open(path, "rb") as file:
            header, entries, _ = _parse(file, Path(path))
    except OSError as error:
        raise JournalError(f"cannot read the journal {path}: {error.strerror}") from None
    if header is None:
        raise JournalError(f"the journal {path} holds no evaluation yet")
    return header, entries


def spelled(values: Iterable[float]) -> list[float | str]:
    """Floats for strict JSON, which has no NaN or infinity: those become "nan", "inf", "-inf"."""
    return [value if math.isfinite(value) else str(value) for value in values]


def _dump(record: Any) -> str:
    return json.dumps(record, allow_nan=False)


def _encode(entry: Entry) -> dict[str, Any]:
    values, split = spelled(entry.reading.values), 1 + entry.reading.m
    record = {"i": entry.index, "x": entry.x.tolist(), "f": values[0]}
    record |= {"g": values[1:split], "h": values[split:], "operator": entry.operator}
    return record | ({"note": entry.reading.note} if entry.reading.note else {})


def _decode(record: dict[str, Any], n: int) -> Entry:
    x = np.array(record["x"], dtype=float).reshape(n)
    values = [float(value) for value in (record["f"], *record["g"], *record["h"])]
    reading = Reading(values, len(record["g"]), str(record.get("note", "")))
    return Entry(int(record["i"]), x, reading, sys.intern(record["operator"]))


def _parse(file: IO[bytes], path: Path) -> Contents:
    if os.fstat(file.fileno()).st_size > MAX_BYTES:
        raise JournalError(f"{path} is larger than a journal's limit of {MAX_BYTES >> 30} GiB")
    file.seek(0)
    header, entries, end = None, [], 0
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), b""), 1):
        try:
            if header is None:
                header = _checked_header(json.loads(line), path)
            elif line.strip():
                entries.append(_decode(json.loads(line), len(header["problem"]["lower"])))
        except JournalError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            opening = _dump({"format": FORMAT})[:-1].encode()
            if header is None and not opening.startswith(line[: len(opening)]):
                raise JournalError(f"{path} is not a fepsa journal") from None
            if line.endswith(b"\n") or file.read(1):
                raise JournalError(f"line {number} of the journal {path} is damaged") from None
            warnings.warn(f"the last line of the journal {path} is torn; dropped", stacklevel=2)
            break
        end += len(line)
    return Contents(header, sorted(entries, key=lambda entry: entry.index), end)


def _checked_header(header: Any, path: Path) -> dict[str, Any]:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise JournalError(f"{path} is not a fepsa journal")
    if header["version"] > VERSION:
        raise JournalError(
            f"the journal {path} has format version {header['version']}, newer than the "
            f"version {VERSION} that this release reads; upgrade fepsa"
        )
    if not (isinstance(header["problem"]["lower"], list) and isinstance(header["run"], dict)):
        raise TypeError
    return header


def open_locked(path: Path, kind: str) -> IO[bytes]:
    """The file, open for appending by this one writer. `kind` names it in an error."""
    try:
        file = path.open("a+b")
    except OSError as error:
        raise JournalError(f"cannot open the {kind} {path}: {error.strerror}") from None
    try:
        _lock(file, path)
    except BaseException:
        file.close()
        raise
    return file


def _lock(file: IO[bytes], path: Path) -> None:
    """Take a lock that the system drops when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(MAX_BYTES)  # beyond the contents, so that readers are not locked out
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise JournalError(f"another process or run is writing the journal {path}") from None
    except OSError:
        warnings.warn(f"this file system cannot lock {path}; run only one writer", stacklevel=2)


def _close_in_child() -> None:
    """A forked worker that outlived its parent would otherwise hold the lock for ever."""
    for journal in list(_OPEN):
        journal.close()


_OPEN: weakref.WeakSet[Journal] = weakref.WeakSet()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
