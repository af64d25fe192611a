"""The result of a run."""

import pprint
import textwrap
from typing import Any

import numpy as np
from deap.tools import Logbook
from scipy.optimize import OptimizeResult

from fepsa.base.evidence import Evidence
from fepsa.base.filter import undominated
from fepsa.base.space import Space
from fepsa.base.status import MESSAGES, UNFOLLOWED, Status
from fepsa.base.trials import Array
from fepsa.evaluation.history import History, Record, largest_violation
from fepsa.optimize.noise.report import UNSHOWN, estimated_fields, remark_on_noise
from fepsa.problem.statement import Problem

SHOWN = ["message", "success", "status", "feasible", "fun", "fun_stderr", "params", "x"]
SHOWN += ["g", "g_stderr", "h", "h_stderr", "maxcv"]
SHOWN += ["multipliers", "scale", "hits", "converged", "nfev", "nit", "seed", "history"]
WIDTH = 85  # of a value beside its label, so that a line has at most 100 characters
MAX_NAMES = 8  # in a message


class Result(OptimizeResult):
    """A ``scipy.optimize.OptimizeResult``, in the user's units.

    Attributes
    ----------
    x, fun, g, h
        The best feasible point evaluated, else the least infeasible, and its outputs. If every
        point failed, `x` is the first and `fun` is NaN.
    params : dict
        With ``variables=``, the same point as `fun` got it. In `x`, an ordered choice of numbers
        is its number, and any other choice its index.
    feasible : bool
    maxcv : float
        The most by which `x` breaks a constraint.
    success : bool
        Whether `x` is feasible, and met the target or was confirmed as a minimum by probes.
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
        For g and then h: ``∇f + multipliers @ ∇(g, h) = 0``, but for the part that active bounds
        and linear constraints balance. None unless `x` is verified and they fit the slopes there.
    scale : ndarray
        The length of each variable near `x`: as given, or else as the evaluations showed it.
    log_scale, no_effect : ndarray of bool
        Which variables were searched on a logarithmic scale; which changed no output near `x`.
    fun_stderr, g_stderr, h_stderr
        With ``noise=True``, the standard errors of `fun`, `g` and `h`. Those are then the means of
        ``draws`` fresh evaluations at `x`, and `feasible` holds with the stated ``confidence``.
    noise : ndarray
        With ``noise=True``, the standard deviation of one draw of f, g and h at `x`.
    """

    def __repr__(self) -> str:
        shown = {key: self[key] for key in SHOWN if self.get(key) is not None}
        if "optima" in self:
            shown["optima"] = (
                f"{len(self.optima)}, with f = {np.array([o.fun for o in self.optima])}"
            )
        if "params" in shown:
            shown["params"] = pprint.pformat(self.params, width=WIDTH, sort_dicts=False)
            del shown["x"]
        if len(shown.get("g", ())) == 1:  # DEAP's pair of objectives would be read as (f, g)
            shown["g"] = f"{self.g} (a constraint, g <= 0)"
        return listing(shown)

    __str__ = __repr__


def listing(fields: dict[str, Any]) -> str:
    """A result's fields, each beside its label, without those that are None or empty."""
    shown = {key: value for key, value in fields.items() if value is not None}
    if "message" in shown:
        shown["message"] = textwrap.fill(shown["message"], WIDTH)
    if "status" in shown:
        shown["status"] = f"{int(shown['status'])} ({Status(shown['status']).name.lower()})"
    with np.printoptions(threshold=12, edgeitems=3, linewidth=WIDTH):
        lines = [f"{key:>11}: {value}" for key, value in shown.items() if str(value) != "[]"]
    return "\n".join(line.replace("\n", "\n" + " " * 13) for line in lines)


def point_at(record: Record, row: int) -> Result:
    """The fields that describe one row of the record."""
    _, [g], [h] = record.split(record.table[[row]])
    (fun, maxcv), feasible = record.summary([row]), bool(record.table[row, 1] == 0)
    point = Result(x=record.x[row].copy(), fun=fun, g=g, h=h, feasible=feasible, maxcv=maxcv)
    if record.named:
        point.params = record.named.params(point.x)
    return point


