"""Running many short errands side by side through one gateway, in step or asynchronously."""

from collections.abc import Generator, Hashable, Iterator, Sized
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fepsa.base.ancestry import Lineage, Origin
from fepsa.base.space import Space
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.evaluation.flights import Flights
from fepsa.evaluation.gateway import Gateway, Request, Round
from fepsa.optimize.session import Course, Session

MAX_IDLE = 100  # errands in a row without anything new, after which the space is used up

T = TypeVar("T")
Errand = Generator[Request, Trials, T]
"""Work that evaluates as it goes: it yields requests, is sent their trials, and returns a value."""


class Stop(Exception):
    """Raised in an errand to end them all, with the `Status` that says why."""


def limit_reached(status: Status | None) -> Status | None:
    """A space whose points are all known is no reason to stop: its optima now cost nothing."""
    return None if status is Status.EXHAUSTED else status


def report(session: Session) -> None:
    """Let the callback and the logbook see evaluations that belong to no descent."""
    if (status := limit_reached(session.monitor(session.states[0]))) is not None:
        raise Stop(status)


def evaluate(space: Space, points: Array, operator: str, lineage: Lineage) -> Errand[Trials]:
    """The trials at the points of the space that are nearest to these."""
    origins = [Origin(operator, parents=parents) for parents in lineage]
    origins *= len(points) // len(origins)
    return (yield Request.of(space, space.project(points), origins, np.inf))


def side_by_side(session: Session, errands: Iterator[Errand[None] | None], found: Sized) -> Course:
    """Run as many errands at once as keep the workers busy, while the record or `found` grows.

    The oldest is served first, so that a budget ends few of them halfway. None among the errands
    means that there is no other for now.
    """
    gateway, running = session.gateway, list[_Running]()
    idle = most = 0
    while True:
        session.grow()
        for one in running:
            one.catch_up()
            if one.status is not None:
                return one.status
        running = [one for one in running if one.waiting]
        if (status := limit_reached(gateway.status)) is not None:
            return status
        if gateway.record.size + len(found) > most:
            idle, most = 0, gateway.record.size + len(found)
        stalled = idle > MAX_IDLE + session.batch_size
        room = session.batch_size > sum(len(one.waiting) for one in running)
        if room and not stalled and (errand := next(errands, None)):
            running.append(_Running(errand, gateway))
            idle += 1
        elif not running:
            return gateway.status or (Status.STALLED if stalled else Status.CONVERGED)
        elif session.flights:
            for one in running:
                one.launch(session.flights)
            yield
        else:  # a single worker may as well have a whole request
            yield from _in_step(running, session.batch_size if session.batch_size > 1 else None)


class _Running:
    """An errand, paused until no place of its `request` is `waiting`. It has ended if none is."""

    def __init__(self, errand: Errand[None], gateway: Gateway) -> None:
        self._errand, self._gateway = errand, gateway
        self.status: Status | None = None
        self.waiting: list[int] = []
        self._rows: list[int] = []
        self._send(None)

    def land(self, place: int, row: int | None) -> None:
        """Note the row in which a point was recorded, unless it was withdrawn."""
        if row is not None and place in self.waiting:
            self._rows[place] = row
            self.waiting.remove(place)

    def catch_up(self) -> None:
        """Go on for as long as all the values are known."""
        while self._rows:
            rows = self._gateway.find([self._keys[place] for place in self.waiting])
            for place, row in zip(list(self.waiting), rows):
                self.land(place, None if row < 0 else row)
            if self.waiting:
                return
            self._send(self._gateway.record.trials(self._rows, self.request.points))

    def launch(self, flights: Flights) -> None:
        """Send out those of its points that are neither back nor out, while there is room."""
        for place in self.waiting:
            ticket: Hashable = self._keys[place] if self._gateway.caching else (self, place)
            if flights.room and ticket not in flights:
                one = slice(place, place + 1)
                origins = self.request.origins[one]
                batch = Round(self._x[one], self._keys[one], origins, np.inf, [None])
                flights.launch(ticket, batch, partial(self.land, place))

    def _send(self, trials: Any) -> None:
        self._rows = []
        try:
            self.request = request = self._errand.send(trials)
        except StopIteration:
            return
        except Stop as stop:
            self.status = stop.args[0]
            return
        self._x, self._keys = self._gateway.identify(request.x)
        self._rows, self.waiting = [-1] * len(request.x), np.flatnonzero(request.inside).tolist()


def _in_step(running: list[_Running], size: int | None) -> Errand[None]:
    """Evaluate the first `size` of the waiting points as one request."""
    chosen = [(one, place) for one in running for place in one.waiting][:size]
    x = np.array([one.request.x[place] for one, place in chosen])
    origins = [one.request.origins[place] for one, place in chosen]
    trials = yield Request(x, x, np.ones(len(x), dtype=bool), origins)
    for (one, place), row in zip(chosen, trials.ids.tolist()):
        one.land(place, int(row))
