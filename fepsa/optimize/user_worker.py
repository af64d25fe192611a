"""The user as the scheduler's worker: points go out with numbers, and values return in any order.

Such a run is determined by its seed and its events: each ask, value and drop. Events are written to
the journal before they take effect, and a later process replays them. If the method then asks for
other points, the remaining events are accepted as recorded, and the method restarts from them.
"""

import itertools
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.evaluation.gateway import Round
from fepsa.evaluation.history import Unevaluated
from fepsa.evaluation.journal_format import Asked, Dropped, Entry, Event, JournalError
from fepsa.optimize.session import Session
from fepsa.optimize.told_points import shown
from fepsa.problem.outputs import Reading

SAMPLES = 50  # attempts to find new points for idle workers, of which a small grid may have none

Place = tuple[Round, int]


class Told(NamedTuple):
    """The reading of the pending point with this number. The number 0 is a point the user added."""

    number: int
    x: Array
    reading: Reading


class UserWorker:
    """Hands a session's pending points to the user, and the user's values back.

    The scheduler gives the same rounds as in `minimize` until the user asks for a number of points.
    It is then asynchronous, and advances the method only on an ask, so that every value is used.

    `_rounds` is None while the method is out of step with the pending points and awaits a restart.

    Attributes
    ----------
    last : int
        The highest number that a point has had.
    told : dict
        The entry of each point that has a value, by its number.
    """

    def __init__(self, session: Session) -> None:
        self.session, self._scheduler, self._journal = session, session.scheduler, session.journal
        self._record, self._batch_size = session.gateway.record, session.scheduler.batch_size
        self.last, self.told = 0, dict[int, Entry]()
        self._rounds: Generator[list[Round], None, Status] | None = session.serve()
        self._status: Status | None = None
        self._rows: dict[int, int] = {}  # the record's row for each serial number in the journal
        session.progress.open(session.settings.progress)
        try:
            self._replay(self._journal.events if self._journal else [])
        except BaseException:
            session.finish(Status.ERROR)
            raise
        self._conclude()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self.session.status is not Status.UNFINISHED

    @property
    def pending(self) -> dict[int, Array]:
        """The points that were handed out and are neither told nor dropped, by their numbers."""
        return {number: batch.x[place] for number, (batch, place) in self._places().items()}

    def ask(self, wanted: int | None = None) -> list[int]:
        """The numbers of `wanted` new points; by default of the pending ones, or a new batch."""
        if wanted is None and (pending := self._places()):
            return list(pending)
        wanted = wanted or (self._batch_size if self._scheduler.on_demand else None)
        numbers: list[int] = []
        while not self.done:
            given, barred = self._hand_out(wanted and wanted - len(numbers))
            numbers += given
            if not barred or (numbers and not wanted):
                break
        self._conclude()
        return numbers

    def hand_out_ready(self) -> None:
        """Count the method's next batch as asked for, since the user may know it already."""
        if self._unasked():
            self._hand_out(None)

    def is_new(self, x: Array, reading: Reading, others: dict[bytes, Reading]) -> bool:
        """Whether an added point has no value yet, in the run or among `others`.

        Raises if the point has a different value already. Without the cache, every value is new.
        """
        gateway, key = self.session.gateway, x.tobytes()
        if not gateway.caching:
            return True
        values: Sequence[float] | Array | None = None
        for batch in self._scheduler.pending:
            for place in np.flatnonzero((batch.x == x).all(axis=1)):
                values = own.values if (own := batch.readings[place]) else values
        for row in np.flatnonzero((self._record.x[: self._record.size] == x).all(axis=1)):
            values = np.delete(self._record.table[row], 1)
        if (values := others[key].values if key in others else values) is None:
            others[key] = reading
            return True
        if (np.isnan(values[0]) and np.isnan(reading.values[0])) or agree(values, reading.values):
            return False
        raise ValueError(
            f"{shown(self.session.problem, x)} has another value already; "
            "for repeated measurements, the run needs noise"
        )

    def tell(self, told: list[Told]) -> None:
        """Take all these values, or on an error none of them."""
        self._record.check([one.reading for one in told])
        places, own, entries = self._places(), itertools.count(self.last + 1), list[Entry]()
        for number, x, reading in sorted(told, key=lambda one: one.number or np.inf):
            batch, place = places.get(number, (None, 0))
            origin = batch.origins[place] if batch else Origin("added", method="user")
            index = self._record.evaluations + (place or len(entries))
            entries.append(Entry(index, x, reading, origin, point=number or next(own)))
        self._take(self._write(entries))
        self._conclude()

    def drop(self, numbers: list[int]) -> None:
        """Withdraw pending points."""
        self._write([], Dropped(numbers))
        self._drop(numbers)
        self._conclude()

    def close(self) -> None:
        """End the run early."""
        if not self.done:
            self.session.finish(Status.INTERRUPTED)

    def _hand_out(self, wanted: int | None) -> tuple[list[int], int]:
        """Number new points. Return them, and the count that ``keep_feasible`` failed at once."""
        restart = self._rounds is None or bool(wanted) != self._scheduler.on_demand
        places = self._propose(wanted, restart)
        asked = Asked(self.last + 1, self._points(places), wanted, restart)
        try:
            self._write([], asked)
        except BaseException:
            if wanted or restart:  # the method has moved on, and no replay would follow it
                self._abandon_method()
            raise
        self._number(places)
        readings = zip(itertools.count(asked.first), asked.x, map(self.session.box.barred, asked.x))
        if barred := [Told(number, x, reading) for number, x, reading in readings if reading]:
            self.tell(barred)
        return [n for n in range(asked.first, self.last + 1) if n not in self.told], len(barred)

    def _propose(self, wanted: int | None, restart: bool) -> list[Place]:
        """The method's new points, filled up with space-filling samples if they are too few."""
        scheduler, session = self._scheduler, self.session
        if restart:
            self._abandon_method()
        scheduler.batch_size = len(self._places()) + wanted if wanted else scheduler.batch_size
        if restart:
            scheduler.asynchronous = scheduler.on_demand = bool(wanted)
            session.restart()
            self._rounds = session.serve()
        if wanted or restart:
            self._advance()
        if wanted and not (self._status or scheduler.over or session.solver.status is not None):
            left = session.gateway.limits.max_evals - scheduler.spent
            self._sample(int(min(scheduler.batch_size - len(scheduler.pending), left)))
        return self._unasked()

    def _sample(self, count: int) -> None:
        problem, scheduler = self.session.problem, self._scheduler
        rng = np.random.default_rng([self.session.seed, self.last])
        samples = (problem.sample(count, rng) for _ in range(SAMPLES * (count > 0)))
        points = (x for sample in samples for x in sample[problem.admits(sample)])
        for x in itertools.islice(filter(scheduler.is_new, points), max(count, 0)):
            scheduler.hold(x[None], Origin("sample", method="idle"))

    def _number(self, places: list[Place]) -> None:
        for number, (batch, place) in enumerate(places, self.last + 1):
            if batch.numbers is None:
                batch.numbers, batch.x = [0] * len(batch.x), batch.x.copy()  # x may be its order's
            batch.numbers[place] = self.last = number

    def _take(self, entries: list[Entry]) -> None:
        """Put stored values into their rounds, at the points as they were told."""
        places = self._places()
        for entry in entries:
            if entry.point not in places:
                self._withdraw_unasked()
                places[entry.point] = self._hold([entry.point], [entry.x], entry.origin), 0
            batch, place = places.pop(entry.point)
            if (shift := entry.x - batch.x[place]).any():
                self._note_unevaluated(batch, place, shift)
            if self._rounds is None and self._journal:
                batch.origins[place] = entry.origin.renumbered(self._rows)
            batch.x[place], batch.readings[place] = entry.x, entry.reading
            self.told[entry.point], self.last = entry, max(self.last, entry.point)
            self._enter(batch)
            if not places:
                self._go_on()

    def _drop(self, numbers: list[int], evaluated: bool = False) -> None:
        for number in numbers:
            if found := self._places().get(number):
                if not evaluated:
                    self._note_unevaluated(*found, np.full(self.session.problem.n, np.inf))
                self._scheduler.withdraw(found[0], [found[1]], for_good=True)
                self._enter(found[0])
        if not self._places():
            self._go_on()

    def _note_unevaluated(self, batch: Round, place: int, shift: Array) -> None:
        rows = self._record.size + len(batch.x)
        self._record.unevaluated.append(Unevaluated(batch.x[place].copy(), shift, rows))

    def _enter(self, batch: Round) -> None:
        """Record a round if it is complete. Only then are the rows of its entries certain."""
        if all(batch.readings):
            for row, number in enumerate(batch.numbers or (), self._record.size):
                if self._journal and number:
                    self._journal.serials[row] = self.told[number].serial
                    self._rows[self.told[number].serial] = row
            self._scheduler.record_a_round()

    def _go_on(self) -> None:
        """With nothing pending, make the next batch ready, or see that the run is at its end."""
        scheduler = self._scheduler
        if not scheduler.on_demand or scheduler.over or self.session.solver.status is not None:
            self._advance()

    def _advance(self) -> None:
        if self._rounds is not None and self._status is None:
            try:
                next(self._rounds)
            except StopIteration as ended:
                self._status = ended.value
            except BaseException:
                self.session.finish(Status.ERROR)
                raise

    def _conclude(self) -> None:
        """Fail the ready points that ``keep_feasible`` excludes, and finish an ended run."""
        while any(map(self.session.box.barred, self._points(self._unasked()))):
            self._hand_out(None)
        if self._rounds is None and self._scheduler.over and not self._scheduler.pending:
            self._status = self._scheduler.status
        if self._status is not None and not self.done:
            self.session.finish(self._status)
        elif not self.done:
            self.session.progress.show()

    def _replay(self, events: list[Event]) -> None:
        """Replay a journal's events. The method takes part only from its last restart on."""
        stored = self._journal.take_told() if self._journal else {}
        restarts = [event for event in events if isinstance(event, Asked) and event.restart]
        if restarts:
            self._abandon_method()
        self._advance()
        for event in events:
            if isinstance(event, Dropped):
                self._drop(event.points)
            elif isinstance(event, Asked):
                self._ask_again(event, restart=bool(restarts) and event is restarts[-1])
            elif event.point in stored:
                self._take([stored[event.point]])
            else:  # after a change of limits, it is in the record already or is left out
                if self._rounds is not None:
                    self._abandon_method()
                self._drop([event.point], evaluated=True)
                self.told[event.point], self.last = event, max(self.last, event.point)

    def _ask_again(self, asked: Asked, restart: bool) -> None:
        if restart or self._rounds is not None:
            places = self._propose(asked.wanted, restart)
            if np.array_equal(self._points(places), asked.x):
                self._number(places)
                return
            self._abandon_method()
        inside = np.flatnonzero(self.session.problem.admits(asked.x))  # bounds may have changed
        # The rounds are as they were, so that the values get the same rows.
        for own in inside[:, None] if asked.wanted or not len(inside) else [inside]:
            self._hold((asked.first + own).tolist(), asked.x[own], Origin("asked", method="user"))
        self.last = asked.first + len(asked.x) - 1

    def _abandon_method(self) -> None:
        """Detach the values and pending points from the method, so that it can be restarted."""
        self._withdraw_unasked()
        waiting = [(n, b.x[p], b.origins[p]) for n, (b, p) in self._places().items()]
        for batch in self._scheduler.pending:
            self._scheduler.withdraw(batch, batch.waiting(), for_good=True)
            self._enter(batch)
        for number, x, origin in waiting:
            self._hold([number], [x], origin)
        self._rounds = self._status = None
        if self._journal:
            self.session.gateway.absorb_journal()
            self._rows = {serial: row for row, serial in self._journal.serials.items()}

    def _withdraw_unasked(self) -> None:
        for batch in self._scheduler.pending:
            if batch.numbers is None:
                self._scheduler.withdraw(batch, batch.waiting(), for_good=False)
                self._enter(batch)

    def _hold(self, numbers: list[int], x: Sequence[Array] | Array, origin: Origin) -> Round:
        batch = self._scheduler.hold(np.array(x), origin)
        batch.numbers = numbers
        return batch

    def _places(self) -> dict[int, Place]:
        rounds = self._scheduler.pending
        return {one.numbers[p]: (one, p) for one in rounds if one.numbers for p in one.waiting()}

    def _unasked(self) -> list[Place]:
        rounds = self._scheduler.pending
        return [(one, place) for one in rounds if one.numbers is None for place in one.waiting()]

    def _points(self, places: list[Place]) -> Array:
        x = [batch.x[place] for batch, place in places]
        return np.reshape(x, (len(x), self.session.problem.n))

    def _write(self, entries: list[Entry], event: Asked | Dropped | None = None) -> list[Entry]:
        if self._journal is None:
            return entries
        try:
            return self._journal.append(entries, self._record.known, event)
        except (OSError, JournalError) as error:
            error.result = self.session.result()  # type: ignore[union-attr]
            raise


def agree(one: Sequence[float] | Array, other: Sequence[float] | Array) -> bool:
    """Whether two lists of values are equal, apart from digits that a spreadsheet may lose."""
    return len(one) == len(other) and np.allclose(one, other, 1e-7, 0.0, equal_nan=True)
