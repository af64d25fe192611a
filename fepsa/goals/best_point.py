"""The usual goal: the best point, and whether it is confirmed as a minimum."""

import dataclasses
import math

import numpy as np

from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.individual import Individual
from fepsa.base.space import Space
from fepsa.base.status import Status
from fepsa.base.trials import Array, Rank
from fepsa.engine.gains import NEARER
from fepsa.engine.solver import Solver
from fepsa.evaluation.history import Record
from fepsa.goals.goal import Goal
from fepsa.goals.noise import nearly_feasible
from fepsa.goals.report import best_point, conclude, describe_variables
from fepsa.goals.result import Result
from fepsa.goals.sum_of_squares import describe_fit, prefer_probed
from fepsa.problem.statement import Problem
from fepsa.tools.evidence.confirmation import confirm

PRECISION = 1e-4  # the least significant gain, relative to |f| or to f's smaller decrease so far
SCATTER = 3  # standard deviations: about the range of a few noisy values
CLOSE = 6  # standard deviations: a point this close to the lowest noisy value may be the best
REACH = 1.5  # in length scales or grid steps: no probe lies farther from x
HARMLESS = 0.01  # of a probe's distance from x: a smaller shift hardly changes the measured slope
NEAREST = 1e-8  # in length scales: closer probes only measure the noise
TWO_OUTPUTS = (
    " The function's second output is read as a constraint g <= 0, not as an objective;"
    " for two objectives, use fepsa.pareto."
)


class BestPoint(Goal):
    """The feasible point of least f, or else the least infeasible."""

    def __init__(self, record: Record, problem: Problem) -> None:
        super().__init__(record, problem)
        self.confirm, self._captioned = confirm, -1

    def improves(self, row: int, earlier: list[int]) -> bool:
        """Whether the row is significantly better than the last of the `earlier` rows."""
        rank_of = self.record.rank_of
        return not earlier or rank_of(row) < to_beat(self.record, rank_of(earlier[-1]))

    def answers(self) -> list[int]:
        """The best row."""
        return [self.record.best] * (self.record.best >= 0)

    def gain(self, before: list[int], rows: list[int]) -> float:
        """The decrease in the violation, or else in f, if `rows` made a significant one."""
        record = self.record
        if not (record.best in rows and self.improves(record.best, before)):
            return 0.0
        (violation, f), (new_violation, new_f) = (
            record.rank_of((before or rows)[0]),
            record.best_rank,
        )
        return violation - new_violation or f - new_f or 1.0

    def candidates(self, solver: Solver, noise: Array, count: int) -> list[int]:
        """The best row of each combination of choices whose f is within noise of the best."""
        record, rows = self.record, nearly_feasible(self.record, noise)
        rows = rows[record.table[rows, 0] <= record.table[rows[0], 0] + CLOSE * noise[0]]
        choices = record.x[rows][:, self.problem.variables.unordered]
        return rows[np.sort(np.unique(choices, axis=0, return_index=True)[1])][:count].tolist()

    def caption(self) -> str | None:
        """The best point's objective, violation and choices."""
        record = self.record
        if self._captioned == (answer := record.answer)[-1]:
            return None
        self._captioned, (fun, maxcv) = answer[-1], record.summary(answer)
        name = self.problem.roles.label
        text = f"{name}={-fun if self.problem.maximize[0] else fun:.8g}, violation={maxcv:.2g}"
        if named := record.named:
            point = list(named.labelled(record.x[answer[-1]]).items())
            text += "".join(f", {point[k][0]}={point[k][1]}" for k in named.catalogues)
        return "".join(filter(str.isprintable, text))

    def individuals(self, first: int, most: int | None) -> dict[int, Individual]:
        """The `most` best rows from `first` on, as individuals."""
        record, individuals = self.record, {}
        for row in (np.lexsort(record.table[first : record.size, :2].T)[:most] + first).tolist():
            violation, f = rank = record.rank_of(row)
            # DEAP would put a later tie in front of the point that the result names.
            if violation < math.inf and (row == record.best or rank != record.best_rank):
                individuals[row] = Individual(record.x[row].tolist(), (f, violation))
        return individuals

    def so_far(self) -> Result:
        """The best point."""
        return best_point(self.record, self.problem.space.units.origin)

    def result(self, solver: Solver, status: Status, cause: str) -> Result:
        """The result. Success needs evidence for the best point and no objection by the solver."""
        record, problem, point = self.record, self.problem, self.so_far()
        found = [one.evidence for one in solver.states] + [one.evidence for one in solver.optima()]
        verdicts = [verdict for verdict in found if verdict is not None]
        covering = [verdict for verdict in verdicts if verdict.covers(point.fun)]
        evidence = min(
            covering or verdicts,
            key=lambda one: (bool(one.reason), not one.describes(point.x), one.f),
            default=None,
        )
        if evidence is not None and evidence.reason is None:
            reason = solver.objection(point.x) or self._unevaluated(evidence, point.x)
            evidence = dataclasses.replace(evidence, reason=reason)
        result = conclude(point, record, status, evidence, cause)
        if record.shape == (1, 0) and not (result.feasible or problem.nonlinear):
            result.message += "" if problem.roles else TWO_OUTPUTS
        states = [state for state in solver.states if len(state.population)]
        leader = min(states, key=lambda state: state.population.best().rank, default=problem)
        evidence = evidence if covering else None
        if status is not Status.TARGET and not record.noisy:
            prefer_probed(result, record, evidence)
        self._describe(result, leader.space, evidence)
        return result

    def _describe(self, point: Result, space: Space, evidence: Evidence | None) -> None:
        describe_variables(point, self.problem, space, evidence)
        if self.record.squared:
            describe_fit(point, self.problem, evidence)

    def _unevaluated(self, evidence: Evidence, x: Array) -> Unverified | None:
        """A reason against success if the user rounded or dropped what may have been a probe."""
        record, variables = self.record, self.problem.variables
        if not record.unevaluated:
            return None
        f, violation = record.table[: record.size, :2].T
        reached = np.argmax((violation == 0) & (f <= evidence.f + evidence.tolerance))
        lengths = np.maximum(evidence.lengths, variables.granularity)
        lengths[list(variables.catalogues)] = np.inf
        centre = x if evidence.x is None else evidence.x
        for asked, shift, rows in record.unevaluated:
            distance = np.max(np.abs(asked - centre) / lengths)
            misleading = (np.abs(shift) >= HARMLESS * max(distance, NEAREST) * lengths).any()
            if misleading and rows > reached and distance <= REACH:
                return Unverified.UNEVALUATED
        return None


def scatter_of(record: Record) -> float:
    """The expected range of repeated values of f at one point; 0 until noise is measured."""
    return SCATTER * record.estimate().noise[0] if len(record.answer) > 1 else 0.0


def to_beat(record: Record, rank: Rank) -> Rank:
    """The rank that a point must get below to count as significantly better than `rank`."""
    violation, f = rank
    if violation > 0:
        return NEARER * violation, math.inf
    first = next(row for row in range(record.size) if record.table.item(row, 1) < math.inf)
    size = min(abs(f), abs(f - record.table.item(first, 0)))
    return 0.0, f - max(PRECISION * size, scatter_of(record))
