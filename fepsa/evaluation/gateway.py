"""The gateway: the one place that decides which points reach the black box."""

import math
import time
import warnings
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.errors import TargetSignWarning
from fepsa.base.feasibility import Norm
from fepsa.base.space import Space
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.base.units import Units
from fepsa.evaluation.cache import Cache, keys_of
from fepsa.evaluation.history import Record
from fepsa.evaluation.journal import Journal
from fepsa.evaluation.journal_format import Entry
from fepsa.problem.outputs import Reading, Terminated
from fepsa.problem.statement import Problem

FAR = 1e15  # a best point this far from the start, scaled and unscaled, looks unbounded
NO_BOUND = 1e20  # by an old convention, a bound of this size stands for none


class Request(NamedTuple):
    """Points that a run wants evaluated, in its own scaled variables and in the user's units."""

    points: Array
    x: Array
    inside: Array
    origins: list[Origin]
    cutoff: float = math.inf

    @staticmethod
    def of(space: Space, points: Array, origins: list[Origin], cutoff: float) -> "Request":
        """A request for an operator's points, in the solver's own scaled `space`."""
        points = space.round(points)
        x = space.to_user(points)
        return Request(points, x, space.admits(points, x), origins, cutoff)

    def part(self, which: slice) -> "Request":
        """The request for a slice of the points."""
        points, x, inside, origins, cutoff = self
        return Request(points[which].copy(), x[which], inside[which], origins[which], cutoff)


@dataclass(frozen=True)
class Limits:
    """The limits at which a run stops."""

    max_evals: float = math.inf
    max_time: float = math.inf
    target: float = -math.inf


@dataclass(eq=False, slots=True)
class Round:
    """New points, in the user's units, that are sent to the black box together.

    In ask and tell, `numbers` holds the points' ids; 0 marks a point that already had its value.
    """

    x: Array
    keys: list[bytes]
    origins: list[Origin]
    cutoff: float
    readings: list[Reading | None]
    numbers: list[int] | None = None

    def keep(self, places: list[int]) -> None:
        """Keep only the points at these indices."""
        self.x = self.x[places]
        for name in ("keys", "origins", "readings", "numbers"):
            if entries := getattr(self, name):
                setattr(self, name, [entries[place] for place in places])

    def waiting(self) -> list[int]:
        """The indices of the points that have no reading yet."""
        return [place for place, reading in enumerate(self.readings) if reading is None]