def best_point(record: Record, fallback: Array) -> Result:
    """The fields that describe the best point, with the count of evaluations."""
    if record.size:
        point = point_at(record, max(record.answer[0], 0))
        if record.repeats and record.best >= 0:
            point.update(estimated_fields(record))
    else:
        none = np.empty(0)
        point = Result(x=fallback.copy(), fun=np.nan, g=none, h=none, feasible=False, maxcv=np.nan)
        if record.named:
            point.params = record.named.params(fallback) if np.isfinite(fallback).all() else {}
    point.nfev = record.evaluations
    return point


def conclude(
    record: Record,
    fallback: Array,
    status: Status,
    evidence: Evidence | None = None,
    cause: str = "",
) -> Result:
    """The result as far as the record tells it, and the evidence on the best point."""
    result, history = best_point(record, fallback), record.history()
    confirmed = evidence is not None and evidence.confirms(result.fun)
    if status is Status.CONVERGED and result.feasible and not confirmed:
        status = Status.UNVERIFIED
    finished = status in (Status.CONVERGED, Status.TARGET, Status.EXHAUSTED)
    ran_out = status in (Status.BUDGET, Status.TIME, Status.STALLED)
    result.update(
        success=result.feasible and (finished or (ran_out and confirmed)),
        status=status,
        history=history,
        filter=_filter_table(record),
        nit=0,
        population=[],
        logbook=Logbook(),
        multipliers=None,
    )
    remark = _remark(result, history, ran_out, evidence)
    sentences = MESSAGES[status], cause, remark, remark_on_noise(result, evidence)
    result.message = " ".join(filter(None, sentences)).strip()
    return result


def describe_variables(
    result: Result, problem: Problem, space: Space, evidence: Evidence | None
) -> None:
    """Add what the probes have shown at the result's point: lengths, effects and multipliers."""
    lengths, no_effect = space.units.lengths(result.x), np.zeros(problem.n, dtype=bool)
    result.multipliers = None
    if evidence is not None:
        lengths = np.where(space.learnable, evidence.lengths, lengths)
        if evidence.describes(result.x):
            no_effect = evidence.no_effect
            result.multipliers = None if evidence.reason else evidence.multipliers
    result.update(scale=lengths, log_scale=space.units.log.copy(), no_effect=no_effect)
    if names := [name for name, idle in zip(problem.variables.names, no_effect) if idle]:
        listed = ", ".join(names[:MAX_NAMES]) + ", ..." * (len(names) > MAX_NAMES)
        remark = f"{listed} had no effect in the probes around x."
        result.message = f"{result.get('message', '')} {remark}".strip()


def all_failed(history: History) -> str:
    """What to say of a run in which no call gave values."""
    reason = next((f" The first reason: {note}" for note in history.notes.values()), "")
    return f"All {len(history)} evaluations failed.{reason}" if len(history) else ""


def _remark(result: Result, history: History, ran_out: bool, evidence: Evidence | None) -> str:
    if np.isnan(result.fun):
        return all_failed(history)
    unverified = result.status is Status.UNVERIFIED
    advice = UNFOLLOWED if unverified and result.h.size and evidence is None else ""
    if not result.feasible and "draws" in result:
        return UNSHOWN
    if not result.feasible:
        return f"No feasible point was found; x is the least infeasible. {advice}"
    if unverified:
        return advice or (evidence and evidence.message) or "No descent ended there; start from x."
    if result.status is Status.CONVERGED:
        return "Probes around x confirm it as a local optimum."
    if ran_out and result.success:
        return "The best point had converged."
    reason = evidence.message if evidence and evidence.covers(result.fun) else ""
    return (reason or "x may improve with more.") if ran_out else ""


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
    front.maxcv = largest_violation(*record.split(table[rows])[1:])
    return front
