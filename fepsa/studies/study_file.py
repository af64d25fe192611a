"""The file that lets a comparison resume: a header, then a line of JSON for each run."""

import base64
import contextlib
import io
import json
import math
import os
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.header import Header, describe, difference
from fepsa.evaluation.history import History
from fepsa.evaluation.journal_format import JournalError, spelled
from fepsa.evaluation.locking import open_locked
from fepsa.evaluation.restatement import Restatement
from fepsa.problem.statement import Problem
from fepsa.studies.comparison import Comparison
from fepsa.studies.run import Run
from fepsa.studies.run_set import read_tolerances

FORMAT, VERSION = "fepsa-study", 3
# The version that introduced each later field of a run. A resumed file keeps its version.
SINCE = dict.fromkeys(("draws", "margin", "objectives", "archive", "best_front", "history"), 3)
SINCE |= {"outside": 2, "identity": 3}
DAMAGE = (ValueError, TypeError, LookupError, EOFError, zlib.error)


@dataclass(frozen=True)
class Rules:
    """What all runs of a study share, as `fepsa.compare` describes it."""

    max_evals: int | None = None
    evals_per_dimension: int = 200
    stop_within: float | None = None
    feasibility_tol: float | None = None
    equality_tol: float | None = None
    stop_atol: float | None = None
    restart: bool = False
    draws: int = 0  # at the answer of a noisy run; 0 without noise


def load_study(
    path: str | os.PathLike[str], *, tolerance: float | None = None, atol: float | None = None
) -> Comparison:
    """Read a comparison from a study file, even while the study is still running.

    Parameters
    ----------
    path : path
        The file that was given to `compare` as `journal`.
    tolerance, atol : float, optional
        As for `compare`. By default they are those of the latest call that wrote to the file.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> _ = fepsa.compare("de", "g08", seeds=2, max_evals=10, journal="study.jsonl")
    >>> len(fepsa.load_study("study.jsonl", atol=1e-3).runs)
    2
    """
    with open(path, "rb") as file:
        contents = _Contents(file, path)
    if not contents.runs:
        raise JournalError(f"the study {path} holds no run yet")
    settings = contents.settings
    if tolerance is None and atol is None:
        tolerance = settings.get("tolerance", contents.rules.stop_within)
        atol = settings.get("atol")
    latest = {(run.method, run.problem, run.seed): run for run in contents.runs}
    tolerances = read_tolerances(tolerance, atol)
    return Comparison(list(latest.values()), *tolerances, vars(contents.rules) | settings)


def identity_of(problem: Problem) -> Header:
    """A journal's header, extended by the settings that must not change within a study."""
    header = describe(problem, noisy=False, thorough=True)
    header["problem"] |= {k: header["run"][k] for k in ("feasibility_tol", "equality_tol", "scale")}
    header["problem"]["x0"] = problem.starts.tolist()
    best = [] if problem.best is None else np.ravel(problem.best).astype(float).tolist()
    header["problem"]["best"] = spelled(best)
    return header


def _change(stored: Header, given: Header) -> str:
    """Describe how the problem has changed, if at all. Stored runs cannot be scored again."""
    if reason := difference(stored, given, resuming=True):
        return reason
    changes = Restatement(stored["problem"], given["problem"]).changes
    return f"it differs in its {' and '.join(changes)}" if changes else ""


