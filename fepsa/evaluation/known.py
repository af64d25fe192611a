"""Reading the points that were evaluated before a run, and telling which of them can be trusted."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sized
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import about
from fepsa.evaluation.blackbox import BlackBox
from fepsa.evaluation.header import Header, column_order, difference, named_of, same_function
from fepsa.evaluation.history import History
from fepsa.evaluation.journal_format import JournalError, KnownPoint, read_journal
from fepsa.evaluation.known_tables import is_table, read_table
from fepsa.evaluation.restatement import Restatement
from fepsa.problem.named import Named
from fepsa.problem.outputs import OutputError, Reading, read_batch
from fepsa.problem.statement import Problem


class _Source(NamedTuple):
    """Points in their source's columns. Arrays and results of old releases have no header."""

    points: list[KnownPoint]
    header: Header | None = None
    named: Named | None = None


def read_known(known: Any, problem: Problem, header: Header) -> list[list[KnownPoint]]:
    """The points of each source in `known`, in the problem's space. `header` is the problem's."""
    several = isinstance(known, list | tuple) and any(
        _is_a_run(one) or hasattr(one, "columns") for one in known
    )
    if isinstance(known, list) and all(map(_are_arrays, known)):
        several = True
    sources = known if several else [] if known is None else [known]
    labels = [f"known[{place}]" if len(sources) > 1 else "known" for place in range(len(sources))]
    return [_read(source, label, problem, header) for source, label in zip(sources, labels)]


def merged(sources: Iterable[list[KnownPoint]], repeats: bool) -> list[KnownPoint]:
    """Merge duplicate points, preferring checked ones. With `repeats`, keep each distinct draw."""
    points: dict[Hashable, KnownPoint] = {}
    for source in sources:
        draws = Counter[bytes]()
        for point in source:
            key: Any = point.x.tobytes()
            if repeats:
                draw = key + np.array(point.reading.values).tobytes()
                draws[draw] += 1
                key = draw, draws[draw]
            if _priority(point) > _priority(points.setdefault(key, point)):
                points[key] = point
    return list(points.values())


def _priority(point: KnownPoint) -> tuple[bool, bool]:
    return point.checked, not point.reading.failed


def _is_a_run(source: Any) -> bool:
    history = getattr(source, "history", source)
    return isinstance(source, str | os.PathLike) or isinstance(history, History)


def _are_arrays(source: Any) -> bool:
    """Whether this is a tuple ``(x, f, ...)``, as opposed to the x or the f of one."""
    if not (isinstance(source, tuple) and len(source) > 1):
        return False
    first = next(iter(source[0]), None) if isinstance(source[0], Iterable) else None
    return isinstance(first, Iterable) and not isinstance(first, str)


def _read(known: Any, label: str, problem: Problem, header: Header) -> list[KnownPoint]:
    if is_table(known):
        with about(prefix=label):
            known = read_table(known, problem)
    is_journal = isinstance(known, str | os.PathLike)
    if is_journal:
        contents, label = read_journal(known), f"{label} ({os.fspath(known)})"
        own = [KnownPoint(entry.x, entry.reading, True) for entry in contents.entries]
        source = _Source(contents.known + own, contents.header, named_of(contents.header))
    elif _is_a_run(known):
        source = _of_history(getattr(known, "history", known), label, problem)
    else:
        source = _Source(_of_arrays(known, label, problem))
    if source.header:
        kind = JournalError if is_journal else ValueError
        source = source._replace(points=_judged(source, label, header, kind))
    if not source.points:
        return []
    x = _in_our_columns(source, label, problem, header)
    same = source.header is not None and same_function(source.header, header)
    points = [
        KnownPoint(ours, point.reading, same and point.checked)
        for ours, point, inside in zip(x, source.points, _inside(x, problem))
        if inside
    ]
    if problem.nonlinear and not source.header:  # named outputs are those of `fun` alone
        box = BlackBox(problem, np.max)
        points = [
            one._replace(reading=box.completed(one.x, one.reading)) if one.reading.outputs else one
            for one in points
        ]
    return points


