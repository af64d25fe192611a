"""A `Result` from a record, with a message that claims no more than the evaluations show."""

from typing import Any

import numpy as np
from deap.tools import Logbook

from fepsa.base.evidence import Evidence
from fepsa.base.filter import undominated
from fepsa.base.space import Space
from fepsa.base.status import MESSAGES, UNFOLLOWED, Status
from fepsa.base.trials import Array
from fepsa.evaluation.history import History, Record, largest_violation
from fepsa.goals.noise import UNSHOWN, estimated_fields, remark_on_noise
from fepsa.goals.result import Result, all_failed
from fepsa.goals.sensitivities import multipliers
from fepsa.goals.surroundings import Surroundings
from fepsa.problem.statement import Problem

MAX_NAMES = 8  # in a message
NOT_PROBED = "No local search converged at x. Try another run from x."


def point_at(record: Record, row: int) -> Result:
    """The fields that describe one row of the record."""
    _, [g], [h] = record.split(record.table[[row]])
    (fun, maxcv), feasible = record.summary([row]), bool(record.table[row, 1] == 0)
    point = Result(x=record.x[row].copy(), fun=fun, g=g, h=h, feasible=feasible, maxcv=maxcv)
    point.outputs = record.outputs.at([row])
    if record.named:
        point.params = record.named.params(point.x)
    return point


def best_point(record: Record, fallback: Array) -> Result:
    """The fields that describe the best point. Before any evaluation, x is `fallback`."""
    if record.size:
        point = point_at(record, max(record.answer[0], 0))
        if record.noisy and record.best >= 0:
            point.update(estimated_fields(record, record.answer))
    else:
        none = np.empty(0)
        point = Result(x=fallback.copy(), fun=np.nan, g=none, h=none, feasible=False, maxcv=np.nan)
        point.outputs = {}
        if record.named:
            point.params = record.named.params(fallback) if np.isfinite(fallback).all() else {}
    point.nfev = record.evaluations
    return point


def conclude(
    result: Result,
    record: Record,
    status: Status,
    evidence: Evidence | None = None,
    cause: str = "",
) -> Result:
    """Complete the result of `best_point` with the success, status, message and history."""
    history = record.history()
    confirmed = evidence is not None and evidence.confirms(result.fun)
    if status is Status.CONVERGED and result.feasible and not confirmed:
        status = Status.UNVERIFIED
    finished = status in (Status.CONVERGED, Status.TARGET, Status.EXHAUSTED)
    ran_out = status in (Status.BUDGET, Status.TIME, Status.GENERATIONS, Status.STALLED)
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
    """Add what the probes showed: length scales, variables without effect, and multipliers."""
    lengths, no_effect = space.units.lengths(result.x), np.zeros(problem.n, dtype=bool)
    active = None
    if evidence is not None:
        lengths = np.where(space.learnable, evidence.lengths, lengths)
        if evidence.describes(result.x):
            no_effect = evidence.no_effect
            if not (evidence.reason or evidence.multipliers is None):
                active = evidence.multipliers != 0
    result.update(scale=lengths, log_scale=space.units.log.copy(), no_effect=no_effect)
    result.update(_active=active, multipliers=None)  # `explain` repeats the fit from _active
    if active is not None:
        result.multipliers = multipliers(Surroundings(result)) if active.size else np.empty(0)
    if names := [name for name, idle in zip(problem.variables.names, no_effect) if idle]:
        remark = f"{listed(names)} had no effect on any output near x."
        result.message = f"{result.get('message', '')} {remark}".strip()


def listed(names: list[str]) -> str:
    """The names, shortened to fit in a message."""
    return ", ".join(names[:MAX_NAMES]) + ", ..." * (len(names) > MAX_NAMES)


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
        return advice or (evidence and evidence.message) or NOT_PROBED
    if result.status is Status.CONVERGED or (ran_out and result.success):
        return "Evaluations around x confirm it as a local optimum."
    if not ran_out:
        return ""
    reason = evidence.message if evidence and evidence.covers(result.fun) else ""
    longer = "" if result.status is Status.STALLED else "A longer run may improve it."
    return f"x is not confirmed as a minimum. {reason or longer}".strip()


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
