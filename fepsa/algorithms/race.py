"""An asynchronous run: the one loop, on copies of the state. See docs/parallel.md.

*Racers* each run the next generation, and are given real values only. The first to finish becomes
the state, so nothing that an operator keeps rests on a guess. A *scout* finds work for
the workers that are left: it is told that the pending points have failed, to learn what would be
asked next, and is then thrown away. Values that no racer took go before the selection as `Late`.
"""

import itertools
import math
import warnings
from collections.abc import Generator, Hashable
from functools import partial

from fepsa.algorithms import Observer
from fepsa.algorithms.lane import Lane, fork
from fepsa.algorithms.late import Descent, Late
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Trials
from fepsa.engine.loop import MAX_IDLE, stalled
from fepsa.evaluation.flights import Flights
from fepsa.evaluation.gateway import Round

RACERS = 3  # from one centre; their steps differ only by the values that came between them
LOOKAHEAD = 50  # requests that a scout may pass without finding a new point, beside one a worker
KEPT = 1000  # points fetched ahead of their generation; older ones will not be asked for
CLAIMS = (Status.CONVERGED, Status.UNVERIFIED, Status.STALLED)  # a pending value could refute them


class Race:
    """One state's run. `status` is set once it has ended.

    With `cutoffs` False no evaluation is cut short, since other runs may need it whole.
    """

    def __init__(
        self, state: State, observe: Observer, flights: Flights, cutoffs: bool = True
    ) -> None:
        self.state, self._observe, self._flights, self._cutoffs = state, observe, flights, cutoffs
        self.status: Status | None = None
        self._ending: Status | None = None
        self._inbox, state.arrivals = state.arrivals, []
        self._racers: list[Lane] = []
        self._scout: Lane | None = None
        self._unseen: dict[Hashable, Late] = {}
        self._spare: dict[Hashable, int] = {}  # rows that no finished generation has asked for
        self._out = self._launched = self._idle = self._spent = 0
        self._news = False  # the state has changed since the last racer began
        self._scouted = -1  # the size of the record when the scout began
        self._copyable = True

    @property
    def load(self) -> tuple[int, int]:
        """Its points that are out, and all that it has sent."""
        return self._out, self._launched

    def receive(self, trials: Trials) -> None:
        """Take trials from elsewhere, to join the next offspring."""
        self._inbox.append(trials)

    def catch_up(self) -> None:
        """Go on as far as the values that are back allow."""
        for state in {self.state, *(racer.state for racer in self._racers)}:
            state.arrivals += self._inbox
        self._inbox.clear()
        while self.status is None:
            for racer in self._racers:
                racer.run()
            if finished := [racer for racer in self._racers if racer.status is not None]:
                self._adopt(finished[-1])
            elif self._take_in():
                continue
            elif self._ending is not None:
                self.status = None if self._out else self._ending
                return
            elif all(racer.outrun for racer in self._racers):
                self._racers = [racer for racer in self._racers if self._unsent(racer) is None]
                self._add_racer()
            else:
                return

    def launch_needed(self) -> bool:
        """Send out a point that a racer waits for, if there is one."""
        return any(self._launch(racer) for racer in self._racers if not racer.outrun)

    def launch_spare(self) -> bool:
        """Send out a point of a new racer, or else of the scout, if either has one."""
        if self._ending is not None or not self._copyable:
            return False
        if self._news and sum(not racer.outrun for racer in self._racers) < RACERS:
            racer = self._add_racer()
            racer.run()
            if racer.status is not None:
                self.catch_up()
                return True
            if self._launch(racer):
                return True
            if any(racer.order.tickets == other.order.tickets for other in self._racers[:-1]):
                self._racers.pop()
        if self._scout is not None and self._launch_ahead(self._scout):
            return True
        if not self._copyable or self._scouted == self._flights.gateway.record.size:
            return False
        self._scouted = self._flights.gateway.record.size
        return self._launch_ahead(None)

    def _add_racer(self) -> Lane:
        try:
            state = fork(self.state) if self._copyable else self.state
        except Exception as error:
            warnings.warn(
                f"what an operator keeps in the state cannot be copied ({error}), "
                "so the run goes on in batches",
                stacklevel=2,
            )
            state, self._copyable, self._racers = self.state, False, []
        state.batch_size = 1 if self._copyable else self._flights.capacity
        turns = iter([None] if len(state.population) else [])

        def stop_after_a_generation(state: State) -> Status | None:
            if len(state.population):
                return next(turns, Status.UNFINISHED)
            state.batch_size = self._flights.capacity  # there is no usable point to race from
            return self._observe(state)

        self._spent, self._news = self.state.evaluations, False
        self._racers.append(self._lane(state, stop_after_a_generation))
        return self._racers[-1]

    def _lane(self, state: State, observe: Observer) -> Lane:
        return Lane(state, observe, self._flights.gateway, self._unseen, self._spare)

    def _launch_ahead(self, scout: Lane | None) -> bool:
        self._scout, capacity = None, self._flights.capacity
        try:
            if scout is None:
                (state := fork(self.state)).batch_size = capacity
                turns = itertools.repeat(None, LOOKAHEAD + capacity)
                scout = self._lane(state, lambda _: next(turns, Status.UNFINISHED))
            for _ in range(LOOKAHEAD + capacity):
                if scout.status is not None:
                    break
                if self._launch(scout):
                    self._scout = scout
                    return True
                scout.answer(scout.rows())
        except Exception:  # it was misled; an error that is real will come up in a racer
            return False
        return False

    def _unsent(self, lane: Lane) -> int | None:
        """The place of the first point in the lane's order that is neither back nor out."""
        wanted = zip(itertools.count(), lane.order.tickets, lane.rows())
        return next((p for p, t, row in wanted if row is None and t not in self._flights), None)

    def _launch(self, lane: Lane) -> bool:
        if (place := self._unsent(lane)) is None:
            return False
        (request, x, keys, tickets), state = lane.order, lane.state
        ticket, one, descent = tickets[place], slice(place, place + 1), state.memory(Descent)
        ahead = state.step < self.state.step
        late = Late(request.points[place].copy(), state.space, state.step, descent, ahead)
        cutoff = request.cutoff if self._cutoffs else math.inf
        batch = Round(x[one], keys[one], request.origins[one], cutoff, [None])
        self._flights.launch(ticket, batch, partial(self._land, ticket, late))
        self._out, self._launched = self._out + 1, self._launched + 1
        return True

    def _land(self, ticket: Hashable, late: Late, row: int | None) -> None:
        self._out -= 1
        if row is not None:
            self._spare[ticket] = late.row = row
            for unseen in (self._unseen, *(racer.unseen for racer in self._racers)):
                unseen[ticket] = late

    def _adopt(self, racer: Lane) -> None:
        """Go on from the state of a racer whose generation is over."""
        self._idle = 0 if racer.state.evaluations > self._spent else self._idle + 1
        vars(self.state).update(vars(racer.state))
        self._unseen, self._racers = racer.unseen, []
        for ticket in [*racer.tickets, *list(self._spare)[:-KEPT]]:
            self._spare.pop(ticket, None)
        if racer.status is not Status.UNFINISHED:
            self._end(racer.status)
        else:
            self._end((stalled if self._idle > MAX_IDLE else self._observe)(self.state))

    def _take_in(self) -> bool:
        """Let one late point join the state, if any is due."""
        state, hurried = self.state, self._ending is not None or len(self._unseen) > KEPT
        if not len(state.population) or (self._racers and not self._copyable):
            return False
        fresh = [racer for racer in self._racers if not racer.outrun]
        for ticket, late in self._unseen.items():
            awaited = any(ticket in racer.tickets for racer in fresh)
            waits = late.is_early(state) or (fresh and late.is_outside(state))
            if not awaited and (hurried or not waits):
                break
        else:
            return False
        self._news = True
        if self._unseen.pop(ticket).join(state, self._flights.gateway.record):
            for racer in self._racers:
                racer.outrun = True
            self._end(self._observe(state))
        return True

    def _end(self, status: Status | None) -> None:
        """Take the verdict on a state that has moved on. A claim waits for all that is out."""
        self._scout, self._scouted = None, -1
        self._ending, self.status = (status, None) if status in CLAIMS else (None, status)


def advance(races: list[Race], flights: Flights) -> Generator[None, None, None]:
    """Give each free worker a point, and wait for a value. It returns early if a race has ended."""
    for race in races:
        race.catch_up()
    while flights.room and all(race.status is None for race in races):
        in_turn = sorted(races, key=lambda race: race.load)
        if not (any(map(Race.launch_needed, in_turn)) or any(map(Race.launch_spare, in_turn))):
            break
    if all(race.status is None for race in races):
        yield
        for race in races:
            race.catch_up()
