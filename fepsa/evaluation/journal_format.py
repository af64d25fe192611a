"""A journal's lines, written and read. See docs/resuming.md."""

import json
import math
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.trials import Array
from fepsa.problem.outputs import Reading

FORMAT, VERSION = "fepsa-journal", 2
MAX_BYTES = 4 << 30
MAX_LINE = 64 << 20


class JournalError(ValueError):
    """A journal that cannot be used. The file is left as it was."""


class Entry(NamedTuple):
    """One evaluation. `index` is its place in the run's history, `serial` that in the file.

    A stored entry names its parents by serial, since a later run may give them other places.
    """

    index: int  # type: ignore[assignment]
    x: Array
    reading: Reading
    origin: Origin
    serial: int = -1


class Contents(NamedTuple):
    """A journal's last header, its entries by index, where whole lines end, the next serial."""

    header: dict[str, Any] | None
    entries: list[Entry]
    end: int
    written: int


def read_journal(path: str | os.PathLike[str]) -> tuple[dict[str, Any], list[Entry]]:
    """A journal's header and entries. It may be read while a run is writing it."""
    try:
        with open(path, "rb") as file:
            header, entries, *_ = parse(file, Path(path))
    except OSError as error:
        raise JournalError(f"cannot read the journal {path}: {error.strerror}") from None
    if header is None:
        raise JournalError(f"the journal {path} holds no evaluation yet")
    return header, entries


def spelled(values: Iterable[float]) -> list[float | str]:
    """Floats for strict JSON, which has no NaN or infinity: those become "nan", "inf", "-inf"."""
    return [value if math.isfinite(value) else str(value) for value in values]


def header_line(header: dict[str, Any]) -> str:
    """The line of a header."""
    return json.dumps({"format": FORMAT, "version": VERSION} | header, allow_nan=False) + "\n"


def entry_line(entry: Entry) -> str:
    """The line of an evaluation."""
    values, first = spelled(entry.reading.values), entry.reading.objectives
    f, split = values[0] if first == 1 else values[:first], first + entry.reading.m
    record = {"i": entry.index, "x": entry.x.tolist(), "f": f}
    record |= {"g": values[first:split], "h": values[split:]} | entry.origin._asdict()
    record |= {"note": entry.reading.note} if entry.reading.note else {}
    return json.dumps(record, allow_nan=False) + "\n"


def parse(file: IO[bytes], path: Path) -> Contents:
    """All that the file holds. A torn last line is left out."""
    if os.fstat(file.fileno()).st_size > MAX_BYTES:
        raise JournalError(f"{path} is larger than a journal's limit of {MAX_BYTES >> 30} GiB")
    file.seek(0)
    header, entries, end, written = None, list[Entry](), 0, 0
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE), b""), 1):
        try:
            if header is None:
                header = _checked_header(json.loads(line), path)
            elif not line.strip():
                pass
            elif "format" in (record := json.loads(line)):
                earlier, header = header["problem"], _checked_header(record, path)
                if not earlier.items() <= header["problem"].items():
                    raise JournalError(f"line {number} of {path} begins another problem's journal")
                if header.pop("forget_failures", False):
                    entries = [entry for entry in entries if not entry.reading.failed]
            else:
                entries.append(_decode(record, header["problem"], written))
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
    return Contents(header, sorted(entries, key=lambda entry: entry.index), end, written)


def _decode(record: dict[str, Any], problem: dict[str, Any], serial: int) -> Entry:
    x = np.array(record["x"], dtype=float).reshape(len(problem["lower"]))
    f = record["f"] if isinstance(record["f"], list) else [record["f"]]
    values = [float(value) for value in (*f, *record["g"], *record["h"])]
    reading = Reading(values, len(record["g"]), str(record.get("note", "")), None, len(f))
    generation, parents = int(record.get("generation", -1)), map(int, record.get("parents", ()))
    miscounted = len(f) != problem.get("objectives", 1) and not reading.failed
    if miscounted or not -1 <= generation < 2**31:
        raise ValueError
    origin = Origin(sys.intern(record["operator"]), generation, tuple(parents))
    return Entry(int(record["i"]), x, reading, origin, serial)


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
