"""The gateway's asynchronous side: rounds of one point, which come back in any order."""

from collections.abc import Callable, Generator, Hashable
from typing import Any

from fepsa.base.status import Status
from fepsa.evaluation.gateway import Gateway, Round

Landing = Callable[[int | None], None]
"""Is told the row in which a point was recorded, or None if it was withdrawn."""


class Flights:
    """The points that are out, each under its ticket. They count against the budget at once.

    Values enter one at a time, so a run is its seed and the order of their arrival. A resumed run
    sends nothing out while the journal can say what arrives next.
    """

    def __init__(self, gateway: Gateway, capacity: int) -> None:
        self.gateway, self.capacity = gateway, capacity
        self.grounded = False  # nothing more goes out, while the driver is about to give up
        self._out: dict[Hashable, tuple[Round, Landing]] = {}
        self._unsent: list[Round] = []

    def __contains__(self, ticket: Hashable) -> bool:
        return ticket in self._out

    @property
    def room(self) -> int:
        """How many more points may go out now."""
        gateway = self.gateway
        allowed = min(self.capacity, gateway.limits.max_evals - gateway.record.evaluations)
        closed = self.grounded or gateway.status is not None
        return 0 if closed else max(int(allowed) - len(self._out), 0)

    def launch(self, ticket: Hashable, batch: Round, landing: Landing) -> None:
        """Send out a round of one point."""
        self._out[ticket] = batch, landing
        self._unsent.append(batch)

    def serve(self, course: Generator[None, Any, Status]) -> Generator[list[Round], None, Status]:
        """Run a course, which yields when it waits, and see all that is out come back.

        Each yield gives the new rounds. Before the next, `Gateway.deliver` may fill one round.
        """
        try:
            while True:
                next(course)
                if not self._out:
                    return Status.BUDGET if self.gateway.status is None else self.gateway.status
                yield from self._await_one()
        except StopIteration as ended:
            status = ended.value
        while self._out:
            yield from self._await_one()
        return status

    def _await_one(self) -> Generator[list[Round], None, None]:
        gateway, journal = self.gateway, self.gateway.journal
        if entry := journal and journal.upcoming():
            key = entry.x.tobytes()
            batch = next((batch for batch in self._unsent if batch.keys[0] == key), None)
            if batch is None:  # the run has left the journal's path, and must choose anew
                gateway.absorb_journal()
                for _, landing in self._out.values():
                    landing(None)
                self._out, self._unsent = {}, []
                return
            self._unsent.remove(batch)
            gateway.replay(batch)
        else:
            launched, self._unsent = self._unsent, []
            yield launched
        gateway.close_round()
        for ticket, (batch, landing) in self._out.items():
            if batch.readings[0] is not None:
                del self._out[ticket]
                landing(gateway.record.size - 1)
                return
