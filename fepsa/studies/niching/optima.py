"""The optima found so far, and which of them the user wants."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import SupportsIndex

import numpy as np

from fepsa.base.evidence import Evidence
from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial

MAX_FLOOR = 200  # points kept of a level valley: enough to have one near any new end
USUAL_TOLERANCE = 1e-8  # of f, where no probes have measured one: above rounding, below any hill


@dataclass(eq=False)
class Optimum:
    """The end of a descent. Its `trial` is in the user's units, since each learns its own `space`.

    Attributes
    ----------
    hits : int
        The descents that reached it.
    isolated : bool or None
        Whether a descent from beside it comes back to the very point; None until that is tried.
    floor : list of Trial
        Other points of its valley, if that has a level floor.
    searches : int
        How often its funnel was searched.
    noise : float
        The most by which f differed right beside it, where the probes found f too rough.
    """

    trial: Trial
    space: Space
    evidence: Evidence | None
    hits: int = 0
    isolated: bool | None = None
    floor: list[Trial] = field(default_factory=list)
    searches: int = 0
    noise: float = 0.0

    @property
    def confirmed(self) -> bool:
        """Whether probes showed it to be a minimum."""
        return self.evidence is not None and self.evidence.confirms(self.trial.f)

    @property
    def listed(self) -> bool:
        """Whether it counts as an optimum: it is confirmed, or f is too rough for any probe."""
        return self.confirmed or (self.evidence is not None and self.evidence.rough)

    @property
    def tolerance(self) -> float:
        """The difference in f that is too small to matter here."""
        if self.evidence is None:
            return USUAL_TOLERANCE * abs(self.trial.f)
        return max(self.evidence.tolerance, self.noise)

    @property
    def lengths(self) -> Array:
        """How far each variable moves here to change f by much, in the user's units."""
        unit = self.space.units.lengths(self.trial.x)
        return np.minimum(self.evidence.lengths, unit) if self.evidence else unit

    def equals(self, other: "Optimum") -> bool:
        """Whether the two have the same f, as far as it matters."""
        return abs(self.trial.f - other.trial.f) <= max(self.tolerance, other.tolerance)

    def absorb(self, other: "Optimum") -> None:
        """Become one with another end in the same basin, at the better point of the two."""
        best, second = sorted((self, other), key=lambda one: one.trial.f)
        if second.confirmed and not best.confirmed and best.equals(second):
            best = second
        self.trial, self.space, self.evidence = best.trial, best.space, best.evidence
        self.hits, self.noise = self.hits + other.hits, max(self.noise, other.noise)
        self.floor = (self.floor + other.floor)[:MAX_FLOOR]


class Optima:
    """Distinct optima, best first, with their `places` in the problem's scaled variables."""

    def __init__(self, space: Space, keep: int | None, within: float) -> None:
        self.space, self._keep, self._within = space, keep, within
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
        self.places = np.insert(self.places, index, self.space.to_scaled(optimum.trial.x), axis=0)
        self.f = np.insert(self.f, index, optimum.trial.f)

    def remove(self, optimum: Optimum) -> None:
        """Strike an optimum out."""
        del self._all[index := self._all.index(optimum)]
        self.places, self.f = np.delete(self.places, index, axis=0), np.delete(self.f, index)

    def distances(self, x: Array) -> Array:
        """How far each optimum is from a point in the user's units."""
        return np.linalg.norm(self.places - self.space.to_scaled(x), axis=1)

    def nearest(self, x: Array, count: int | None = None) -> list[Optimum]:
        """The optima by rising distance from a point in the user's units."""
        return [self._all[index] for index in self.distances(x).argsort(kind="stable")[:count]]

    @property
    def leaders(self) -> int:
        """How many have the best f, as far as it matters."""
        return int(np.count_nonzero(self.f <= self.f[0] + self._all[0].tolerance))

    @property
    def doubted(self) -> float:
        """The share of the probed ends that were not confirmed."""
        probed = [one for one in self._all if one.evidence]
        return sum(not one.confirmed for one in probed) / max(len(probed), 1)

    @property
    def cutoff(self) -> float:
        """The f above which the user does not want an optimum."""
        choosy = self._keep is not None or self._within < math.inf
        if not (choosy and (listed := [one for one in self._all if one.listed])):
            return math.inf
        kept = (
            listed[self._keep - 1].trial.f if self._keep and self._keep <= len(listed) else math.inf
        )
        return min(kept, listed[0].trial.f + max(self._within, listed[0].tolerance))

    def wanted(self) -> list[Optimum]:
        """The optima that the user asked for."""
        cutoff = self.cutoff
        return [one for one in self._all if one.listed and one.trial.f <= cutoff][: self._keep]
