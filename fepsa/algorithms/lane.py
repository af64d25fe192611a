"""A copy of a state on its way through the loop, which can wait for its points and go on."""

import copy
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from fepsa.algorithms import Observer, evolve
from fepsa.algorithms.late import Descent, Late, trials_for
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.evaluation.gateway import Gateway, Request

Rows = list[int | None]
"""The row of each point of an order: -1 outside the space, None while it has no value."""


class Order(NamedTuple):
    """A request as the gateway reads it. Points with one ticket share an evaluation."""

    request: Request
    x: Array
    keys: list[bytes]
    tickets: list[Hashable | None]  # None outside the space


def fork(state: State) -> State:
    """A copy that shares only what never changes in place."""
    state.memory(Descent)
    shared = (state.toolbox, state.space, state.feasibility)
    return copy.deepcopy(state, {id(part): part for part in shared})


class Lane:
    """The loop on one state, paused at its `order` until `status` says how it stopped.

    Attributes
    ----------
    unseen : dict
        The run's points that are back, and that this state has not been given, by ticket.
    tickets : set
        All that it has ordered.
    outrun : bool
        The run has found a better point since this lane began.
    """

    def __init__(
        self,
        state: State,
        observe: Observer,
        gateway: Gateway,
        unseen: Mapping[Hashable, Late],
        spare: Mapping[Hashable, int],
    ) -> None:
        self.state, self._gateway, self._spare = state, gateway, spare
        self.status: Status | None = None
        self.unseen, self.outrun = dict(unseen), False
        self.tickets: set[Hashable] = set()
        self._answered: set[Hashable] = set()
        self._repeats: Counter[bytes] = Counter()
        self._requests = evolve(state, observe)
        self._send(None)

    def rows(self) -> Rows:
        """How far the order can be answered."""
        found = self._gateway.find(self.order.keys)
        return [
            -1 if ticket is None else self._spare.get(ticket, row if row >= 0 else None)
            for ticket, row in zip(self.order.tickets, found)
        ]

    def run(self) -> None:
        """Go on for as long as all the values are there."""
        while self.status is None and None not in (rows := self.rows()):
            self.answer(rows)

    def answer(self, rows: Rows) -> None:
        """Go on to the next order. A point without a value is given as failed."""
        state, known = self.state, [-1 if row is None else row for row in rows]
        trials = trials_for(state, self._gateway.record, known, self.order.request.points)
        for place, (ticket, row) in enumerate(zip(self.order.tickets, rows)):
            unseen = self.unseen.pop(ticket, None)
            first = (row is None or ticket in self._spare) and ticket not in self._answered
            self._answered.add(ticket)
            # The loop takes a row before its newest for a cached one, but this was fetched ahead.
            if first and known[place] <= state.newest:
                state.evaluations += 1
                if unseen:
                    state.archive.add(trials.take([place]))
        self._send(trials)

    def _send(self, trials: Trials | None) -> None:
        try:
            request = self._requests.send(trials)  # type: ignore[arg-type]
        except StopIteration as ended:
            self.status = ended.value
            return
        x, keys = self._gateway.identify(request.x)
        tickets = [self._ticket(key) if there else None for key, there in zip(keys, request.inside)]
        self.order = Order(request, x, keys, tickets)
        self.tickets.update(tickets)

    def _ticket(self, key: bytes) -> Hashable:
        """Without the cache, each time that this run asks for a point is another evaluation."""
        if self._gateway.caching:
            return key
        self._repeats[key] += 1
        return id(self._spare), key, self._repeats[key]
