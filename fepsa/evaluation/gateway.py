"""The gateway: the one place that decides which points reach the black box."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fepsa.base.feasibility import Norm
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials, Wanted
from fepsa.evaluation.cache import Cache, keys_of
from fepsa.evaluation.history import Record
from fepsa.evaluation.journal import Entry, Journal
from fepsa.problem.outputs import Reading
from fepsa.problem.statement import Problem

FAR = 1e15
"""A best point this many unit steps from the start is taken as a sign of an unbounded problem."""


class Request(NamedTuple):
    """Scaled points that a run wants evaluated, and the operator behind each.

    With `wanted`, they are a `Queue`.
    """

    points: Array
    operators: list[str]
    cutoff: float = math.inf
    wanted: Wanted | None = None


@dataclass(frozen=True)
class Limits:
    """When the gateway closes, and the most points that it lets through at once."""

    max_evals: float = math.inf
    max_time: float = math.inf
    target: float = -math.inf
    round_size: int | None = None


@dataclass(eq=False, slots=True)
class Round:
    """New points, in the user's units, on their way to the black box together."""

    x: Array
    keys: list[bytes]
    operators: list[str]
    cutoff: float
    readings: list[Reading | None]
    enough: Callable[[Reading], bool] | None = None  # a reading that makes the rest needless

    def waiting(self) -> list[int]:
        """The places that have no reading yet."""
        return [place for place, reading in enumerate(self.readings) if reading is None]


