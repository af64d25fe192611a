"""Estimates in a noisy run: means of repeated evaluations made after the point was chosen."""

import math
from typing import NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.confidence import margin_of
from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.problem.outputs import Reading

EQUAL = 3  # standard errors within which a noisy equality counts as satisfied


class Estimate(NamedTuple):
    """The means of f, g and h, and the standard deviations of one draw (NaN after one draw)."""

    means: Array
    noise: Array
    draws: int
    m: int
    objectives: int

    @staticmethod
    def of(outputs: Array, m: int, objectives: int = 1) -> "Estimate":
        """Estimate from one row per draw. Equal values give exactly that value, even infinity."""
        means, count = outputs[0] + _differences(outputs, outputs[0]).mean(axis=0), len(outputs)
        squares = (_differences(outputs, means) ** 2).sum(axis=0)
        return Estimate(means, np.sqrt(squares / (count - 1 or math.nan)), count, m, objectives)

    @property
    def errors(self) -> Array:
        """The standard errors of the means."""
        return self.noise / math.sqrt(self.draws)

    @property
    def bounds(self) -> Array:
        """The upper confidence bound of each output's mean."""
        return self.means + margin_of(self.draws) * self.noise

    def is_feasible(self, feasibility: Feasibility) -> bool:
        """Whether each inequality passes Student's test, and no equality is clearly broken."""
        first = self.objectives
        g, h = slice(first, first + self.m), slice(first + self.m, None)
        equal = np.abs(self.means[h]) <= feasibility.h_tol + EQUAL * self.errors[h]
        return bool((self.bounds[g] <= feasibility.g_tol).all() and equal.all())


class FreshDraws:
    """The rows of repeated evaluations, by point and by series (those ordered together)."""

    def __init__(self) -> None:
        self._series: dict[int, dict[bytes, list[int]]] = {}
        self._latest = 0  # the latest series in which a point has at least two values

    def note(self, first: int, x: Array, origins: list[Origin], readings: list[Reading]) -> None:
        """Register the record's new rows, which begin at `first`."""
        for row, (point, origin, reading) in enumerate(zip(x, origins, readings), first):
            if origin.series and not reading.failed:
                rows = self._series.setdefault(origin.series, {}).setdefault(point.tobytes(), [])
                rows.append(row)
                self._latest = max(self._latest, origin.series * (len(rows) > 1))

    def of(self, series: int) -> list[list[int]]:
        """The rows of each point that has at least two values in this series."""
        return [rows for rows in self._series.get(series, {}).values() if len(rows) > 1]

    def latest(self) -> list[list[int]]:
        """The same as `of`, for the latest series that has such a point."""
        return self.of(self._latest) if self._latest else []


def _differences(draws: Array, values: Array) -> Array:
    return np.subtract(draws, values, out=np.zeros(draws.shape), where=draws != values)