class Gateway:
    """Owns units, bounds, the cache, the budget, the journal, the record and the best point."""

    def __init__(
        self, problem: Problem, norm: Norm, limits: Limits, cache: bool, noisy: bool
    ) -> None:
        self.space, self.limits, cache = problem.space, limits, cache and not noisy
        # Without the cache points may repeat, so only a space of one point can be exhausted.
        finite = cache or not (noisy or self.space.n or problem.size > 1)
        self._size = problem.size if finite else math.inf
        named, objectives = problem.variables.named, problem.objectives
        self.record = Record(
            problem.n, problem.feasibility, norm, named, noisy, objectives, problem.roles.squared
        )
        self.journal: Journal | None = None
        self.status: Status | None = None
        self.arrivals: list[Trials] = []  # points that no solver asked for, in the user's units
        self.caching = cache
        self._cache = Cache(lambda row: self.record.x[row].tobytes()) if cache else None
        self._divergence = _divergence(self.space.units)
        self._maximized = problem.maximize[0]
        self._deadline = time.monotonic() + limits.max_time
        # Scaling and unscaling adds rounding error, but a start must be evaluated exactly as given.
        typed = problem.starts[1:]
        self._typed = dict(zip(keys_of(problem.rounded(typed)), typed))

    def learn(self, x: Array, readings: list[Reading]) -> None:
        """Add points that were evaluated before the run. They do not count against the budget."""
        self.record.learn(x, readings)
        self._announce(0, keys_of(x))

    def deliver(self, batch: Round, places: list[int], readings: list[Reading]) -> None:
        """Accept finished evaluations of a round, in any order, and write them to the journal."""
        self.record.check(readings)
        for place, reading in zip(places, readings):
            batch.readings[place] = reading
        if self.journal is not None:
            first = self.record.evaluations
            entries = (
                Entry(first + place, batch.x[place], reading, batch.origins[place])
                for place, reading in zip(places, readings)
                if not isinstance(reading.error, Terminated)  # an interrupt is not a result
            )
            self.journal.append(entries, self.record.known)

    def enter(self, batch: Round) -> None:
        """Add a round's finished points to the record, in the order of their request."""
        if not (readings := list(filter(None, batch.readings))):
            return
        x, keys, origins = batch.x, batch.keys, batch.origins
        if len(readings) < len(x):
            done = [place for place, reading in enumerate(batch.readings) if reading]
            x, keys, origins = x[done], [keys[p] for p in done], [origins[p] for p in done]
        best = self.record.best
        self.record.append(x, readings, origins)
        if self._cache is not None:
            self._cache.extend(keys)
        self.status = self._stop_status(self.record.best != best)

    def replay(self, batch: Round) -> None:
        """Fill in the readings that the journal holds for a round's points."""
        assert self.journal is not None
        batch.readings = [*map(self.journal.replay, batch.keys, count(self.record.size))]

    def arrives_next(self, batch: Round) -> bool:
        """Whether the journal's next evaluation is the round's one point."""
        entry = self.journal.upcoming() if self.journal else None
        return entry is not None and entry.x.tobytes() == batch.keys[0]

    def leaves_journal(self, batch: Round) -> bool:
        """Whether a round departs from the journal's run, and does not merely fill a gap in it."""
        journal, keys = self.journal, batch.keys
        if journal is None or not (missing := sum(key not in journal.unplayed for key in keys)):
            return False
        other, spent = journal.upcoming(beside=set(keys)), self.record.evaluations
        passed = other is not None and other.index < spent + len(keys)
        return passed or spent + missing + journal.left > self.limits.max_evals

    def absorb_journal(self, keep: frozenset[bytes] = frozenset()) -> bool:
        """Record the journal's entries not yet replayed, except `keep`. Return whether any were."""
        entries = self.journal.drain(keep, self.record.size) if self.journal is not None else []
        return self.absorb(entries)

    def absorb(self, entries: list[Entry]) -> bool:
        """Record evaluations from the journal that no solver has asked for, if there are any."""
        if entries:
            first, x = self.record.size, np.array([entry.x for entry in entries])
            self.record.append(x, [e.reading for e in entries], [e.origin for e in entries])
            self._announce(first, keys_of(x))
        return bool(entries)

    def identify(self, x: Array) -> tuple[Array, list[bytes]]:
        """The points exactly as they will be evaluated, and their cache keys."""
        keys = keys_of(x)
        if self._typed:
            x = np.array([self._typed.get(key, point) for key, point in zip(keys, x)])
            keys = keys_of(x)
        return x, keys

    def find(self, keys: list[bytes]) -> list[int]:
        """The row of each point that need not be evaluated again, or -1."""
        return self._cache.find(keys) if self._cache else [-1] * len(keys)

    def _announce(self, first: int, keys: list[bytes]) -> None:
        if self._cache is not None:
            self._cache.extend(keys)
        self.arrivals.append(self.record.unscaled(list(range(first, self.record.size))))
        self.status = self._stop_status(True)

    def _stop_status(self, improved: bool) -> Status | None:
        record = self.record
        violation, f = record.best_rank
        if violation == 0 and f <= self.limits.target:
            if self._maximized and self.status is not Status.TARGET:
                _check_sign(self.limits.target, -f, at_once=record.evaluations <= 1)
            return Status.TARGET
        if (improved or record.ends) and violation == 0:
            x = record.x[[record.best, *record.ends.values()]]
            if f < -1e300 or np.count_nonzero(
                (x < self._divergence[0]) | (x > self._divergence[1])
            ):
                return Status.UNBOUNDED
        if record.size >= self._size:
            return Status.EXHAUSTED
        if record.evaluations >= self.limits.max_evals:
            return Status.BUDGET
        return Status.TIME if time.monotonic() >= self._deadline else None


def _check_sign(target: float, objective: float, at_once: bool) -> None:
    """Warn if a maximized objective seems to meet its target only because of the sign."""
    if objective < target and (objective >= 0 or at_once):
        warnings.warn(
            f"the maximized objective is {objective:g}, which meets target={target:g} only because "
            f"that is a target for its negation; to reach {target:g}, give target={-target:g}",
            TargetSignWarning,
            stacklevel=2,
        )


def _divergence(units: Units) -> tuple[Array, Array]:
    """The values beyond which each variable counts as diverged; infinite where it is bounded."""
    far = FAR * np.maximum(units.lengths(units.origin), 1.0)
    low, high = units.origin - far, units.origin + far
    low[units.lower > -NO_BOUND], high[units.upper < NO_BOUND] = -np.inf, np.inf
    return low, high
