"""The answer of a noisy run: the mean of draws that were made at a point after it was chosen."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.confidence import margin_of
from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.problem.outputs import Reading

EQUAL = 3  # standard errors: no number of draws shows that a noisy equality holds more closely


class Estimate(NamedTuple):
    """Of f, g and h: their means, and the standard deviations of a draw; NaN from a single one."""

    means: Array
    noise: Array
    draws: int
    m: int
    objectives: int

    @staticmethod
    def of(outputs: Array, m: int, objectives: int = 1) -> "Estimate":
        """From a row for each draw. Equal values give exactly that value, be it infinite."""
        means, count = outputs[0] + _differences(outputs, outputs[0]).mean(axis=0), len(outputs)
        squares = (_differences(outputs, means) ** 2).sum(axis=0)
        return Estimate(means, np.sqrt(squares / (count - 1 or math.nan)), count, m, objectives)

    @property
    def errors(self) -> Array:
        """The standard errors of the means."""
        return self.noise / math.sqrt(self.draws)

    @property
    def bounds(self) -> Array:
        """What each output is below, with the stated confidence."""
        return self.means + margin_of(self.draws) * self.noise

    def is_feasible(self, feasibility: Feasibility) -> bool:
        """Whether each inequality passes Student's test, and no equality is clearly broken."""
        first = self.objectives
        g, h = slice(first, first + self.m), slice(first + self.m, None)
        equal = np.abs(self.means[h]) <= feasibility.h_tol + EQUAL * self.errors[h]
        return bool((self.bounds[g] <= feasibility.g_tol).all() and equal.all())


class FreshDraws:
    """The rows of the draws that were made for estimates, by series and by point."""

    def __init__(self) -> None:
        self._series: dict[int, dict[bytes, list[int]]] = {}
        self._latest = 0  # of the series in which a point has two values or more

    def note(self, first: int, x: Array, origins: list[Origin], readings: list[Reading]) -> None:
        """Take in the record's new rows, from `first` on."""
        for row, (point, origin, reading) in enumerate(zip(x, origins, readings), first):
            if origin.series and not reading.failed:
                rows = self._series.setdefault(origin.series, {}).setdefault(point.tobytes(), [])
                rows.append(row)
                self._latest = max(self._latest, origin.series * (len(rows) > 1))

    def of(self, series: int) -> list[list[int]]:
        """The rows at each point of a series that has two values or more."""
        return [rows for rows in self._series.get(series, {}).values() if len(rows) > 1]

    def latest(self) -> list[list[int]]:
        """The same of the latest series that has such a point."""
        return self.of(self._latest) if self._latest else []


def _differences(draws: Array, values: Array) -> Array:
    return np.subtract(draws, values, out=np.zeros(draws.shape), where=draws != values)
