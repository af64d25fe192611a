"""Reading the points that were evaluated before a run."""

import math
import os
import warnings
from typing import Any

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.cache import keys_of
from fepsa.evaluation.header import named_of
from fepsa.evaluation.history import History
from fepsa.evaluation.journal_format import read_journal
from fepsa.problem.named import Named
from fepsa.problem.outputs import Reading, read_batch, read_output
from fepsa.problem.statement import Problem


def read_known(known: Any, problem: Problem, repeats: bool) -> tuple[Array, list[Reading]]:
    """The points of `known` in the problem's space, and their readings; once, or with `repeats`."""
    x, readings, theirs = _read(known, problem.objectives)
    if not len(readings):
        return np.empty((0, problem.n)), []
    if named := problem.variables.named:
        x = named.translated(x, theirs) if theirs else named.vectors(x, "known")
    x = np.array(x, dtype=float).reshape(len(readings), -1) + 0.0
    if x.shape[1] != problem.n or not (np.isfinite(x).all() or (named and theirs)):
        raise ValueError(f"known needs {problem.n} finite coordinates a point, got {x.shape[1]}")
    space, variables = problem.space, problem.variables
    scaled = space.to_scaled(x)
    inside = space.contains(scaled) & ((x >= variables.lower) & (x <= variables.upper)).all(axis=1)
    inside &= (np.abs(problem.rounded(x) - x) <= 1e-9 * space.units.lengths(x)).all(axis=1)
    if not inside.all():
        warnings.warn(
            f"{(~inside).sum()} known points are outside the bounds, the linear constraints, "
            "the grid or the choices, and are left out",
            stacklevel=2,
        )
    keys = range(len(x)) if repeats else keys_of(x)
    places = list({key: place for place, key in enumerate(keys) if inside[place]}.values())
    return x[places], [readings[place] for place in places]


def _read(known: Any, objectives: int) -> tuple[Any, list[Reading], Named | None]:
    """The points, their readings, and the variables of the run that they come from."""
    if isinstance(known, str | os.PathLike):
        header, entries = read_journal(known)
        _check_objectives(header["problem"].get("objectives", 1), objectives)
        return [e.x for e in entries], [e.reading for e in entries], named_of(header)
    history, named = getattr(known, "history", known), None
    if isinstance(history, History):
        _check_objectives(math.prod(history.f.shape[1:]), objectives)
        known, named = (history.x, history.f, history.g, history.h), history.named
    if not (isinstance(known, tuple | list) and 2 <= len(known) <= 4):
        raise TypeError(
            "known must be a journal's path, a result, (x, outputs), (x, f, g) or (x, f, g, h)"
        )
    x, *columns = known
    if len(columns[0]) != len(x):
        raise ValueError(f"known has {len(x)} points but {len(columns[0])} outputs")
    if len(columns) == 1 or not len(x):
        return x, [read_output(output, objectives) for output in columns[0]], named
    return x, read_batch(tuple(columns), len(x), objectives), named


def _check_objectives(theirs: int, ours: int) -> None:
    if theirs != ours:
        raise ValueError(f"known is of a run whose number of objectives is {theirs}, not {ours}")