class StudyFile:
    """A study file, locked until `close`. `runs` are the runs that it held when it was opened."""

    def __init__(self, path: str | os.PathLike[str], rules: Rules, settings: dict[str, Any]):
        self._path = Path(path)
        self._file = open_locked(self._path, "study")
        with contextlib.ExitStack() as on_error:
            on_error.callback(self.close)
            if not self._file.seek(0, os.SEEK_END):
                header = {"format": FORMAT, "version": VERSION, "rules": vars(rules)}
                self._write(header | {"settings": settings})
            self._file.seek(0)
            contents = _Contents(self._file, path)
            if contents.rules != rules:
                raise JournalError(
                    f"the study {path} was run under {vars(contents.rules)}, not {vars(rules)}; "
                    "give this one a new file"
                )
            if contents.torn:
                warnings.warn(f"the last line of the study {path} is torn; dropped", stacklevel=2)
                self._file.truncate(self._file.tell() - contents.torn)
            self.runs, self._version = contents.runs, contents.version
            self._identities = {run.problem: run.identity for run in self.runs if run.identity}
            if self._version >= 3 and contents.settings != settings:
                self._write({"settings": settings})
            on_error.pop_all()

    def need_the_latest_version(self) -> None:
        """Refuse to add fronts or histories to a file whose format has no place for them."""
        if self._version < VERSION:
            raise JournalError(
                f"the study {self._path} has an older format, without fronts or histories; "
                "give this one a new file"
            )

    def check(self, label: str, identify: Callable[[], Header | None]) -> None:
        """Refuse a problem that is not the one whose runs the file holds under its label."""
        stored = self._identities.get(label)
        if stored and (given := identify()) and (reason := _change(stored, given)):
            # A function may make another problem each time, as with a random start.
            again = identify()
            if again and not _change(given, again):
                raise JournalError(
                    f"the study {self._path} holds runs on another problem called {label!r}: "
                    f"{reason}. Give this one a new label, or the study a new file"
                )

    def append(self, run: Run) -> None:
        """Write one finished run to the disk."""
        if run.objectives > 1:
            self.need_the_latest_version()
        record = {key: own for key, own in vars(run).items() if SINCE.get(key, 1) <= self._version}
        if run.history is not None:
            record["history"] = _packed(run.history)
        if run.error or run.problem in self._identities:  # the user may fix a crashed problem
            record.pop("identity", None)
        elif run.identity:
            self._identities[run.problem] = run.identity
        self._write(record | {"maxcv": run.maxcv if run.maxcv < math.inf else None})

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _write(self, record: dict[str, Any]) -> None:
        self._file.write(json.dumps(record, allow_nan=False).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


class _Contents:
    """What a study file holds. `torn` counts the bytes of an unfinished last line."""

    def __init__(self, file: IO[bytes], path: str | os.PathLike[str]) -> None:
        try:
            header = json.loads(file.readline(1 << 20))
            ours, self.version = header["format"] == FORMAT, header["version"]
            self.rules = Rules(**header["rules"] if self.version <= VERSION else {})
        except DAMAGE:
            ours = False
        if not ours:
            raise JournalError(f"{path} is not a fepsa study")
        if self.version > VERSION:
            raise JournalError(f"the study {path} has a newer format; upgrade fepsa")
        self.runs: list[Run] = []
        self.settings: dict[str, Any] = header.get("settings", {})
        self.torn = 0
        for number, line in enumerate(file, 2):
            try:
                if not line.endswith(b"\n"):
                    self.torn = len(line)
                elif line.strip():
                    self._take(json.loads(line))
            except DAMAGE:
                raise JournalError(f"line {number} of the study {path} is damaged") from None

    def _take(self, record: dict[str, Any]) -> None:
        if "settings" in record:
            self.settings = dict(record["settings"])
            return
        record["gains"] = [(count, f) for count, f in record["gains"]]
        record["maxcv"] = math.inf if record["maxcv"] is None else record["maxcv"]
        if record.get("history"):
            record["history"] = _unpacked(record["history"])
        self.runs.append(Run(**record))


def _packed(history: History) -> dict[str, Any]:
    columns = {key: own for key, own in vars(history).items() if isinstance(own, np.ndarray)}
    rest = {"notes": list(history.notes.items()), "header": history.header}
    return {"columns": _encoded(columns), "outputs": _encoded(history.outputs), **rest}


def _unpacked(record: dict[str, Any]) -> History:
    columns, outputs = _decoded(record["columns"]), _decoded(record["outputs"])
    return History(**columns, outputs=outputs, notes=dict(record["notes"]), header=record["header"])


def _encoded(arrays: dict[str, Array]) -> dict[str, Any]:
    """Encode arrays in NumPy's format. Objects are stored as indices into a list of JSON texts."""
    encoded = {}
    for key, values in arrays.items():
        texts = np.empty(0)
        if values.dtype == object:
            each = [json.dumps(value, default=np.ndarray.tolist) for value in values]
            texts, values = np.unique(each, return_inverse=True)
        np.save(buffer := io.BytesIO(), values, allow_pickle=False)
        data = base64.b64encode(zlib.compress(buffer.getvalue())).decode()
        encoded[key] = {"npy": data, "objects": texts.tolist()}
    return encoded


def _decoded(encoded: dict[str, Any]) -> dict[str, Any]:
    arrays = {}
    for key, own in dict(encoded).items():
        data = zlib.decompress(base64.b64decode(own["npy"]))
        arrays[key] = np.load(io.BytesIO(data), allow_pickle=False)
        if own["objects"]:
            arrays[key] = np.fromiter(map(json.loads, own["objects"]), object)[arrays[key]]
    return arrays
