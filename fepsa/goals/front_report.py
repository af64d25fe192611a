"""Making a `Front` and its message from the record of evaluations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import moocore
import numpy as np
from deap.tools import Logbook

from fepsa.base.confidence import CONFIDENCE
from fepsa.base.status import MESSAGES, Status
from fepsa.evaluation.history import History, Record, largest_violation
from fepsa.evaluation.output_table import column_of
from fepsa.goals.front_result import Front
from fepsa.goals.leaders import Leaders
from fepsa.goals.noise import estimated_fields
from fepsa.goals.result import all_failed
from fepsa.numerics.geometry.fronts import penalized

ENDINGS = MESSAGES | {
    Status.UNFINISHED: "This is the front so far.",
    Status.CONVERGED: "The method has finished.",
    Status.UNBOUNDED: "The problem looks unbounded: an objective keeps falling. Add bounds.",
}


class Labels(NamedTuple):
    """What a front's columns are called, and which objectives are negated."""

    names: Sequence[str]
    objective_names: Sequence[str]
    maximize: Sequence[bool]


def front_so_far(leaders: Leaders, labels: Labels) -> Front:
    """A `Front` with the points and the count of evaluations, but no history or message."""
    record, rows = leaders.record, leaders.rows()
    feasible = len(rows) > 0
    if not feasible and record.best >= 0:
        rows = np.array([record.best])
    rows = rows[np.lexsort(record.split(record.table[rows])[0].T[::-1])]
    fun, g, h = record.split(record.table[rows])
    maxcv = float(largest_violation(g, h).max()) if len(rows) else np.nan
    front = Front(x=record.x[rows], fun=fun, g=g, h=h, feasible=feasible, maxcv=maxcv)
    front.outputs = record.outputs.part(rows)
    if record.noisy and len(rows):
        front.update(_estimated(record, record.fresh_draws.latest() or rows[:, None].tolist()))
    front.update({key: list(own) for key, own in labels._asdict().items()})
    front.update(nfev=record.evaluations, named=record.named)
    if record.named:
        front.params = list(map(record.named.params, front.x))
    return front


def conclude_front(leaders: Leaders, labels: Labels, status: Status, cause: str = "") -> Front:
    """A `Front` with its history and message. The caller adds the method's own fields."""
    front, history = front_so_far(leaders, labels), leaders.record.history()
    front.update(status=status, history=history, nit=0, population=[], logbook=Logbook())
    failed = int((leaders.record.table[: leaders.record.size, 1] == np.inf).sum())
    remarks = ENDINGS[status], cause, _remark(front, history, failed), _on_penalties(front, history)
    front.message = " ".join(filter(None, remarks))
    return front


def _estimated(record: Record, draws: list[list[int]]) -> dict[str, Any]:
    """The fields of a noisy front, from the means of the `draws`: a list of rows for each point."""
    points = [{"x": record.x[rows[0]], **estimated_fields(record, rows)} for rows in draws]
    nearest = min(points, key=lambda point: point["maxcv"])
    points = [point for point in points if point["feasible"]] or [nearest]
    points.sort(key=lambda point: point["fun"])
    leading = moocore.is_nondominated(np.array([point["fun"] for point in points]))
    fields = {key: np.array([point[key] for point in points])[leading] for key in nearest}
    outputs = fields["outputs"]
    fields["outputs"] = {name: column_of([one[name] for one in outputs]) for name in outputs[0]}
    whole = {"feasible": points[0]["feasible"], "maxcv": float(fields["maxcv"].max())}
    return fields | whole | {"confidence": CONFIDENCE}


def _remark(front: Front, history: History, failed: int) -> str:
    if not len(front.x):
        return all_failed(history)
    if "draws" in front:
        return _remark_on_noise(front)
    if not front.feasible:
        return "No feasible point was found; x is the least infeasible."
    if front.status is Status.EXHAUSTED:
        return f"This is the whole front{f', but for {failed} that failed' * bool(failed)}."
    said = front.status in (Status.UNFINISHED, Status.UNBOUNDED)
    return "" if said else "The front may improve with more points."


def _on_penalties(front: Front, history: History) -> str:
    if not len(front.x) or not penalized(np.vstack((history.f, front.fun)))[-len(front.x) :].any():
        return ""
    return "The front has a huge objective value. If that marks a failure, return inf instead."


def _remark_on_noise(front: Front) -> str:
    if not front.feasible:
        return f"No point is shown to be feasible with {CONFIDENCE:.0%} confidence."
    if (draws := front.draws.min()) == 1:
        return "The outputs are single draws, which may be too optimistic."
    return f"The outputs are means of at least {draws} fresh draws at each point."
