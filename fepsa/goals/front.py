"""The goal of several objectives: the points that no other dominates."""

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.individual import Individual
from fepsa.base.status import Status
from fepsa.base.trials import Array, Rank
from fepsa.engine.solver import Solver
from fepsa.evaluation.history import Record
from fepsa.goals.front_report import Labels, conclude_front, front_so_far
from fepsa.goals.front_result import Front
from fepsa.goals.goal import Goal
from fepsa.goals.leaders import Leaders
from fepsa.goals.noise import nearly_feasible
from fepsa.numerics.geometry.fronts import added_volume, leads, penalized
from fepsa.problem.statement import Problem

BEYOND = 0.1  # in extents of the front: the reference point lies this far past it
MARGIN = 3  # in noise levels: a draw this far inside a constraint is likely to prove feasible


class ParetoFront(Goal):
    """The feasible nondominated points, or else the least infeasible point."""

    several = True
    slices = 4, 1  # short, since a front improves from the first steps and never converges
    columns = "points", "maxcv"

    def __init__(self, record: Record, problem: Problem) -> None:
        super().__init__(record, problem)
        self._leaders = Leaders(record)
        self._labels = Labels(problem.variables.names, problem.objective_names, problem.maximize)

    @property
    def cutoff(self) -> float:
        """The worst `rank` that still matters: that of a point on the front."""
        return 0.0

    def leaders_among(self, rows: list[int]) -> list[int]:
        """The nondominated rows among these, or else the least infeasible."""
        front = Leaders(self.record).add(np.array(rows, dtype=int))
        return front.tolist() or self.record.best_of(rows)

    def rank(self, rows: list[int], leaders: list[int]) -> Rank:
        """The rows' least violation, and how far the best of them lies behind the leaders."""
        violation, f = self.record.rank_of(rows[0])
        if violation > 0:
            return violation, f
        feasible = [row for row in rows if not self.record.table.item(row, 1)]
        return 0.0, -float(leads(*self._in_extents(leaders, feasible)).max())

    def improves(self, row: int, earlier: list[int]) -> bool:
        """Whether the row is new, since each point of a front is a different trade-off."""
        return row not in earlier

    def answers(self) -> list[int]:
        """The rows of the front."""
        return self._leaders.rows().tolist()

    def gain(self, before: list[int], rows: list[int]) -> float:
        """The hypervolume that these rows have added to the front `before`."""
        now = self.answers()
        if not (new := sorted(set(now).intersection(rows).difference(before))):
            return 0.0
        _, old, added = self._in_extents(now, before, new)
        reference, gain = np.full(old.shape[1], 1 + BEYOND), 0.0
        for point in added:
            gain, old = gain + added_volume(old, point, reference), np.vstack((old, point))
        return gain

    def candidates(self, solver: Solver, noise: Array, count: int) -> list[int]:
        """Rows that are spread evenly over the front, beginning with its ends."""
        record, rows = self.record, nearly_feasible(self.record, noise)
        margins = MARGIN * noise[record.objectives :][: record.m]
        safe = (record.split(record.table[rows])[1] + margins <= record.feasibility.g_tol).all(
            axis=1
        )
        rows = rows[safe] if safe.any() else rows
        [values] = self._in_extents(rows.tolist())
        leading = moocore.is_nondominated(values)
        rows, values = rows[leading], values[leading]
        chosen = list(dict.fromkeys(values.argmin(axis=0).tolist()))
        gaps = cdist(values, values[chosen]).min(axis=1)
        while len(chosen) < min(count, len(rows)):
            chosen.append(gaps.argmax())
            gaps = np.minimum(gaps, np.linalg.norm(values - values[chosen[-1]], axis=1))
        return rows[chosen[:count]].tolist()

    def summary(self) -> tuple[float, float]:
        """The size of the front, and the least violation."""
        return len(self._leaders.rows()), self.record.summary([self.record.best])[1]

    def caption(self) -> str:
        """The size of the front, or else the least violation."""
        count, maxcv = self.summary()
        return f"front={count}" if count else f"violation={maxcv:.2g}"

    def individuals(self, first: int, most: int | None) -> dict[int, Individual]:
        """An individual for each row from `first` on that has values."""
        record = self.record
        rows = first + np.flatnonzero(record.table[first : record.size, 1] < np.inf)
        table = record.table[rows]
        columns = record.x[rows].tolist(), record.split(table)[0].tolist(), table[:, 1].tolist()
        return dict(zip(rows.tolist(), map(Individual.of_several, *columns)))

    def so_far(self) -> Front:
        """The front so far, without its history."""
        return front_so_far(self._leaders, self._labels)

    def result(self, solver: Solver, status: Status, cause: str) -> Front:
        """The final front. Unlike a single best point, it is not confirmed by probes."""
        return conclude_front(self._leaders, self._labels, status, cause)

    def _in_extents(self, front: list[int], *others: list[int]) -> list[Array]:
        """The rows' objectives, scaled so that the front without penalties runs from 0 to 1."""
        values = [self.record.split(self.record.table[rows])[0] for rows in (front, *others)]
        ordinary = values[0][~penalized(values[0])]
        low, extent = ordinary.min(axis=0), np.ptp(ordinary, axis=0)
        extent = np.where(extent > 0, extent, np.abs(low)).clip(1e-100)
        with np.errstate(over="ignore"):
            return [((own - low) / extent).clip(-1e100, 1e100) for own in values]
