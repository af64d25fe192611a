"""The distinct optima that one multi-start has found."""

import bisect
from collections.abc import Iterator
from typing import SupportsIndex

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.goals.all_optima import AllOptima


class Optima:
    """Distinct optima, best first, with their `places` in the problem's scaled variables."""

    def __init__(self, space: Space, goal: AllOptima) -> None:
        self.space, self.goal = space, goal
        self._all: list[Optimum] = []
        self.places, self.f = np.empty((0, space.n)), np.empty(0)

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[Optimum]:
        return iter(self._all)

    def __getitem__(self, index: SupportsIndex) -> Optimum:
        return self._all[index]

    def add(self, optimum: Optimum) -> None:
        """Enter an optimum at its rank."""
        index = bisect.bisect(self._all, optimum.trial.f, key=lambda one: one.trial.f)
        self._all.insert(index, optimum)
        self.goal.add(optimum)
        self.places = np.insert(self.places, index, self.space.to_scaled(optimum.trial.x), axis=0)
        self.f = np.insert(self.f, index, optimum.trial.f)

    def remove(self, optimum: Optimum) -> None:
        """Remove an optimum."""
        del self._all[index := self._all.index(optimum)]
        self.goal.remove(optimum)
        self.places, self.f = np.delete(self.places, index, axis=0), np.delete(self.f, index)

    def distances(self, x: Array) -> Array:
        """How far each optimum is from a point in the user's units."""
        return np.linalg.norm(self.places - self.space.to_scaled(x), axis=1)

    def nearest(self, x: Array, count: int | None = None) -> list[Optimum]:
        """The optima by rising distance from a point in the user's units."""
        return [self._all[index] for index in self.distances(x).argsort(kind="stable")[:count]]

    @property
    def leaders(self) -> int:
        """How many optima have the best f, within the tolerance."""
        return int(np.count_nonzero(self.f <= self.f[0] + self._all[0].tolerance))

    @property
    def unconfirmed_share(self) -> float:
        """The share of the probed end points that were not confirmed."""
        probed = [one for one in self._all if one.evidence]
        return sum(not one.confirmed for one in probed) / max(len(probed), 1)
