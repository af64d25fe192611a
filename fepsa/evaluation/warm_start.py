"""How known points enter a run, so that no answer rests on a value that was never checked.

A checked point comes from the same function, and becomes an ordinary row of the record. An
unchecked point never enters the record or the cache, so no result or probe can use its value. The
best unchecked points are evaluated again at the start of the run. If they reproduce their stated
values, the other unchecked points are passed to the method as guidance.
"""

from collections.abc import Generator

import moocore
import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.trials import Array, Trials
from fepsa.evaluation.cache import keys_of
from fepsa.evaluation.gateway import Gateway, Request
from fepsa.evaluation.history import Record
from fepsa.evaluation.journal_format import KnownPoint
from fepsa.evaluation.known import merged
from fepsa.problem.outputs import OutputError
from fepsa.problem.statement import Problem

RTOL, ATOL = 1e-5, 1e-12  # tolerates values that were printed with six digits
GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, are evenly spread however few are taken


class WarmStart:
    """Adds the checked points to the gateway at once. `requests` handles the unchecked ones."""

    def __init__(self, sources: list[list[KnownPoint]], problem: Problem, gateway: Gateway) -> None:
        self._gateway, self._record = gateway, gateway.record
        record, journal = gateway.record, gateway.journal
        self._noisy, self._names = record.noisy, problem.roles.names
        if journal is not None:
            new = [[p for p in one if p.x.tobytes() not in journal.unplayed] for one in sources]
            sources = [journal.known, *new]
        record.carried = points = merged(sources, self._noisy)
        # The unchecked points, with the values that their sources state.
        self._stated = Record(
            problem.n, record.feasibility, record.norm, record.named, False, record.objectives
        )
        try:
            for table, checked in ((gateway, True), (self._stated, False)):
                if chosen := [point for point in points if point.checked == checked]:
                    x = np.array([point.x for point in chosen])
                    x = np.where(problem.variables.granularity > 0, problem.rounded(x), x)
                    table.learn(x, [point.reading for point in chosen])
        except OutputError as error:
            raise OutputError(f"the outputs in known do not fit this problem: {error}") from None
        if journal is not None:
            journal.keep(points)
        self._leaders = self._find_leaders() if self._stated.best >= 0 else []

    def requests(self) -> Generator[Request, Trials, None]:
        """Evaluate the best unchecked points, and then pass the others to the method."""
        record, stated, arrivals = self._record, self._stated, self._gateway.arrivals
        if stated.best < 0:
            return
        for places in (self._leaders[: record.objectives], self._leaders[record.objectives :]):
            if places and not self._compare()[1]:
                x, origins = stated.x[places], [Origin("known", 0, method="known")] * len(places)
                trials = yield Request(x, x, np.ones(len(x), dtype=bool), origins)
                arrivals.append(trials)
        if stated.shape == record.shape and not (self._noisy or self._compare()[1]):
            places = np.flatnonzero(self._are_behind()).tolist()
            trials = stated.trials(places, stated.x[places])
            trials.data[:, -trials.n - 1] = -2 - np.arange(len(places))  # ids outside the record
            arrivals.extend([trials] if places else [])

    def remark(self) -> str:
        """A sentence on the unchecked points for the result's message, or ""."""
        waiting, mismatch = self._compare()
        if mismatch:
            return f"The known values are not this problem's, and were set aside: {mismatch}."
        left_out = f"{waiting} leading known points were not evaluated again, and are left out."
        return left_out if waiting else ""

    def _find_leaders(self) -> list[int]:
        """The unchecked points that would be in the answer. For a front, its ends come first."""
        record, stated = self._record, self._stated
        if record.objectives == 1 or stated.best_rank[0] > 0:
            return [stated.best] if stated.best_rank < record.best_rank else []
        (_, ours), (places, theirs) = _feasible(record), _feasible(stated)
        leading = moocore.is_nondominated(np.vstack((ours, theirs)))[len(ours) :]
        places, theirs = places[leading], theirs[leading]
        if not len(places):
            return []
        spread = np.argsort(np.arange(len(places)) * GOLDEN % 1)  # the budget may end among them
        order = [*theirs.argmin(axis=0), *np.argsort(theirs[:, 0])[np.argsort(spread)]]
        return list(dict.fromkeys(places[order].tolist()))

    def _are_behind(self) -> Array:
        """Which unchecked points are worse than a row of the record, and so cannot be best."""
        record, stated = self._record, self._stated
        (f, violation), (least, best) = stated.table[: stated.size, :2].T, record.best_rank
        behind = violation > least
        if record.objectives == 1:
            behind |= (violation == least) & (f > best)
        else:
            values, ours = stated.split(stated.table[: stated.size])[0], _feasible(record)[1]
            for leader in ours[moocore.is_nondominated(ours)] if len(ours) else ():
                behind |= (leader <= values).all(axis=1) & (leader < values).any(axis=1)
        behind[self._leaders] = False
        return behind

    def _compare(self) -> tuple[int, str]:
        """The number of best points not yet evaluated again, and a message on any mismatch."""
        if not self._leaders:
            return 0, ""
        record, stated = self._record, self._stated
        rows = {key: row for row, key in enumerate(keys_of(record.x[: record.size]))}
        pairs = [(place, rows.get(stated.x[place].tobytes())) for place in self._leaders]
        for place, row in pairs:
            if row is None or self._noisy:
                continue
            # Named outputs are compared as they are, since g has lost its digits near a limit.
            names = [name for name in self._names if name in stated.outputs.columns]
            then, now = _outputs(stated, place, names), _outputs(record, row, names)
            if not (then.keys() == now.keys() and all(_agree(then[k], now[k]) for k in then)):
                x = stated.x[place]
                where = record.named.labelled(x) if record.named else f"x = {_shown(x)}"
                return 0, f"at {where}, known has {_listed(then)}, but a call gave {_listed(now)}"
        return sum(row is None for _, row in pairs), ""


def _feasible(record: Record) -> tuple[Array, Array]:
    """The feasible rows and their objectives."""
    rows = np.flatnonzero(record.table[: record.size, 1] == 0)
    return rows, record.split(record.table[rows])[0]


def _outputs(record: Record, row: int, names: list[str]) -> dict[str, Array]:
    if names:
        outputs = record.outputs.at([row])
        return {name: np.asarray(outputs.get(name, np.nan), dtype=float) for name in names}
    parts = zip("fgh", record.split(record.table[[row]]))
    return {name: values[0] for name, values in parts if values.size}


def _agree(then: Array, now: Array) -> bool:
    return then.shape == now.shape and np.allclose(then, now, RTOL, ATOL)


def _listed(outputs: dict[str, Array]) -> str:
    return " and ".join(f"{name} = {_shown(values)}" for name, values in outputs.items())


def _shown(values: Array) -> str:
    numbers = [f"{value:.7g}" for value in np.ravel(values)]
    text = ", ".join(numbers[:6]) + ", ..." * (len(numbers) > 6)
    return f"[{text}]" if np.ndim(values) else text
