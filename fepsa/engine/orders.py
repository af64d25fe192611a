"""Orders for points, which solvers give to the scheduler, and the accounts that count them."""

import math
from array import array
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from fepsa.base.trials import Array
from fepsa.evaluation.gateway import Request


class Account:
    """The evaluations of one solver. They are also charged to every plan that contains the solver.

    Attributes
    ----------
    spent, pending : int
        The number of points submitted, and how many of them have no value yet.
    limit : float
        The scheduler submits no more of the solver's points once `spent` reaches this number.
    generations : int
    rows : array of int
        The rows of the record that the solver has received, cached points included, in order.
    look_ahead : callable or None
        Asks the solver to order a point that it may need later. Returns whether it made progress.
    """

    def __init__(self, parent: "Account | None" = None) -> None:
        self._parent = parent
        self.spent = self.pending = self.generations = 0
        self.limit = math.inf
        self.rows = array("i")
        self.look_ahead: Callable[[], bool] | None = None

    @property
    def room(self) -> float:
        """How many more points the solver may submit."""
        room = self.limit - self.spent
        return room if self._parent is None else min(room, self._parent.room)

    def charge(self, count: int) -> None:
        """Count points that have been submitted."""
        self.spent += count
        self.pending += count
        if self._parent:
            self._parent.charge(count)

    def note(self, rows: Sequence[int], pending: int = 0) -> None:
        """Add rows to the account. `pending` is the number of them that had been pending."""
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
    """A request that is being evaluated, with its points as the black box receives them.

    Attributes
    ----------
    rows : list of int
        Each point's row in the record; -1 if the point is outside the space or has no value yet.
    missing : int
        The number of points that have no value yet.
    unsent : list of int
        The indices of the points that have not been submitted.
    serial, record_size : int
        The number of earlier orders, and the size of the record when this order was made.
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
        """Set the rows of cached points, and return the indices of the other points."""
        for place, row in zip(places, rows):
            self.rows[place] = row
        self.account.note(known := [row for row in rows if row >= 0])
        self.missing -= len(known)
        return [place for place, row in zip(places, rows) if row < 0]

    def complete(self, places: list[int], first: int) -> None:
        """Set the rows of newly evaluated points, which are consecutive from `first`."""
        for row, place in enumerate(places, first):
            self.rows[place] = row
        self.account.note(range(first, first + len(places)), pending=len(places))
        self.missing -= len(places)


T = TypeVar("T")
Steps = Generator[list[Order] | None, None, T]
"""A generator that needs evaluations, and finally returns a value.

It yields the orders that it is waiting for, and checks them again whenever it is resumed. It yields
None where it waits for nothing and may be paused. To cancel it, simply stop resuming it.
"""
