"""Writing and parsing a journal's lines. The format is in docs/reference/files.md."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable
from itertools import compress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.trials import Array
from fepsa.evaluation.restatement import Restatement, within_bounds, without_roles
from fepsa.problem.outputs import Reading
from fepsa.problem.roles import Roles

FORMAT, VERSION = "fepsa-journal", 3
MAX_BYTES = 4 << 30
MAX_LINE = 64 << 20


class JournalError(ValueError):
    """A journal cannot be used. The file is left unchanged.

    The journal may belong to another problem, be damaged, have a newer format, or be in use by
    another run. If it is altered during a run, the error has the result so far as ``result``, as
    does the ``OSError`` of a full disk. A journal that is deleted, or replaced by a copy of itself,
    is written again with a warning.

    Examples
    --------
    >>> _ = fepsa.minimize(lambda x: x @ x, [1, 1], journal="run.jsonl", max_evals=3)
    >>> fepsa.minimize(lambda x: x @ x, [1, 1, 1], journal="run.jsonl")
    Traceback (most recent call last):
    fepsa...JournalError: run.jsonl is the journal of another problem: ...
    """


class Entry(NamedTuple):
    """One evaluation. `index` is its position in the history, and `serial` that in the file.

    A stored entry refers to its parents by serial, since a later run may index them differently.
    The index is negative if the objective, limits or bounds have changed since the evaluation.
    `point` is the id, from 1, of a point that the user told.
    """

    index: int  # type: ignore[assignment]
    x: Array
    reading: Reading
    origin: Origin
    serial: int = -1
    point: int = 0


class Asked(NamedTuple):
    """Points that were given to the user, with ids from `first` on.

    `wanted` is the count that was requested, or None for the method's own batch. `restart` says
    that the method restarted from the evaluations so far.
    """

    first: int
    x: Array
    wanted: int | None
    restart: bool


class Dropped(NamedTuple):
    """Pending points that the user has given up, by their numbers."""

    points: list[int]


Event = Asked | Dropped | Entry
"""One step of ask and tell."""


class KnownPoint(NamedTuple):
    """A point from before the run. It is `checked` if the run's own function gave its reading."""

    x: Array
    reading: Reading
    checked: bool


class Contents(NamedTuple):
    """A journal's last header (empty if it has none), and its entries in order of index.

    `end` is the byte offset after the last complete line, and `written` is the next serial.
    `events` are the steps of ask and tell, in the order of the file.
    """

    header: dict[str, Any]
    entries: list[Entry]
    known: list[KnownPoint]
    end: int
    written: int
    events: list[Event]


def read_journal(path: str | os.PathLike[str]) -> Contents:
    """A journal's contents. It may be read while a run is writing it."""
    try:
        with open(path, "rb") as file:
            contents = parse(file, Path(path))
    except OSError as error:
        raise JournalError(f"cannot read the journal {path}: {error.strerror}") from None
    if not contents.header:
        raise JournalError(f"the journal {path} holds no evaluation yet")
    return contents


def spelled(values: Iterable[float]) -> list[float | str]:
    """Floats for strict JSON, which has no NaN or infinity: those become "nan", "inf", "-inf"."""
    return [value if math.isfinite(value) else str(value) for value in values]


def header_line(header: dict[str, Any]) -> str:
    """The line of a header."""
    return json.dumps({"format": FORMAT, "version": VERSION} | header, allow_nan=False) + "\n"


def entry_line(entry: Entry) -> str:
    """The line of an evaluation."""
    origin = entry.origin._asdict()
    del origin["traits"]
    if not entry.origin.series:
        del origin["series"]
    record = {"i": entry.index} | _encode(entry.x, entry.reading) | origin
    if entry.point:
        record["point"] = entry.point
    return json.dumps(record, allow_nan=False) + "\n"


def event_line(event: Asked | Dropped) -> str:
    """The line of points that were asked for, or given up."""
    if isinstance(event, Dropped):
        return json.dumps({"dropped": event.points}) + "\n"
    first, x, wanted, restart = event
    record = {"asked": x.tolist(), "first": first, "wanted": wanted, "restart": restart}
    return json.dumps(record, allow_nan=False) + "\n"


def known_line(point: KnownPoint) -> str:
    """The line of a known point."""
    record = {"known": _encode(point.x, point.reading), "checked": point.checked}
    return json.dumps(record, allow_nan=False) + "\n"


def parse(file: IO[bytes], path: Path) -> Contents:
    """Read the whole file. An incomplete last line is dropped with a warning."""
    if os.fstat(file.fileno()).st_size > MAX_BYTES:
        raise JournalError(f"{path} is larger than a journal's limit of {MAX_BYTES >> 30} GiB")
    file.seek(0)
    header, entries, known, end, written = None, list[Entry](), list[KnownPoint](), 0, 0
    events: list[Event] = []
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), b""), 1):
        try:
            if header is None:
                header = _checked_header(json.loads(line), path)
            elif not line.strip():
                pass
            elif "format" in (record := json.loads(line)):
                earlier, header = header["problem"], _checked_header(record, path)
                later = header["problem"]
                kept = without_roles if "roles" in later else dict
                if not kept(earlier).items() <= kept(later).items():
                    raise JournalError(f"line {number} of {path} begins another problem's journal")
                entries, known = restated(entries, known, Restatement(earlier, later))
                if header.pop("forget_failures", False):
                    entries = [entry for entry in entries if not entry.reading.failed]
            elif "known" in record:
                known.append(
                    KnownPoint(*_decode(record["known"], header), record["checked"] is True)
                )
            elif "asked" in record or "dropped" in record:
                events.append(_decode_event(record, header))
                entries = _without_gaps(entries) if record.get("restart") else entries
            else:
                entries.append(_decode_entry(record, header, written, entries[-1:]))
                events += entries[-1:] if entries[-1].point else ()
                written += 1
        except JournalError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            opening = json.dumps({"format": FORMAT})[:-1].encode()
            if header is None and not opening.startswith(line[: len(opening)]):
                raise JournalError(f"{path} is not a fepsa journal") from None
            if line.endswith(b"\n") or file.read(1):
                raise JournalError(f"line {number} of the journal {path} is damaged") from None
            warnings.warn(f"the last line of the journal {path} is torn; dropped", stacklevel=2)
            break
        end += len(line)
    entries.sort(key=lambda entry: entry.index)
    return Contents(header or {}, entries, known, end, written, events)


