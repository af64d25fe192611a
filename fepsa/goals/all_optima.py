"""The goal of a multi-start: the best point and the distinct local optima."""

import bisect
import math

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.engine.solver import Solver
from fepsa.evaluation.history import History, Record
from fepsa.goals.best_point import CLOSE, BestPoint
from fepsa.goals.noise import estimated_fields
from fepsa.goals.report import point_at
from fepsa.goals.result import Result
from fepsa.problem.statement import Problem


class AllOptima(BestPoint):
    """Collects up to `keep` optima whose f exceeds the best f by at most `within`.

    Attributes
    ----------
    starts : int
        The number of local searches begun by all the solvers of the run.
    """

    several = True
    ends_when_exhausted = False  # the optima must still be told apart, from cached values

    def __init__(self, record: Record, problem: Problem, keep: int | None, within: float) -> None:
        super().__init__(record, problem)
        self._keep, self._within, self.starts = keep, within, 0
        self._ends: list[Optimum] = []  # where local searches ended, by increasing f

    def add(self, optimum: Optimum) -> None:
        """Store the point at which a local search ended."""
        bisect.insort(self._ends, optimum, key=_value)

    def remove(self, optimum: Optimum) -> None:
        """Forget an optimum that has turned out to be a duplicate."""
        self._ends.remove(optimum)

    @property
    def cutoff(self) -> float:
        """The f above which the user does not want an optimum."""
        return self._cutoff_among(self._ends)

    def worth(self, optimum: Optimum) -> float:
        """The reward for a new optimum: 1 if it is the best, and less for each better one."""
        if not (optimum.hits == 1 and optimum.listed and optimum.trial.f <= self.cutoff):
            return 0.0
        better = bisect.bisect_left(self._ends, optimum.trial.f - optimum.tolerance, key=_value)
        return (1 + better) ** -0.5

    def answers(self) -> list[int]:
        """The rows at which local searches ended."""
        return [one.trial.id for one in self._ends]

    def gain(self, before: list[int], rows: list[int]) -> float:
        """The total reward for new optima, even if `rows` only confirmed an earlier point."""
        known = set(before)
        return sum(self.worth(one) for one in self._ends if one.trial.id not in known)

    def candidates(self, solver: Solver, noise: Array, count: int) -> list[int]:
        """The rows of the best point and of the optima that may be below the cutoff."""
        cutoff, ends = self.cutoff + CLOSE * noise[0], sorted(solver.optima(), key=_value)
        rows = [one.trial.id for one in ends if one.trial.f <= cutoff]
        best = super().candidates(solver, noise, 1)
        lower = not ends or self.record.table[best[0], 0] < ends[0].trial.f - CLOSE * noise[0]
        return (best * bool(lower) + rows)[:count]

    def result(self, solver: Solver, status: Status, cause: str) -> Result:
        """The result for the best point, with the list of optima."""
        result, ends = super().result(solver, status, cause), sorted(solver.optima(), key=_value)
        cutoff = self._cutoff_among(ends)
        ends = [one for one in ends if one.trial.f <= cutoff]
        listed = [one for one in ends if one.listed][: self._keep]
        result.update(
            optima=[self._entry(one, result.history) for one in listed],
            unconfirmed=[self._entry(one, result.history) for one in ends if not one.listed],
            chance_of_more=1 - solver.coverage() if ends else 1.0,
            starts=self.starts,
        )
        if count := len(result.optima):
            chance = np.clip(result.chance_of_more, 0.01, 0.99)
            found = f"Found {count} optim{'um' if count == 1 else 'a'}"
            result.message += f" {found}; the chance that more remain is about {chance:.0%}."
        return result

    def _cutoff_among(self, ends: list[Optimum]) -> float:
        selective = self._keep is not None or self._within < math.inf
        if not (selective and (listed := [one for one in ends if one.listed])):
            return math.inf
        full = self._keep is not None and self._keep <= len(listed)
        last = listed[(self._keep or 0) - 1].trial.f if full else math.inf
        return min(last, listed[0].trial.f + max(self._within, listed[0].tolerance))

    def _entry(self, optimum: Optimum, history: History) -> Result:
        entry = point_at(self.record, optimum.trial.id)
        if self.record.noisy:
            entry.update(estimated_fields(self.record, optimum.draws or [optimum.trial.id]))
        entry.update(hits=optimum.hits, converged=optimum.confirmed, success=optimum.confirmed)
        entry.flat, entry.history = bool(optimum.floor), history  # `explain` needs the history
        if optimum.evidence and optimum.evidence.reason:
            entry.message = optimum.evidence.message
        self._describe(entry, optimum.space, optimum.evidence)
        return entry


def _value(optimum: Optimum) -> float:
    return optimum.trial.f
