"""The journal: a file to which evaluations are appended, and from which a run is replayed."""

import contextlib
import json
import os
import sys
import warnings
import weakref
from collections import deque
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from fepsa.evaluation.header import Header, difference, same_function
from fepsa.evaluation.journal_format import (
    Asked,
    Dropped,
    Entry,
    JournalError,
    KnownPoint,
    entry_line,
    event_line,
    header_line,
    known_line,
    parse,
    restated,
    usable,
)
from fepsa.evaluation.locking import open_locked, reattached
from fepsa.evaluation.restatement import RESTATED, Restatement
from fepsa.problem.outputs import Reading


class Journal:
    """A journal that is open for writing. The file does not change before the first `append`.

    Recorded failures are discarded under `retry_failed`. They are also discarded if the journal has
    no success, since the points were then probably not the cause; except in ask and tell.

    Attributes
    ----------
    remark : str
        A message on the evaluations that `begin` has reassessed under new limits, if any.
    events : list
        The steps of ask and tell that the file held.
    serials : dict
        For each row of the run's record, the position of its entry in the file.
    """

    def __init__(self, path: str | os.PathLike[str], retry_failed: bool = False) -> None:
        self.path = Path(path)
        self._place = self.path.absolute()  # the function may change the working directory
        self._file = open_locked(self.path, "journal")
        try:
            self._stored, entries, self.known, self._end, self._written, self.events = parse(
                self._file, self.path
            )
        except BaseException:
            self._file.close()
            raise
        self.header, self.remark, self._retry_failed = self._stored, "", retry_failed
        self._entries, self._forgetting = deque(entries), False
        self.unplayed: dict[bytes, deque[Entry]] = {}
        self.serials: dict[int, int] = {}
        self._unwritten = ""  # the lines of known points, which go out with the next entries
        self._writing = self._lost = False
        _OPEN.add(self)

    def begin(self, header: Header) -> None:
        """Accept this run's header, or refuse a journal that belongs to another problem."""
        self.header, stored = json.loads(header_line(header)), self._stored
        if not stored:
            return
        if reason := difference(stored, header, resuming=True):
            raise JournalError(
                f"{self.path} is the journal of another problem: {reason}. "
                "Give this run a new journal"
            )
        problem, run = self.header["problem"], self.header["run"]
        if "arguments" not in stored["problem"] and (problem["arguments"] or problem["program"]):
            warnings.warn(
                f"the journal {self.path} is of version 1, which recorded only part of the "
                "arguments and the command; it is taken to be this problem's",
                stacklevel=2,
            )
        if (scale := stored["run"].get("scale", run["scale"])) != run["scale"]:
            warnings.warn(
                f"the journal {self.path} was written with scale={scale}, and this run has "
                f"scale={run['scale']}: its evaluations are kept, but the search will differ",
                stacklevel=2,
            )
        # Keep the stored digests, which depend on the Python version that began the journal.
        own = (*RESTATED, "program", "fingerprint") if "roles" in problem else ()
        problem |= {key: value for key, value in stored["problem"].items() if key not in own}
        if not (same := same_function(stored, header)):
            run["function"] = None  # the values may now come from two different functions
        self._restate(
            Restatement(stored["problem"], problem), same or not header["run"]["function"]
        )
        good = [entry for entry in self._entries if not entry.reading.failed]
        forget = self._retry_failed or not (good or self.events)
        self._forgetting = forget and len(good) < len(self._entries)
        self._entries = deque(good) if self._forgetting else self._entries
        for entry in self._entries:
            self.unplayed.setdefault(entry.x.tobytes(), deque()).append(entry)

    def keep(self, known: list[KnownPoint]) -> None:
        """Queue the known points that the file lacks, to be written with the first entries."""
        stored = set(map(id, self.known))
        self._unwritten = "".join(known_line(point) for point in known if id(point) not in stored)

    def amend(self, **details: Any) -> None:
        """Change what the header says of the run, from the next evaluation on."""
        self.header = self.header | {"run": self.header["run"] | details}

    @property
    def left(self) -> int:
        """The number of entries that have not been replayed."""
        return sum(map(len, self.unplayed.values()))

    def readings(self) -> list[Reading]:
        """The readings that have not been replayed."""
        return [entry.reading for queue in self.unplayed.values() for entry in queue]

    def upcoming(self, beside: Collection[bytes] = ()) -> Entry | None:
        """The earliest entry not yet replayed, skipping the points in `beside`."""
        while self._entries and not self._is_unplayed(self._entries[0]):
            self._entries.popleft()
        others = (entry for entry in self._entries if entry.x.tobytes() not in beside)
        return next(filter(self._is_unplayed, others), None)

    def replay(self, key: bytes, row: int) -> Reading | None:
        """Remove and return a point's recorded reading, which becomes this row of the record."""
        queue = self.unplayed.get(key)
        if queue is None:
            return None
        if len(queue) == 1:
            del self.unplayed[key]
        self.serials[row] = queue[0].serial
        return queue.popleft().reading

    def drain(self, keep: frozenset[bytes], first: int) -> list[Entry]:
        """Remove and return the entries not yet replayed, except `keep`, as rows from `first`."""
        queues = [self.unplayed.pop(key) for key in list(self.unplayed) if key not in keep]
        entries = sorted((entry for queue in queues for entry in queue), key=lambda e: e.index)
        return self._as_rows(entries, first)

    def earlier(self, first: int) -> list[Entry]:
        """Like `drain`, for the entries from before the last change of limits or bounds."""
        entries = [entry for entry in self._entries if entry.index < 0]
        for row, entry in enumerate(entries, first):
            self.replay(entry.x.tobytes(), row)
        return self._as_rows(entries, first)

    def take_told(self) -> dict[int, Entry]:
        """Remove and return the entries that the user told, by their ids."""
        entries = [entry for queue in self.unplayed.values() for entry in queue]
        self.unplayed = {}
        for entry in entries:
            if not entry.point:
                self.unplayed.setdefault(entry.x.tobytes(), deque()).append(entry)
        return {entry.point: entry for entry in entries if entry.point}

    def append(
        self, entries: Iterable[Entry], known: int = 0, event: Asked | Dropped | None = None
    ) -> list[Entry]:
        """Write entries or an event, after any new header; return the entries once on disk.

        Their parents are rows of a record that begins with `known` points from elsewhere.
        """
        if not self.unplayed:
            self._entries.clear()
        entries = [
            entry._replace(origin=entry.origin.renumbered(self.serials), serial=serial)
            for serial, entry in enumerate(entries, self._written)
        ]
        text = self._unwritten + "".join(map(entry_line, entries))
        text += event_line(event) if event else ""
        if not self._file.closed and (text or not self._lost):
            self._reattach()
        if self.header and (text or self._stored) and (self._forgetting or self._outdated()):
            forget = {"forget_failures": True} if self._forgetting else {}
            text = header_line(self.header | forget) + text
        if text and not self._file.closed:
            self._write(text.encode())
            self._stored, self._forgetting, self._unwritten = self.header, False, ""
            for entry in entries:
                self.serials[known + entry.index] = self._written
                self._written += 1
        return entries

    def close(self) -> None:
        """Release the file and its lock."""
        self._file.close()

    def _restate(self, step: Restatement, same_function: bool) -> None:
        """Reassess the entries for the current problem. Unusable ones stay only in the file."""
        if not step.new:
            return
        if reason := step.obstacle(stored := list(self._entries)):
            raise JournalError(
                f"the journal {self.path} cannot be reassessed: {reason}. "
                "If the function has changed, give this run a new journal"
            )
        entries, known = restated(stored, self.known, step)
        entries, self.known = usable(self.header, step.complete(entries), step.complete(known))
        self._entries = deque(entries)
        if step.changes and any(entry.reading.outputs for entry in stored):
            lost = len(stored) - len(entries)
            self.remark = (
                f"With the new {' and '.join(step.changes)}, "
                f"{len(entries)} evaluations in the journal were reassessed"
                + f"; {lost} more are outside the bounds or lack an output" * bool(lost)
                + ". They are assumed to be valid, though fun may have changed"
                * (not same_function)
                + "."
            )
            warnings.warn(f"{self.path}: {self.remark}", stacklevel=2)

    def _as_rows(self, entries: list[Entry], first: int) -> list[Entry]:
        self.serials.update(enumerate((entry.serial for entry in entries), first))
        rows = {serial: row for row, serial in self.serials.items()}
        return [entry._replace(origin=entry.origin.renumbered(rows)) for entry in entries]

    def _reattach(self) -> None:
        """Make sure that the open file is still the one at the journal's path."""
        self._lost = True
        self._file = reattached(self._file, self._place, "journal")
        if self._writing and os.fstat(self._file.fileno()).st_size != self._end:
            raise JournalError(f"the journal {self.path} was changed from outside during the run")
        self._lost = False

    def _outdated(self) -> bool:
        return self._stored is not self.header and self._stored != self.header

    def _is_unplayed(self, entry: Entry) -> bool:
        return any(entry is other for other in self.unplayed.get(entry.x.tobytes(), ()))

    def _write(self, data: bytes) -> None:
        """Append and sync. A buffered write would fail again on closing if the disk is full."""
        handle = self._file.fileno()
        try:
            if not self._writing:
                self._file.seek(max(0, self._end - 1))
                data = data if not self._end or self._file.read(1) == b"\n" else b"\n" + data
                os.ftruncate(handle, self._end)
            written = 0
            while written < len(data):
                written += os.write(handle, data[written:])
            os.fsync(handle)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(handle, self._end)  # whole lines only
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._end, self._writing = self._end + len(data), True


def _close_in_child() -> None:
    """A forked worker that outlived its parent would otherwise hold the lock for ever."""
    for journal in list(_OPEN):
        journal.close()


_OPEN: weakref.WeakSet[Journal] = weakref.WeakSet()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
