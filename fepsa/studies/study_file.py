"""The file that lets a comparison resume: a header, then a line of JSON for each run."""

import dataclasses
import json
import math
import os
import warnings
from pathlib import Path
from typing import Any

from fepsa.evaluation.journal_format import JournalError
from fepsa.evaluation.locking import open_locked
from fepsa.studies.task import Run

FORMAT, VERSION = "fepsa-study", 2


class StudyFile:
    """Holds the file's lock from opening to `close`. `runs` are those that it held then."""

    def __init__(self, path: str | os.PathLike[str], rules: dict[str, Any]) -> None:
        self._path = Path(path)
        self._header = {"format": FORMAT, "version": VERSION, "rules": rules}
        self._file = open_locked(self._path, "study")
        try:
            self.runs = self._read()
        except BaseException:
            self.close()
            raise

    def append(self, run: Run) -> None:
        """Write one finished run to the disk."""
        record = dataclasses.asdict(run) | {"maxcv": run.maxcv if run.maxcv < math.inf else None}
        if self._header["version"] == 1:  # a file keeps its version
            del record["outside"]
        self._write(record)

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _write(self, record: dict[str, Any]) -> None:
        self._file.write(json.dumps(record, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())

    def _read(self) -> list[Run]:
        self._file.seek(0)
        first = self._file.readline(1 << 20)
        if not first:
            self._write(self._header)
            return []
        self._check(first)
        *lines, torn = self._file.read().split(b"\n")
        runs = [self._decode(line, k) for k, line in enumerate(lines, 2) if line.strip()]
        if torn:
            warnings.warn(f"the last line of the study {self._path} is torn; dropped", stacklevel=2)
            self._file.truncate(self._file.tell() - len(torn))
        return runs

    def _check(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            ours, newer, rules = (
                header["format"] == FORMAT,
                header["version"] > VERSION,
                header["rules"],
            )
        except (ValueError, TypeError, KeyError):
            ours = False
        if not ours:
            raise JournalError(f"{self._path} is not a fepsa study")
        if newer:
            raise JournalError(f"the study {self._path} has a newer format; upgrade fepsa")
        if rules != self._header["rules"]:
            raise JournalError(
                f"the study {self._path} was run under {rules}, not {self._header['rules']}; "
                "give this one a new file"
            )
        self._header = header

    def _decode(self, line: bytes, number: int) -> Run:
        try:
            record = json.loads(line)
            record["gains"] = [(count, f) for count, f in record["gains"]]
            record["maxcv"] = math.inf if record["maxcv"] is None else record["maxcv"]
            return Run(**record)
        except (ValueError, TypeError, KeyError):
            raise JournalError(f"line {number} of the study {self._path} is damaged") from None
