"""The result of a run."""

import os
from typing import Any

import numpy as np
from deap.tools import Logbook
from scipy.optimize import OptimizeResult

from fepsa.base.filter import undominated
from fepsa.base.status import MESSAGES, Status
from fepsa.base.trials import Array
from fepsa.evaluation.header import feasibility_of
from fepsa.evaluation.history import History, Record, largest_violation
from fepsa.evaluation.journal_format import read_journal
from fepsa.tools.direct.violation import NORMS, squared_violation

SHOWN = ["message", "success", "status", "feasible", "fun", "x", "g", "h", "maxcv"]
SHOWN += ["multipliers", "hits", "converged", "nfev", "nit", "seed", "history"]


class Result(OptimizeResult):
    """A ``scipy.optimize.OptimizeResult``, in the user's units.

    Attributes
    ----------
    x, fun, g, h
        The best feasible point evaluated, else the least infeasible, and its outputs. If every
        point failed, `x` is the first and `fun` is NaN.
    feasible : bool
    maxcv : float
        The most by which `x` breaks a constraint.
    success : bool
        Whether `x` is feasible, and converged or met the target.
    status : Status
    message : str
    nfev, nit : int
        Evaluations and generations.
    seed, batch_size : int
        With the same arguments, these two repeat the run.
    history : History
    filter : numpy.recarray
        The price of the constraints: the undominated points by rising violation, with the
        fields ``f``, ``violation`` (the method's measure), ``maxcv`` and ``x``.
    population : list of Individual
    logbook : deap.tools.Logbook
    multipliers : ndarray or None
        For g and then h, where the method estimates them: ``∇f + multipliers @ ∇(g, h) = 0``.
    """

    def __repr__(self) -> str:
        shown = {key: self[key] for key in SHOWN if self.get(key) is not None}
        if "optima" in self:
            shown["optima"] = (
                f"{len(self.optima)}, with f = {np.array([o.fun for o in self.optima])}"
            )
        if "status" in shown:
            shown["status"] = f"{int(self.status)} ({Status(self.status).name.lower()})"
        with np.printoptions(threshold=12, edgeitems=3, linewidth=85):
            lines = [f"{key:>11}: {value}" for key, value in shown.items() if str(value) != "[]"]
        return "\n".join(line.replace("\n", "\n" + " " * 13) for line in lines)

    __str__ = __repr__


def point_at(record: Record, row: int) -> Result:
    """The fields that describe one row of the record."""
    values = record.table[row]
    g, h = values[2 : 2 + record.m].copy(), values[2 + record.m :].copy()
    (fun, maxcv), feasible = record.summary(row), bool(values[1] == 0)
    return Result(x=record.x[row].copy(), fun=fun, g=g, h=h, feasible=feasible, maxcv=maxcv)


def best_point(record: Record, fallback: Array) -> Result:
    """The fields that describe the best point, with the count of evaluations."""
    if record.size:
        point = point_at(record, max(record.best, 0))
    else:
        none = np.empty(0)
        point = Result(x=fallback.copy(), fun=np.nan, g=none, h=none, feasible=False, maxcv=np.nan)
    point.nfev = record.evaluations
    return point


def conclude(record: Record, fallback: Array, status: Status, converged: bool = False) -> Result:
    """The result as far as the record tells it. `converged` speaks for the best point."""
    result, history = best_point(record, fallback), record.history()
    finished = status in (Status.CONVERGED, Status.TARGET, Status.EXHAUSTED)
    ran_out = status in (Status.BUDGET, Status.TIME, Status.STALLED)
    result.update(
        success=result.feasible and (finished or (ran_out and converged)),
        status=status,
        history=history,
        filter=_filter_table(record),
        nit=0,
        population=[],
        logbook=Logbook(),
        multipliers=None,
    )
    result.message = f"{MESSAGES[status]} {_remark(result, history, ran_out)}".strip()
    return result


def load(path: str | os.PathLike[str]) -> Result:
    """The result so far of the run in a journal, without its function.

    Beside the usual fields it has ``names``, ``method`` and ``maximize``. A journal holds
    evaluations only, so the status is ``UNFINISHED`` and there is no population or logbook.
    """
    header, entries = read_journal(path)
    run, n = header["run"], len(header["problem"]["lower"])
    record = Record(n, feasibility_of(header), NORMS.get(run["norm"], squared_violation))
    if entries:
        readings = [entry.reading for entry in entries]
        record.check(readings)
        record.append(np.array([e.x for e in entries]), readings, [e.operator for e in entries])
    result = conclude(record, np.full(n, np.nan), Status.UNFINISHED)
    result.update({key: run[key] for key in ("seed", "batch_size", "method", "names")})
    result.maximize = header["problem"]["maximize"]
    return result


def _remark(result: Result, history: History, ran_out: bool) -> str:
    if np.isnan(result.fun):
        reason = next((f" The first reason: {note}" for note in history.notes.values()), "")
        return f"All {len(history)} evaluations failed.{reason}" if len(history) else ""
    if not result.feasible:
        return "No feasible point was found; x is the least infeasible."
    if ran_out:
        return "The best point had converged." if result.success else "x may improve with more."
    return ""


def _filter_table(record: Record) -> Any:
    table = record.table[: record.size]
    rows = undominated(np.where(table[:, 1] < np.inf, table[:, 0], np.inf), table[:, 1])
    rows = rows[table[rows, 1] < np.inf]
    fields = [
        ("f", float),
        ("violation", float),
        ("maxcv", float),
        ("x", float, record.x.shape[1:]),
    ]
    front = np.recarray(len(rows), dtype=fields)
    front.f, front.violation, front.x = table[rows, 0], table[rows, 1], record.x[rows]
    front.maxcv = largest_violation(table[rows, 2 : 2 + record.m], table[rows, 2 + record.m :])
    return front
