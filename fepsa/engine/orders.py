"""What passes between a solver and the scheduler: orders for points, charged to an account."""

import math
from array import array
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from fepsa.base.trials import Array
from fepsa.evaluation.gateway import Request


class Account:
    """The evaluations of one solver. They count for the plans that it is part of, too.

    Attributes
    ----------
    spent, pending : int
        The points that it has submitted, and those of them that are not back.
    limit : float
        The scheduler submits none of its points once it has spent so many.
    generations : int
    rows : array of int
        Of the record: all that it has been given, known points too, in the order of their arrival.
    look_ahead : callable or None
        Lets the solver order a point that it may need later, and says whether it has moved on.
    """

    def __init__(self, parent: "Account | None" = None) -> None:
        self._parent = parent
        self.spent = self.pending = self.generations = 0
        self.limit = math.inf
        self.rows = array("i")
        self.look_ahead: Callable[[], bool] | None = None

    @property
    def room(self) -> float:
        """How many more points it may submit."""
        room = self.limit - self.spent
        return room if self._parent is None else min(room, self._parent.room)

    def charge(self, count: int) -> None:
        """Count points that have been submitted."""
        self.spent += count
        self.pending += count
        if self._parent:
            self._parent.charge(count)

    def note(self, rows: Sequence[int], pending: int = 0) -> None:
        """Take rows, of which so many were `pending`."""
        self.rows.extend(rows)
        self.pending -= pending
        if self._parent:
            self._parent.note(rows, pending)

    def count_generation(self) -> None:
        """Count a generation that has ended."""
        self.generations += 1
        if self._parent:
            self._parent.count_generation()


class Order:
    """A request on its way, with its points as they are called.

    Attributes
    ----------
    rows : list of int
        Each point's row in the record; -1 outside the space, and while it has no value.
    missing : int
        How many points have no value yet.
    unsent : list of int
        The places of those that have not been submitted.
    serial, record_size : int
        The orders before it, and the rows that the record then had.
    """

    def __init__(
        self,
        request: Request,
        x: Array,
        keys: list[bytes],
        known: list[int],
        account: Account,
        serial: int,
        record_size: int,
    ) -> None:
        self.request, self.x, self.keys, self.account = request, x, keys, account
        self.serial, self.record_size = serial, record_size
        self.rows = [-1] * len(keys)
        self.unsent: list[int] = request.inside.nonzero()[0].tolist()
        self.missing = len(self.unsent)
        if known.count(-1) < len(known):
            self.unsent = self.fill(self.unsent, [known[place] for place in self.unsent])

    def fill(self, places: list[int], rows: list[int]) -> list[int]:
        """Take the rows of points that cost nothing; return the places whose row is -1."""
        for place, row in zip(places, rows):
            self.rows[place] = row
        self.account.note(known := [row for row in rows if row >= 0])
        self.missing -= len(known)
        return [place for place, row in zip(places, rows) if row < 0]

    def complete(self, places: list[int], first: int) -> None:
        """Take the rows, from `first` on, of points that it has paid for."""
        for row, place in enumerate(places, first):
            self.rows[place] = row
        self.account.note(range(first, first + len(places)), pending=len(places))
        self.missing -= len(places)


T = TypeVar("T")
Steps = Generator[list[Order] | None, None, T]
"""Work that evaluates as it goes, and returns a value.

It yields the orders that it waits for, and looks at them again whenever it is resumed. It yields
None where it waits for nothing, and may be paused. To drop it is to stop resuming it.
"""