def _judged(source: _Source, label: str, header: Header, kind: type[Exception]) -> list[KnownPoint]:
    """The points under this problem's objective and limits. Another problem's are refused."""
    assert source.header is not None
    theirs, ours = source.header["problem"], header["problem"]
    step = Restatement(theirs, ours)
    if not (step.old and step.new):
        _check_objectives(label, theirs.get("objectives", 1), ours.get("objectives", 1))
    if reason := difference(source.header, header, resuming=False):
        raise kind(f"{label} holds the values of another problem: {reason}")
    if not (step.old or step.new):
        return source.points
    if not (step.new and (step.old or any(point.reading.outputs for point in source.points))):
        return [point._replace(checked=False) for point in source.points]  # only one side has roles
    if reason := step.obstacle(source.points):
        raise kind(f"{label} cannot be reassessed: {reason}")
    return step.complete(step.judge_all(source.points))


def _of_history(history: History, label: str, problem: Problem) -> _Source:
    objectives, own = math.prod(history.f.shape[1:]), []
    if not history.header:
        _check_objectives(label, objectives, problem.objectives)
    parts = history.f, history.g, history.h
    readings = read_batch(parts, len(history), objectives) if len(history) else []
    for row, (x, reading) in enumerate(zip(history.x, readings)):
        outputs = {name: column[row] for name, column in history.outputs.items()}
        # A call that gave no outputs has NaN for them all; a failed one, for its constraints too.
        given = any(np.any(value == value) for value in outputs.values())
        if given and not (reading.failed and problem.nonlinear):
            reading = reading._replace(outputs=outputs)
        own.append(KnownPoint(x, reading, True))
    return _Source([*history.known, *own], history.header, history.named)


def _of_arrays(known: Any, label: str, problem: Problem) -> list[KnownPoint]:
    parts = known if isinstance(known, tuple | list) else ()
    if not (2 <= len(parts) <= 4 and all(isinstance(part, Sized) for part in parts[:2])):
        raise TypeError(
            f"{label} must be a journal's path, a result, (x, outputs), (x, f, g), (x, f, g, h), "
            "a CSV file's path, a DataFrame, or a list of such sources"
        )
    x, *columns = known
    if len(columns[0]) != len(x):
        raise ValueError(f"{label} has {len(x)} points but {len(columns[0])} outputs")
    readings: list[Reading]
    try:
        if len(columns) == 1 or not len(x):
            readings = [problem.roles.read(output, problem.objectives) for output in columns[0]]
        else:
            readings = read_batch(tuple(columns), len(x), problem.objectives)
        if lack := next((one.error for one in readings if one.outputs and one.error), None):
            raise lack
    except OutputError as error:
        raise OutputError(f"{label}: {error}") from None
    rows = x if isinstance(x, list | tuple) else np.asarray(x)
    return [KnownPoint(row, reading, True) for row, reading in zip(rows, readings)]


def _in_our_columns(source: _Source, label: str, problem: Problem, header: Header) -> Any:
    """The source's x, matched by names and labels. NaN stands for a label that is not here."""
    x: Any = [point.x for point in source.points]
    named, theirs = problem.variables.named, source.named
    if named and source.header and not theirs:
        theirs = Named(dict.fromkeys(source.header["run"]["names"], float))
    if named:
        x = named.translated(x, theirs) if theirs else named.vectors(x, label)
    need = f"{label} needs {problem.n} finite coordinates a point"
    try:
        x = np.array(x, dtype=float).reshape(len(source.points), -1) + 0.0
    except (ValueError, TypeError):
        raise ValueError(f"{need}, got points of unequal lengths or not of numbers") from None
    if x.shape[1] != problem.n or not (np.isfinite(x).all() or (named and theirs)):
        raise ValueError(f"{need}, got {x[np.isfinite(x).all(axis=1).argmin()].tolist()}")
    names = source.header["run"]["names"] if source.header else theirs and list(theirs.readers)
    if named or not names:
        return x
    if (order := column_order(names, header["run"]["names"])) is None:
        raise ValueError(f"{label} has the variables {names}, not {header['run']['names']}")
    return x.take(order, axis=1)


def _inside(x: Any, problem: Problem) -> Any:
    if not (inside := problem.admits(x)).all():
        warnings.warn(
            f"{(~inside).sum()} known points are outside the bounds, the linear constraints, "
            "the grid or the choices, and are left out",
            stacklevel=2,
        )
    return inside


def _check_objectives(label: str, theirs: int, ours: int) -> None:
    if theirs != ours:
        raise ValueError(
            f"{label} comes from a run whose number of objectives is {theirs}, not {ours}"
        )