class Gateway:
    """Owns units, bounds, the cache, the budget, the journal, the record and the best point."""

    def __init__(self, problem: Problem, norm: Norm, limits: Limits, cache: bool = True) -> None:
        self.space, self.limits = problem.space, limits
        self.record = Record(problem.n, problem.feasibility, norm)
        self.journal: Journal | None = None
        self.status: Status | None = None
        self.arrivals: list[Trials] = []  # recorded points that no run has asked for
        self._cache = Cache(lambda row: self.record.x[row].tobytes()) if cache else None
        self._deadline = time.monotonic() + limits.max_time
        # Scaling there and back can miss by a rounding unit; a start is called as it was typed.
        typed = problem.starts[1:]
        self._typed = dict(zip(keys_of(self.space.to_user(self.space.to_scaled(typed))), typed))

    def learn(self, x: Array, readings: list[Reading]) -> None:
        """Take in points that were evaluated elsewhere, before the run and free of charge."""
        self.record.learn(x, readings)
        self._announce(0, keys_of(x))

    def evaluate(self, request: Request) -> Generator[Round, None, Trials | None]:
        """Yield the rounds that the request needs, to be filled by `deliver`.

        Returns the trials, or None if the gateway closed first.
        """
        points = self.space.round(request.points)
        x = self.space.to_user(points)
        keys = keys_of(x)
        if self._typed:
            x = np.array([self._typed.get(key, point) for key, point in zip(keys, x)])
            keys = keys_of(x)
        inside = self.space.contains(points).tolist()
        if self.journal is not None and self.journal.unplayed:
            self._check_replay([key for key, ok in zip(keys, inside) if ok])
        rows, new = self._locate(keys, inside)
        enough, end = None, len(rows)
        if request.wanted:
            enough, end = self._enough(request.wanted), self._end_of_queue(rows, request.wanted)
            new = [place for place in new if place < end]
        while new:
            room = self.limits.max_evals - self.record.evaluations
            if self.status is not None or room <= 0:
                return None
            size = int(min(room, len(new) if enough else self.limits.round_size or len(new)))
            places, new = new[:size], new[size:]
            batch = Round(
                x if len(places) == len(x) else x[places],
                [keys[place] for place in places],
                [request.operators[place] for place in places],
                request.cutoff,
                [None] * len(places),
                enough,
            )
            if self.journal is not None and self.journal.unplayed:
                batch.readings = [self.journal.replay(key) for key in batch.keys]
            if None in batch.readings:
                yield batch
            if enough:
                last = len(places) - 1 - batch.readings.count(None)
                if (reading := batch.readings[last]) and enough(reading):
                    end, new = places[last] + 1, []
            self.close(batch)
        return self.record.trials(rows[:end], points[:end])

    def deliver(self, batch: Round, places: list[int], readings: list[Reading]) -> None:
        """Accept finished evaluations of a round, in any order, and make them durable."""
        self.record.check(readings)
        for place, reading in zip(places, readings):
            batch.readings[place] = reading
        if self.journal is not None:
            first = self.record.evaluations
            self.journal.append(
                Entry(first + place, batch.x[place], reading, batch.operators[place])
                for place, reading in zip(places, readings)
            )

    def deliver_one(self, batch: Round, place: int, reading: Reading) -> None:
        """As `deliver`, and quicker in the usual case."""
        lengths = reading.m, len(reading.values) - 1 - reading.m
        if self.journal is None and lengths == self.record.shape:
            batch.readings[place] = reading
        else:
            self.deliver(batch, [place], [reading])

    def close(self, batch: Round) -> None:
        """Enter what has finished of a round in the record, in the order of asking."""
        x, keys, operators = batch.x, batch.keys, batch.operators
        readings = [reading for reading in batch.readings if reading is not None]
        if len(readings) < len(x):
            done = [place for place, reading in enumerate(batch.readings) if reading is not None]
            x, keys, operators = x[done], [keys[p] for p in done], [operators[p] for p in done]
        batch.readings = [None] * len(batch.x)  # so that closing twice enters nothing twice
        if readings:
            best = self.record.best
            self.record.append(x, readings, operators)
            if self._cache is not None:
                self._cache.extend(keys)
            self.status = self._verdict(self.record.best != best)

    def absorb_journal(self, keep: frozenset[bytes] = frozenset()) -> None:
        """Enter the journal's unplayed evaluations in the record, but for those in `keep`."""
        entries = self.journal.drain(keep) if self.journal is not None else []
        if entries:
            first, x = self.record.size, np.array([entry.x for entry in entries])
            self.record.append(x, [e.reading for e in entries], [e.operator for e in entries])
            self._announce(first, keys_of(x))

    def _check_replay(self, keys: list[bytes]) -> None:
        """If the run asks for a point that the journal lacks, it has left the journal's path."""
        assert self.journal is not None
        rows = self._cache.find(keys) if self._cache else [-1] * len(keys)
        if any(row < 0 and key not in self.journal.unplayed for key, row in zip(keys, rows)):
            self.absorb_journal(keep=frozenset(keys))

    def _locate(self, keys: list[bytes], inside: list[bool]) -> tuple[list[int], list[int]]:
        """Each point's row in the record, present or to come, and the places of the new points."""
        rows = self._cache.find(keys) if self._cache else [-1] * len(keys)
        new: list[int] = []
        coming: dict[bytes, int] = {}
        next_row = self.record.size
        for place, row in enumerate(rows):
            if not inside[place]:
                rows[place] = -1
            elif row < 0:
                row = coming.setdefault(keys[place], next_row) if self._cache else next_row
                rows[place] = row
                if row == next_row:
                    new.append(place)
                    next_row += 1
        return rows, new

    def _end_of_queue(self, rows: list[int], wanted: Wanted) -> int:
        """The place after the first recorded point that is wanted."""
        size, value = self.record.size, self.record.table.item
        for place, row in enumerate(rows, 1):
            if 0 <= row < size and wanted(value(row, 0), value(row, 1)):
                return place
        return len(rows)

    def _enough(self, wanted: Wanted) -> Callable[[Reading], bool]:
        """Whether a reading may be wanted or meet the target. It errs only towards yes."""
        target, least = self.limits.target, self.record.feasibility.least_squared_violation

        def enough(reading: Reading) -> bool:
            f, violation = reading.values[0], least(reading.values, reading.m)
            return wanted(f, violation) or f <= target

        return enough

    def _announce(self, first: int, keys: list[bytes]) -> None:
        if self._cache is not None:
            self._cache.extend(keys)
        points = self.space.to_scaled(self.record.x[first : self.record.size])
        self.arrivals.append(self.record.trials(list(range(first, self.record.size)), points))
        self.status = self._verdict(True)

    def _verdict(self, improved: bool) -> Status | None:
        record = self.record
        violation, f = record.best_rank
        if violation == 0 and f <= self.limits.target:
            return Status.TARGET
        if improved and violation == 0:
            distance = np.abs(self.space.to_scaled(record.x[record.best])).max(initial=0.0)
            if distance > FAR or f < -1e300:
                return Status.UNBOUNDED
        if record.size >= self.space.size and (self._cache or not self.space.n):
            return Status.EXHAUSTED
        if record.evaluations >= self.limits.max_evals:
            return Status.BUDGET
        return Status.TIME if time.monotonic() >= self._deadline else None
