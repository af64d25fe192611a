"""A copy of an asynchronous solver's state, which runs the loop by itself."""

import copy
from collections import Counter
from collections.abc import Hashable, Mapping

from fepsa.base.state import State
from fepsa.engine.evolve import Loop
from fepsa.engine.late import Descent, Proposal
from fepsa.engine.solver import MethodSolver

Rows = list[int | None]
"""The row of each point of a request: -1 outside the space, None while it has no value."""


class Branch:
    """The loop on a copy of the state, paused at a request or at the end of a generation.

    Attributes
    ----------
    tickets : list
        A key for each point of the request, or None outside the space. Points with the same
        ticket share an evaluation.
    asked : set
        The tickets of all its requests.
    unseen : dict
        By ticket, the solver's evaluated proposals that this copy has not yet been given.
    outdated : bool
        The solver has found a better point since this branch began.
    """

    def __init__(
        self,
        solver: MethodSolver,
        batch_size: int,
        proposals: Mapping[Hashable, Proposal],
        unseen: Mapping[Hashable, Proposal],
    ) -> None:
        self._solver, self._proposals, self.unseen = solver, proposals, dict(unseen)
        self.state, self.outdated = _copy_of(solver.state), False
        self.state.batch_size = batch_size
        self.tickets: list[Hashable | None] = []
        self.asked, self._answered = set[Hashable](), set[Hashable]()
        self._keys: list[bytes] = []
        self._repeats: Counter[bytes] = Counter()
        self.loop = Loop(self.state, solver.context.confirm)

    def rows(self) -> Rows:
        """The row of each point of the current request, where its value is known."""
        rows: Rows = []
        for ticket, known in zip(self.tickets, self._solver.scheduler.gateway.find(self._keys)):
            if ticket in self._proposals:
                rows.append(self._proposals[ticket].row)
            else:
                rows.append(-1 if ticket is None else known if known >= 0 else None)
        return rows

    def unordered(self) -> list[int]:
        """The indices in the request of the distinct points that are neither known nor ordered."""
        wanted = zip(self.tickets, self.rows(), range(len(self.tickets)))
        places = {t: place for t, row, place in wanted if row is None and t not in self._proposals}
        return list(places.values())

    def resume(self) -> None:
        """Run the loop to its next pause. A point without a value is reported as failed."""
        state, request, trials = self.state, self.loop.request, None
        if request is not None:
            rows = self.rows()
            known = [-1 if row is None else row for row in rows]
            trials = self._solver.measured(self._solver.record.trials(known, request.points))
            for place, (ticket, row) in enumerate(zip(self.tickets, rows)):
                unseen = self.unseen.pop(ticket, None)
                paid = (row is None or ticket in self._proposals) and ticket not in self._answered
                self._answered.add(ticket)
                # The loop assumes that an old row was cached, but this one was evaluated early.
                if paid and known[place] <= state.newest:
                    state.evaluations += 1
                    if unseen:
                        state.archive.add(trials.take([place]))
        self.loop.resume(trials)
        self._keys, self.tickets = [], []
        if (request := self.loop.request) is not None:
            self._keys = self._solver.scheduler.gateway.identify(request.x)[1]
            self.tickets = [
                self._ticket(k) if i else None for k, i in zip(self._keys, request.inside)
            ]
            self.asked.update(self.tickets)

    def _ticket(self, key: bytes) -> Hashable:
        """The key of an evaluation. Without the cache, each repeat of a point gets a new key."""
        if self._solver.scheduler.gateway.caching:
            return key
        self._repeats[key] += 1
        return key, self._repeats[key]


class UncopyableState(Exception):
    """An operator keeps something that `copy.deepcopy` refuses."""


def _copy_of(state: State) -> State:
    """A deep copy of a state, which shares only the parts that never change in place."""
    state.memory(Descent)
    shared = (state.toolbox, state.space, state.feasibility)
    try:
        return copy.deepcopy(state, {id(part): part for part in shared})
    except Exception as error:
        raise UncopyableState(error) from None
