"""The interface through which plans and reports ask what a run is looking for."""

import math
from typing import Any

from fepsa.base.individual import Individual
from fepsa.base.status import Status
from fepsa.base.trials import Array, Rank
from fepsa.engine.operators import Operator
from fepsa.engine.solver import Solver
from fepsa.evaluation.history import Record
from fepsa.goals.result import Result
from fepsa.problem.statement import Problem


class Goal:
    """What a run looks for. A goal reads the record of evaluations and makes none itself.

    Attributes
    ----------
    several : bool
        The answer is a set of points, so a solver can add to it without having the best point.
    confirm : operator or None
        Probes the point at which a method converges; None if the result claims no optimum.
    ends_when_exhausted : bool
        The answer is complete once every point of a finite space is known.
    slices : (int, int)
        The lengths of a solver's first slice and of its later slices, in n + 1 evaluations.
    columns : (str, str)
        The names of the logbook's columns that `summary` fills.
    """

    several = False
    confirm: Operator | None = None
    ends_when_exhausted = True
    slices = 30, 10
    columns = "fun", "maxcv"

    def __init__(self, record: Record, problem: Problem) -> None:
        self.record, self.problem = record, problem

    @property
    def cutoff(self) -> float:
        """The f up to which all feasible points count as equally good."""
        return -math.inf

    def leaders_among(self, rows: list[int]) -> list[int]:
        """The leading rows: those that no other of the given rows beats."""
        return self.record.best_of(rows)

    def rank(self, rows: list[int], leaders: list[int]) -> Rank:
        """The rank of a group of rows, relative to the leading rows. ``rows[0]`` is its best."""
        return self.record.rank_of(rows[0])

    def improves(self, row: int, earlier: list[int]) -> bool:
        """Whether a leading row is a significant improvement on the `earlier` leading rows."""
        raise NotImplementedError

    def answers(self) -> list[int]:
        """The rows that the result would now list."""
        raise NotImplementedError

    def gain(self, before: list[int], rows: list[int]) -> float:
        """How much the rows have improved on the answers `before`, for the portfolio."""
        raise NotImplementedError

    def candidates(self, solver: Solver, noise: Array, count: int) -> list[int]:
        """Up to `count` rows that may be answers, given the outputs' standard deviations."""
        raise NotImplementedError

    def summary(self) -> tuple[float, float]:
        """The values of the logbook's `columns`."""
        return self.record.summary(self.record.answer)

    def caption(self) -> str | None:
        """The text beside the progress bar, or None if it has not changed."""
        raise NotImplementedError

    def individuals(self, first: int, most: int | None) -> dict[int, Individual]:
        """Candidates for a hall of fame of size `most`, by row, from the row `first` on."""
        raise NotImplementedError

    def so_far(self) -> Result:
        """The current answer without the history, for the callback."""
        raise NotImplementedError

    def result(self, solver: Solver, status: Status, cause: str) -> Any:
        """The full result. In its message, `cause` follows the sentence on the status."""
        raise NotImplementedError
