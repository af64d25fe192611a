"""The scheduler: the only holder of pending points, and the only caller of the gateway.

Serial runs, batches, asynchronous workers and ask/tell differ only in when the values come.
"""

import bisect
import contextlib
import itertools
import math
import time
from collections.abc import Generator
from operator import attrgetter
from typing import Any

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.engine.orders import Account, Order, Steps
from fepsa.evaluation.cache import keys_of
from fepsa.evaluation.gateway import Gateway, Request, Round

Part = tuple[Order, list[int]]
"""An order, and the indices of its points that belong to one round."""


class Scheduler:
    """Submits the points of orders, as they are listed, until the workers are full.

    Attributes
    ----------
    batch_size : int
        How many points the workers evaluate at once.
    round_size : int or None
        The maximum number of points in a round; None takes all waiting points.
    asynchronous : bool
        Each point is a round of its own, and `batch_size` of them are pending. Otherwise there is
        one round at a time, so the order in which its values arrive cannot change the run.
    on_demand : bool
        The user sets `batch_size` at each ``ask``, so every solver must be able to look ahead.
    suspended : bool
        Nothing more is submitted, because the driver may be about to abort the run.
    """

    def __init__(self, gateway: Gateway, asynchronous: bool, ends_when_exhausted: bool) -> None:
        self.gateway, self.record, self.asynchronous = gateway, gateway.record, asynchronous
        self.batch_size, self.suspended, self.on_demand = 1, False, False
        self.round_size: int | None = None
        self._ends_when_exhausted, self._began = ends_when_exhausted, time.monotonic()
        self._stopped: Status | None = None
        self._serials = itertools.count()
        self._pending: dict[Round, list[Part]] = {}
        self._unsent: list[Round] = []  # pending, but not yet with the driver
        self._keys: set[bytes] = set()  # of the pending points
        self._duplicates: list[tuple[Order, int]] = []  # they wait for an equal, pending point

    @property
    def status(self) -> Status:
        """The limit that has been reached, or the reason for which the run was stopped."""
        if self._stopped is not None:
            return self._stopped
        return Status.UNFINISHED if self.gateway.status is None else self.gateway.status

    @property
    def over(self) -> bool:
        """Whether nothing more will be submitted."""
        if (status := self.gateway.status) is None or self._stopped is not None:
            return self._stopped is not None
        return self._ends_when_exhausted or status is not Status.EXHAUSTED

    @property
    def has_room(self) -> bool:
        """Whether a change of the batch size would take effect now."""
        return self.asynchronous or not self._pending

    @property
    def pending(self) -> list[Round]:
        """The rounds that are not in the record yet, oldest first."""
        return list(self._pending)

    @property
    def spent(self) -> int:
        """The number of evaluations so far, including pending ones."""
        return self.record.evaluations + sum(len(batch.x) for batch in self._pending)

    @property
    def budget(self) -> int:
        """The total number of evaluations; under a time limit, estimated from the rate so far."""
        limits, elapsed = self.gateway.limits, max(time.monotonic() - self._began, 1e-9)
        return math.ceil(min(limits.max_evals, (self.spent + 1) * limits.max_time / elapsed))

    def stop(self, status: Status) -> None:
        """End the run once the pending points have been evaluated."""
        self._stopped = status

    def order(self, request: Request, account: Account) -> Order:
        """An order for a request, with the rows of the points that are known already."""
        x, keys = self.gateway.identify(request.x)
        rows, serial = self.gateway.find(keys), next(self._serials)
        return Order(request, x, keys, rows, account, serial, self.record.size)

    def evaluate_all(
        self, asking: Generator[Request, Trials, Any], account: Account
    ) -> Steps[None]:
        """Answer each request of a generator in turn."""
        with contextlib.suppress(StopIteration):
            request = next(asking)
            while True:
                order = self.order(request, account)
                while order.missing:
                    yield [order]
                request = asking.send(self.record.trials(order.rows, request.points))

    def serve(self, steps: Steps[Status]) -> Generator[list[Round], None, Status]:
        """Run the steps to their end or to a limit, and return why the run has ended.

        It yields the new rounds, and is resumed when `Gateway.deliver` has filled a round.
        """
        ended, running = None, True
        while running or self._pending:
            if running:
                try:
                    running = self._fill_workers(steps)
                except StopIteration as stop:
                    ended, running = stop.value, False
            if self._pending:
                journal = self.gateway.journal
                if not (journal and journal.unplayed and self._replay()):
                    unsent, self._unsent = self._unsent, []
                    yield unsent
                self.record_a_round()
        if self.status in (Status.UNFINISHED, Status.BUDGET, Status.TIME) and ended is not None:
            return ended
        return Status.BUDGET if self.status is Status.UNFINISHED else self.status

    def close(self, status: Status) -> None:
        """End the run at once, and record the finished evaluations of the pending rounds."""
        self._stopped = status
        while self._pending:
            self.gateway.enter(self._pending.popitem()[0])
        self.gateway.absorb_journal()

    def hold(self, x: Array, origin: Origin) -> Round:
        """Open a round for points that no solver ordered. Solvers receive them as arrivals."""
        batch = Round(x.copy(), keys_of(x), [origin] * len(x), math.inf, [None] * len(x))
        self._pending[batch] = []
        self._keys.update(batch.keys if self.gateway.caching else ())
        return batch

    def is_new(self, x: Array) -> bool:
        """Whether a point is neither known nor pending. Without the cache, every point is new."""
        return x.tobytes() not in self._keys and self.gateway.find([x.tobytes()]) == [-1]

    def withdraw(self, batch: Round, places: list[int], for_good: bool) -> None:
        """Remove points from a pending round, without charging for them.

        Their orders submit the points again, or with `for_good` continue as if they had failed.
        """
        owners = [(order, place) for order, own in self._pending[batch] for place in own]
        keys, lost = {batch.keys[p] for p in places}, [owners[p] for p in places if owners]
        for order, _ in lost:
            order.account.charge(-1)
        lost += [(order, p) for order, p in self._duplicates if order.keys[p] in keys]
        self._duplicates = [
            (order, p) for order, p in self._duplicates if order.keys[p] not in keys
        ]
        for order, place in lost:
            if for_good:
                order.missing -= 1
            else:
                bisect.insort(order.unsent, place)
        self._keys -= keys
        batch.keep(kept := sorted(set(range(len(batch.x))).difference(places)))
        self._pending[batch] = [(owners[p][0], [owners[p][1]]) for p in kept if owners]

    def record_a_round(self) -> None:
        """Record the round that has all its readings, if any, and give its orders their rows."""
        for batch in self._pending:
            if all(batch.readings):
                break
        else:
            return
        parts, row = self._pending.pop(batch), self.record.size
        self.gateway.enter(batch)
        self._keys.difference_update(batch.keys)
        if not parts and batch.keys:
            self.gateway.arrivals.append(self.record.unscaled([*range(row, self.record.size)]))
        for order, places in parts:
            order.complete(places, row)
            row += len(places)
        if self._duplicates:
            self._duplicates = [
                (order, place)
                for order, place in self._duplicates
                if order.fill([place], self.gateway.find([order.keys[place]]))
            ]

    def _fill_workers(self, steps: Steps[Status]) -> bool:
        """Resume the steps and submit points while there is room. Return False if the run ends."""
        while True:
            orders = next(steps)
            if self.over:
                return False
            if orders is None:
                continue
            if self.suspended or (self._pending and not self.asynchronous):
                return bool(self._pending)
            capacity = self.batch_size if self.asynchronous else self.round_size or math.inf
            allowed = self.gateway.limits.max_evals - self.record.evaluations
            room = min(capacity, allowed) - len(self._pending)
            if room <= 0 or not (self._submit(orders, room) or self._look_ahead(orders)):
                return bool(self._pending)
            if self._pending and not self.asynchronous:
                return True

    def _submit(self, orders: list[Order], room: float) -> bool:
        """Put the waiting points into rounds. Return whether any order made progress."""
        parts, moved = [], False
        for order in orders:
            while order.unsent and (count := min(room, order.account.room, len(order.unsent))) > 0:
                places, order.unsent = order.unsent[: int(count)], order.unsent[int(count) :]
                if new := self._claim(order, places):
                    parts.append((order, new))
                room, moved = room - len(new), True
        if self.asynchronous:
            for order, places in parts:
                for place in places:
                    self._open_round([(order, [place])])
        elif parts:
            self._open_round(parts)
        return moved

    def _look_ahead(self, orders: list[Order]) -> bool:
        """Ask the solvers for a point for an idle worker, the one with the fewest pending first."""
        if not self.asynchronous:
            return False
        accounts = sorted(dict.fromkeys(o.account for o in orders), key=attrgetter("pending"))
        return any(one.look_ahead() for one in accounts if one.look_ahead and one.room > 0)

    def _claim(self, order: Order, places: list[int]) -> list[int]:
        """Charge for the points that are neither known nor pending, and return their indices."""
        if self.gateway.caching:
            keys, unknown, places = order.keys, places, []
            if order.record_size < self.record.size:
                unknown = order.fill(unknown, self.gateway.find([keys[p] for p in unknown]))
            for place in unknown:
                if keys[place] in self._keys:
                    self._duplicates.append((order, place))
                else:
                    self._keys.add(keys[place])
                    places.append(place)
        order.account.charge(len(places))
        return places

    def _open_round(self, parts: list[Part]) -> None:
        order, places = parts[0]
        x, keys, origins, cutoff = order.x, order.keys, order.request.origins, order.request.cutoff
        if len(parts) > 1 or len(places) < len(x):
            x = np.concatenate([order.x.take(places, 0) for order, places in parts])
            keys = [order.keys[p] for order, places in parts for p in places]
            origins = [order.request.origins[p] for order, places in parts for p in places]
            cutoff = max(order.request.cutoff for order, _ in parts)
        batch = Round(x, keys, origins, cutoff, [None] * len(x))
        self._pending[batch] = parts
        self._unsent.append(batch)

    def _replay(self) -> bool:
        """Fill a round from the journal. Return True if the driver has nothing to evaluate yet.

        An asynchronous run is determined by its seed and the order in which values arrive. So
        nothing is sent to the workers while the journal still tells which value arrives next.
        """
        gateway, unsent = self.gateway, self._unsent
        if not (rounds := [*filter(gateway.arrives_next, unsent)] if self.asynchronous else unsent):
            return self.asynchronous and self._leave_journal([])
        batch = rounds[0]
        if (
            not self.asynchronous
            and gateway.leaves_journal(batch)
            and self._leave_journal(batch.keys)
        ):
            return True
        gateway.replay(batch)
        if complete := None not in batch.readings:
            self._unsent.remove(batch)
        return complete

    def _leave_journal(self, keep: list[bytes]) -> bool:
        """Record the rest of the journal, if any, and return the pending points to their orders."""
        if not self.gateway.absorb_journal(frozenset(keep)):
            return False
        for batch in self._pending:
            self.withdraw(batch, list(range(len(batch.x))), for_good=False)
        self._pending, self._unsent = {}, []
        return True