def restated(
    entries: list[Entry], known: list[KnownPoint], step: Restatement
) -> tuple[list[Entry], list[KnownPoint]]:
    """The evaluations and the known points, reassessed for a changed problem.

    The entries get negative indices, since no run will replay them in order. They also lose their
    series, since they no longer estimate the run's answer.
    """
    if step.changes:
        entries = [
            entry._replace(index=index, origin=entry.origin._replace(series=0))
            for index, entry in enumerate(sorted(entries, key=lambda e: e.index), -len(entries))
        ]
    return step.judge_all(entries), step.judge_all(known)


def usable(
    header: dict[str, Any], entries: list[Entry], known: list[KnownPoint]
) -> tuple[list[Entry], list[KnownPoint]]:
    """The entries and known points that lie within the header's current bounds.

    A point that earlier bounds excluded may have been evaluated twice. It is kept once.
    """
    if "roles" not in (problem := header["problem"]):
        return entries, known
    entries = list(compress(entries, within_bounds(problem, [entry.x for entry in entries])))
    known = list(compress(known, within_bounds(problem, [point.x for point in known])))
    if header["run"].get("noise"):
        return entries, known
    earlier = {entry.x.tobytes(): entry for entry in entries if entry.index < 0}
    known = [point for point in known if not (point.checked and point.x.tobytes() in earlier)]
    return [*earlier.values(), *(entry for entry in entries if entry.index >= 0)], known


def _without_gaps(entries: list[Entry]) -> list[Entry]:
    """Renumber the entries to close the gaps that were reserved for pending points."""
    ordered = sorted(entries, key=lambda entry: entry.index)
    return [entry._replace(index=min(entry.index, place)) for place, entry in enumerate(ordered)]


def _encode(x: Array, reading: Reading) -> dict[str, Any]:
    values, first = spelled(reading.values), reading.objectives
    f, split = values[0] if first == 1 else values[:first], first + reading.m
    record = {"x": x.tolist(), "f": f, "g": values[first:split], "h": values[split:]}
    if reading.outputs is not None:
        record["outputs"] = {name: _encode_output(one) for name, one in reading.outputs.items()}
    return record | ({"note": reading.note} if reading.note else {})


def _encode_output(value: Any) -> Any:
    if isinstance(value, str):  # wrapped, or the text "nan" would be read back as a number
        return {"text": value}
    if not np.ndim(value):
        return spelled([value])[0]
    return value.tolist() if np.isfinite(value).all() else list(map(_encode_output, value))


def _decode_output(value: Any) -> Any:
    if isinstance(value, dict):
        return str(value["text"])
    return np.array(value, dtype=float) if isinstance(value, list) else float(value)


def _decode(record: dict[str, Any], header: dict[str, Any]) -> tuple[Array, Reading]:
    x = np.array(record["x"], dtype=float).reshape(len(header["problem"]["lower"]))
    f = record["f"] if isinstance(record["f"], list) else [record["f"]]
    values = [float(value) for value in (*f, *record["g"], *record["h"])]
    if (outputs := record.get("outputs")) is not None:
        outputs = {sys.intern(name): _decode_output(one) for name, one in outputs.items()}
    reading = Reading(values, len(record["g"]), str(record.get("note", "")), None, len(f), outputs)
    if len(f) != header["problem"].get("objectives", 1) and not reading.failed:
        raise ValueError
    return x, reading


def _decode_entry(
    record: dict[str, Any], header: dict[str, Any], serial: int, previous: list[Entry]
) -> Entry:
    generation, parents = int(record.get("generation", -1)), map(int, record.get("parents", ()))
    if not -1 <= generation < 2**31:
        raise ValueError
    operator, series = sys.intern(record["operator"]), int(record.get("series", 0))
    method = sys.intern(record.get("method", ""))
    x, reading = _decode(record, header)
    if header["version"] < 3 and operator == "estimate":  # there, a series was consecutive
        same = [entry.origin.series for entry in previous if np.array_equal(entry.x, x)]
        series = max(same, default=0) or serial + 1
    origin = Origin(operator, generation, tuple(parents), series, method)
    return Entry(int(record["i"]), x, reading, origin, serial, int(record.get("point", 0)))


def _decode_event(record: dict[str, Any], header: dict[str, Any]) -> Asked | Dropped:
    if "dropped" in record:
        return Dropped(list(map(int, record["dropped"])))
    points, wanted = record["asked"], record["wanted"]
    x = np.array(points, dtype=float).reshape(len(points), len(header["problem"]["lower"]))
    return Asked(int(record["first"]), x, wanted and int(wanted), record["restart"] is True)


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
    Roles.restored(header["problem"].get("roles"))
    return header
