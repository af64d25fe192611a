"""What a run knows of its front: the trials, which of them are on it, and what each has taught."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import moocore
import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.geometry.fronts import added_volume

BEYOND = 0.5  # of the front's extent: the reference lies so far past it, so that the ends count
NEARING = 0.1  # the hypervolume that it is worth to remove the least violation
ELITE = 8  # the best so many points stand in for a front that has fewer
CAPACITY, KEPT = 4000, 3000  # trials: beyond the first, the second stay, so that no step slows down
SAME = 1e-6  # in radii: a point this near to a known one tells nothing new
FLAT = 1e-9  # of the usual points' distance: a lesser extent is rounding
RELAXED, RECENT = 0.5, 300  # the least share of the unconstrained extent, among so many trials
HUGE = 1e100  # in extents: a value so far off is as bad as any, and its square is still finite


class Proposal(NamedTuple):
    """A point, its parents' ids, its `expected` objectives, and its trust region's `radius`.

    Without a radius it has the first step.
    """

    point: Array
    parents: tuple[int, ...]
    expected: Array | None = None
    radius: float | None = None


class Finding(NamedTuple):
    """A proposal's trial, the hypervolume that it added, and its row in the archive if new."""

    trial: Trial
    gain: float
    rows: slice


Move = Generator[Proposal, Finding, "Mover | None"]
"""Proposes at most one point and learns from the finding. It may return the next move."""
Mover = Callable[[State], Move]


class FrontArchive:
    """The trials, of which the rows `front` are feasible and undominated.

    Attributes
    ----------
    notes : structured array
        For each trial: the ``radius`` of its trust region; how often it was ``restored`` from; and
        for its gap in each objective, by models and by blends, the logarithms of the expected
        ``gain`` in hypervolume and of the ``weight`` that earlier attempts have left it.
    worst, extent : ndarray
        Of the front in each objective. Gains and boxes are measured in these extents.
    expected : list of ndarray
        The objectives of the points that are proposed, but not yet evaluated.
    gained : float
        All the hypervolume that points have added, and its like in lesser violations.
    """

    def __init__(self) -> None:
        self.trials = Trials.empty(0)
        self.fs = self.worst = self.extent = np.empty(0)
        self.notes: Any = np.empty(0)
        self.front = np.empty(0, dtype=int)
        self.expected: list[Array] = []
        self.gained, self._least_violation = 0.0, math.inf

    def add(self, trial: Trial, radius: float) -> Finding:
        """Take in a trial, unless it is known or outside the space."""
        row = len(self.trials)
        if trial.id < 0 or trial.id in self.trials.ids:
            return Finding(trial, 0.0, slice(0))
        values, before = trial.fs, self.fs[self.front].reshape(-1, trial.objectives)
        joins = trial.violation == 0 and not (before <= values).all(axis=1).any()
        self._append(trial, radius, math.inf if joins else -math.inf)
        if joins:
            beaten = (values <= before).all(axis=1)
            self.notes["gain"][self.front[beaten]] = -math.inf
            self.front = np.append(self.front[~beaten], row)
        if joins or (len(self.front) <= trial.objectives and trial.f < math.inf):
            self._measure()
        gain = self._volume(before, values) if joins else 0.0
        self.gained += gain + self._nearing(trial.violation)
        return Finding(trial, gain, slice(row, row + 1))

    def scaled(self, values: Array) -> Array:
        """Objectives in extents, counted from the front's worst."""
        with np.errstate(over="ignore"):
            return ((values - self.worst) / self.extent).clip(-HUGE, HUGE)

    def covered(self) -> Array:
        """The objectives of the front, and then the expected ones."""
        return np.vstack((self.fs[self.front], *self.expected))

    def potential(self, values: Array) -> float:
        """The hypervolume that a feasible point with these objectives would add."""
        return self._volume(self.covered(), values) if len(self.front) else 1.0

    def elite(self) -> Array:
        """The rows of the front; while those are few, the best by violation and then by rank."""
        if len(self.front) >= ELITE:
            return self.front
        rows = np.flatnonzero(self.trials.violation < math.inf)
        ranks = moocore.pareto_rank(self.fs[rows])
        return rows[np.lexsort((ranks, self.trials.violation[rows]))[:ELITE]]

    def knows(self, point: Array, radius: float) -> bool:
        """Whether a point is all but one of the trials."""
        steps = self.trials.x - point
        return bool(np.vecdot(steps, steps).min() <= (SAME * radius) ** 2)

    def forget(self, rng: np.random.Generator) -> None:
        """Keep to the capacity: drop the oldest trials off the front, and then some on it."""
        if len(self.trials) <= CAPACITY:
            return
        worth = np.linspace(0.0, 1.0, len(self.trials))
        worth[self.elite()] = 1 + rng.random(len(self.elite()))
        if len(self.front):
            worth[self.front[self.fs[self.front].argmin(axis=0)]] = math.inf
        kept = np.sort(np.argsort(worth)[-KEPT:])
        self.trials, self.fs, self.notes = self.trials.take(kept), self.fs[kept], self.notes[kept]
        self.front = np.flatnonzero(np.isin(kept, self.front))

    def _append(self, trial: Trial, radius: float, gain: float) -> None:
        gaps = float, (2, trial.objectives)
        fields = [("radius", float), ("restored", int), ("gain", *gaps), ("weight", *gaps)]
        note = np.array([(radius, 0, gain, 0.0)], dtype=fields)
        self.notes = np.append(self.notes, note) if len(self.trials) else note
        self.trials = Trials.join([self.trials, trial])
        self.fs = self.trials.fs

    def _measure(self) -> None:
        """A small piece of a front must not pass for the whole, or the rest would look remote.

        So it gets part of the extent that there is without the constraints; and if it has hardly
        begun to spread, that of usual points.
        """
        known = self.fs[~self.trials.failed]
        values, recent = self.fs[self.front] if len(self.front) else known, known[-RECENT:]
        usual = np.median(np.abs(known - values.mean(axis=0)), axis=0)
        usual = np.where(usual > 0, usual, np.ptp(known, axis=0))
        relaxed = np.minimum(np.ptp(recent[moocore.is_nondominated(recent)], axis=0), usual)
        extent = np.maximum(np.ptp(values, axis=0), RELAXED * relaxed)
        unsure = (extent <= FLAT * usual) | (len(values) <= values.shape[1])
        extent = np.maximum(extent, usual * unsure)
        self.worst, self.extent = values.max(axis=0), np.where(extent > 0, extent.clip(1 / HUGE), 1)

    def _volume(self, front: Array, values: Array) -> float:
        point = self.scaled(values).clip(-1e20, 1e20)
        return added_volume(self.scaled(front), point, np.maximum(point, 0.0) + BEYOND)

    def _nearing(self, violation: float) -> float:
        least, self._least_violation = self._least_violation, min(violation, self._least_violation)
        return NEARING * (1 - math.sqrt(violation / least)) if violation < least else 0.0


def archive_of(state: State) -> FrontArchive:
    """The run's own."""
    return state.memory(FrontArchive, lasting=True, scaled=True)
