"""The archive of a search for a Pareto front: the trials, the front among them, and its scale."""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import moocore
import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.geometry.fronts import added_volume, penalized

BEYOND = 0.5  # in extents: the reference point lies this far past the front, so that its ends count
ELITE = 8  # while the front has fewer points, this many of the best trials stand in for it
CAPACITY, KEPT = 4000, 3000  # a full archive is cut to the second size, to bound a step's time
SAME = 1e-6  # in radii: a point this near to a known one tells nothing new
FLAT = 1e-9  # relative to the spread of all trials: a smaller extent is rounding error
RELAXED = 0.5  # the extent is at least this fraction of that of the unconstrained front
SAMPLE = 300  # the trials from which that extent and the spread are estimated
HUGE = 1e100  # scaled values are clipped here, so that their squares are finite


class Proposal(NamedTuple):
    """A point, its parents' ids, its `expected` objectives, and its trust region's `radius`.

    The radius defaults to the initial step size.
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
"""Proposes at most one point and learns from the finding. It may return a follow-up move."""
Mover = Callable[[State], Move]


class FrontArchive:
    """The trials, of which the rows `front` are feasible and nondominated.

    A trial is stored as failed for as long as one of its objectives looks like a penalty value.

    Attributes
    ----------
    notes : structured array
        For each trial: its trust region's ``radius``; how often it was ``restored`` from; the
        logarithms of the expected ``gain`` and of the ``weight`` of its `Gap` in each objective;
        and the objectives ``fs`` and the other ``values`` as they were evaluated.
    worst, extent : ndarray
        The front's worst value and its range in each objective. Gains are measured in extents.
    expected : list of ndarray
        The predicted objectives of the points that are proposed, but not yet evaluated.
    """

    def __init__(self) -> None:
        self.trials = Trials.empty(0)
        self.fs = self.worst = self.extent = np.empty(0)
        self.notes: Any = np.empty(0)
        self.front = np.empty(0, dtype=int)
        self.expected: list[Array] = []

    def add(self, trial: Trial, radius: float) -> Finding:
        """Store a trial, unless it is known or outside the space."""
        if trial.id < 0 or trial.id in self.trials.ids:
            return Finding(trial, 0.0, slice(0))
        self._append(trial, radius)
        trial = self.trials[row := len(self.trials) - 1]
        values, before, gain = trial.fs, self.front_values(), 0.0
        if trial.violation == 0 and not (before <= values).all(axis=1).any():
            self._set_front(np.append(self.front[(before < values).any(axis=1)], row))
            gain = self._volume(before, values)
        elif len(self.front) <= trial.objectives and trial.f < math.inf:
            self._measure()
        return Finding(trial, gain, slice(row, row + 1))

    def scaled(self, values: Array) -> Array:
        """Objectives in extents, counted from the front's worst values."""
        with np.errstate(over="ignore"):
            return ((values - self.worst) / self.extent).clip(-HUGE, HUGE)

    def front_values(self) -> Array:
        """The front's objectives, stored by column, which makes comparisons of rows much faster."""
        return self.fs.T.take(self.front, axis=1).T

    def covered(self) -> Array:
        """The objectives of the front, followed by the expected ones."""
        return np.asfortranarray(np.vstack((self.front_values(), *self.expected)))

    def potential(self, values: Array) -> float:
        """The hypervolume that a feasible point with these objectives would add."""
        return self._volume(self.covered(), values) if len(self.front) else 1.0

    def elite(self) -> Array:
        """The rows of the front or, while it is small, the best by violation and Pareto rank."""
        if len(self.front) >= ELITE:
            return self.front
        rows = np.flatnonzero(self.trials.violation < math.inf)
        ranks = moocore.pareto_rank(self.fs[rows])
        return rows[np.lexsort((ranks, self.trials.violation[rows]))[:ELITE]]

    def knows(self, point: Array, radius: float) -> bool:
        """Whether a point almost coincides with a trial."""
        steps = self.trials.x - point
        return bool(np.vecdot(steps, steps).min() <= (SAME * radius) ** 2)

    def forget(self, rng: np.random.Generator) -> None:
        """If the archive is full, drop the oldest trials off the front, then random ones on it."""
        if len(self.trials) <= CAPACITY:
            return
        worth = np.linspace(0.0, 1.0, len(self.trials))
        worth[self.elite()] = 1 + rng.random(len(self.elite()))
        if len(self.front):
            worth[self.front[self.front_values().argmin(axis=0)]] = math.inf
        kept = np.sort(np.argsort(worth)[-KEPT:])
        self.trials, self.fs, self.notes = self.trials.take(kept), self.fs[kept], self.notes[kept]
        self.front = np.flatnonzero(np.isin(kept, self.front))

    def _append(self, trial: Trial, radius: float) -> None:
        values, each = trial.data[: -trial.n - 1], (float, trial.objectives)
        fields = [("radius", float), ("restored", int), ("gain", *each), ("weight", *each)]
        fields += [("fs", *each), ("values", float, len(values))]
        note = np.array([(radius, 0, -math.inf, 0.0, trial.fs, values)], dtype=fields)
        # The join drops trials that failed before the number of constraints was known.
        self.trials = Trials.join([self.trials, trial])
        self.notes = np.append(self.notes, note) if len(self.trials) > 1 else note
        failed = penalized(self.notes["fs"])
        rows = np.flatnonzero(failed != self.trials.failed)
        values = np.where(failed[rows, None], math.inf, self.notes["values"][rows])
        self.trials.data[rows, : -trial.n - 1] = values
        self.fs = self.trials.fs
        if (rows < len(self.trials) - 1).any():  # the new value has changed the verdict on others
            feasible = np.flatnonzero(self.trials.violation[:-1] == 0)
            self._set_front(feasible[moocore.is_nondominated(self.fs[feasible])])

    def _set_front(self, rows: Array) -> None:
        """Close the gaps of points that leave; those of new points are yet to be measured."""
        self.notes["gain"][self.front[~np.isin(self.front, rows)]] = -math.inf
        self.notes["gain"][rows[~np.isin(rows, self.front)]] = math.inf
        self.front = rows
        self._measure()

    def _measure(self) -> None:
        """Update `worst` and `extent`.

        If a small piece of the front set the scale, the rest would look remote. So the extent is
        at least a fraction of the unconstrained front's, and at first the spread of all trials.
        """
        known = self.fs[~self.trials.failed]
        values, recent = self.front_values() if len(self.front) else known, known[-SAMPLE:]
        sample = known[:: 1 + len(known) // SAMPLE]
        spread = np.median(np.abs(sample - values.mean(axis=0)), axis=0)
        spread = np.where(spread > 0, spread, np.ptp(sample, axis=0))
        relaxed = np.minimum(np.ptp(recent[moocore.is_nondominated(recent)], axis=0), spread)
        extent = np.maximum(np.ptp(values, axis=0), RELAXED * relaxed)
        unsure = (extent <= FLAT * spread) | (len(values) <= values.shape[1])
        extent = np.maximum(extent, spread * unsure)
        self.worst, self.extent = values.max(axis=0), np.where(extent > 0, extent.clip(1 / HUGE), 1)

    def _volume(self, front: Array, values: Array) -> float:
        point = self.scaled(values).clip(-1e20, 1e20)
        return added_volume(self.scaled(front), point, np.maximum(point, 0.0) + BEYOND)


def archive_of(state: State) -> FrontArchive:
    """The archive that this run keeps in its state."""
    return state.memory(FrontArchive, lasting=True, scaled=True)
