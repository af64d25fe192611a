"""What every goal tells the plans, the reports and the result."""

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
    """What a run is after. It reads the record, and starts nothing.

    Attributes
    ----------
    several : bool
        The answer is a set of points, to which a solver may add though another is ahead of it.
    confirm : operator or None
        Probes the point at which a method converges; None if the result claims no optimum.
    ends_when_exhausted : bool
        The answer is complete once every point of a finite space is known.
    slices : (int, int)
        In n + 1 evaluations: the most for a new solver to show its worth, and for each later slice.
    columns : (str, str)
        Of the logbook, which `summary` fills.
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
        """Feasible points whose `rank` is no higher are all wanted alike."""
        return -math.inf

    def leaders_among(self, rows: list[int]) -> list[int]:
        """Those of the rows that no other of them beats."""
        return self.record.best_of(rows)

    def rank(self, rows: list[int], leaders: list[int]) -> Rank:
        """How well some rows, whose first is their best, do beside the leaders."""
        return self.record.rank_of(rows[0])

    def improves(self, row: int, earlier: list[int]) -> bool:
        """Whether a leading row offers enough that the earlier leading rows did not."""
        raise NotImplementedError

    def answers(self) -> list[int]:
        """The rows that the result would now list."""
        raise NotImplementedError

    def gain(self, before: list[int], rows: list[int]) -> float:
        """What the rows have added to the answers as they were `before`."""
        raise NotImplementedError

    def candidates(self, solver: Solver, noise: Array, count: int) -> list[int]:
        """Up to so many rows that may be answers, if the outputs have this noise."""
        raise NotImplementedError

    def summary(self) -> tuple[float, float]:
        """The values of the logbook's `columns`."""
        return self.record.summary(self.record.answer)

    def caption(self) -> str | None:
        """The words beside the progress bar, unless they have not changed."""
        raise NotImplementedError

    def individuals(self, first: int, most: int | None) -> dict[int, Individual]:
        """Those that may enter a hall of fame of that size, by their rows from `first` on."""
        raise NotImplementedError

    def so_far(self) -> Result:
        """The answer alone, for the callback."""
        raise NotImplementedError

    def result(self, solver: Solver, status: Status, cause: str) -> Any:
        """The answer with the history and a message, in which `cause` follows the status."""
        raise NotImplementedError
