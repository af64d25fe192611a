"""A method that keeps several asynchronous workers busy, by running on copies of its state.

*Branches* each run the next generation, and are given real values only. The first to finish becomes
the state, so nothing that an operator keeps rests on a guess. A *speculative* branch finds work for
the workers that are left: it is told that the pending points have failed, to learn what would be
asked next, and is then thrown away. A value that no branch took goes before the selection alone.
"""

import warnings
from collections.abc import Hashable

from deap.base import Toolbox

from fepsa.base.status import Status
from fepsa.base.trials import Trials
from fepsa.engine.branch import Branch, UncopyableState
from fepsa.engine.late import Descent, Proposal
from fepsa.engine.orders import Steps
from fepsa.engine.solver import MethodSolver, Setup

BRANCHES = 3  # from one centre; their steps differ only by the values that came between them
LOOKAHEAD = 100  # pauses that a speculation may pass without a new point, beside two a worker
KEPT = 1000  # points evaluated ahead of their generation; older ones will not be asked for


class AsynchronousSolver(MethodSolver):
    """It ends only when all its points are back, since a late one may reopen its descent."""

    def __init__(self, setup: Setup, toolbox: Toolbox) -> None:
        super().__init__(setup, toolbox)
        self.account.look_ahead = self._look_ahead
        self._ending: Status | None = None
        self._branches: list[Branch] = []
        self._speculation: Branch | None = None
        self._proposals: dict[Hashable, Proposal] = {}  # that no finished generation has asked for
        self._pending: dict[Hashable, Proposal] = {}  # those of them that are not back
        self._unseen: dict[Hashable, Proposal] = {}  # back, but not yet given to the state
        self._changed = False  # the state, since the last branch began
        self._speculated = -1  # the size of the record when the last speculation began
        self._copyable = True

    def receive(self, trials: Trials) -> None:
        """Take points that were evaluated elsewhere. They join the next offspring."""
        super().receive(trials)
        for branch in self._branches:
            branch.state.arrivals.append(self.measured(trials))

    def _run(self) -> Steps[Status | None]:
        while True:
            self._collect()
            if finished := [branch for branch in self._branches if self._catch_up(branch)]:
                self._adopt(finished[-1])
                if self._ending is None:
                    yield from self._end_generation()
            elif (ticket := self._due()) is not None:
                self._changed = True
                if self._unseen.pop(ticket).join(self):
                    self._outdate_branches()
                    yield from self._end_generation()
            elif self._ending is None and self._copyable and not self._current():
                self._branches = [one for one in self._branches if not one.unordered()]
                self._add_branch()
            elif self._pending or self._current():
                for branch in self._current():
                    self._propose(branch, self.setup.width)
                yield [proposal.order for proposal in self._pending.values()]
            elif self._ending is not None:
                return self._ending
            else:
                self.account.look_ahead, self.state.batch_size = None, self.setup.width
                return (yield from super()._run())

    def _current(self) -> list[Branch]:
        return [branch for branch in self._branches if not branch.outdated]

    def _add_branch(self) -> Branch | None:
        try:
            branch = Branch(self, 1, self._proposals, self._unseen)
        except UncopyableState as error:
            warnings.warn(
                f"what an operator keeps in the state cannot be copied ({error}), "
                "so the run goes on in batches",
                stacklevel=2,
            )
            self._copyable, self._branches = False, []
            return None
        self._changed = False
        self._branches.append(branch)
        branch.resume()
        return branch

    def _catch_up(self, branch: Branch) -> bool:
        """Let a branch go on while its values are there; say whether its generation is over."""
        while not self.scheduler.over or branch.loop.request is not None:
            if branch.loop.request is None:
                if branch.loop.status is not None or len(branch.state.population):
                    return True
                branch.state.batch_size = self.setup.width  # no start is usable yet
                self.context.report(branch.state)
            elif None in branch.rows():
                return False
            branch.resume()
        return len(branch.state.population) > 0

    def _propose(self, branch: Branch, most: int) -> bool:
        """Order some of the points that a branch waits for; say whether there was any."""
        state, request, places = branch.state, branch.loop.request, branch.unordered()[:most]
        for place in places:
            assert request is not None
            order = self.order(request.part(slice(place, place + 1)))
            ahead, ticket = state.step < self.state.step, branch.tickets[place]
            proposal = Proposal(order, state.space, state.step, state.memory(Descent), ahead)
            self._proposals[ticket] = self._pending[ticket] = proposal
        return bool(places)

    def _collect(self) -> None:
        """Note the proposals that have come back."""
        for ticket in [ticket for ticket, one in self._pending.items() if not one.order.missing]:
            proposal = self._pending.pop(ticket)
            for unseen in (self._unseen, *(branch.unseen for branch in self._branches)):
                unseen[ticket] = proposal

    def _due(self) -> Hashable | None:
        """The ticket of a value that should go before the selection now, if there is one."""
        state, current = self.state, self._current()
        hurried = self._ending is not None or not self._copyable or len(self._unseen) > KEPT
        for ticket, proposal in self._unseen.items() if len(state.population) else ():
            awaited = any(ticket in branch.asked for branch in current)
            waits = proposal.is_early(state) or (current and proposal.is_outside(state))
            if not awaited and (hurried or not waits):
                return ticket
        return None

    def _adopt(self, branch: Branch) -> None:
        """Go on from the state of a branch whose generation is over."""
        vars(self.state).update(vars(branch.state))
        self._outdate_branches()
        self._unseen, self._branches, self._ending = branch.unseen, [], branch.loop.status
        for ticket in {*branch.asked, *list(self._proposals)[:-KEPT]} - self._pending.keys():
            self._proposals.pop(ticket, None)

    def _outdate_branches(self) -> None:
        """The state has moved on, so the points that are not yet submitted are not needed."""
        self._ending, self._speculation, self._speculated = None, None, -1
        for branch in self._branches:
            branch.outdated = True
        for ticket in [ticket for ticket, one in self._pending.items() if one.order.unsent]:
            del self._proposals[ticket], self._pending[ticket]

    def _look_ahead(self) -> bool:
        """Order a point of a new branch, or else of the speculation, if either has one."""
        if self._ending is not None or not self._copyable:
            return False
        if self._changed and len(self._current()) < BRANCHES and (branch := self._add_branch()):
            if self._catch_up(branch) or self._propose(branch, 1):
                return True
            if any(branch.tickets == other.tickets for other in self._branches[:-1]):
                self._branches.pop()
        if self._speculation is not None and self._speculate(self._speculation):
            return True
        if self._speculated == self.record.size:
            return False
        self._speculated = self.record.size
        return self._speculate(None)

    def _speculate(self, branch: Branch | None) -> bool:
        self._speculation, width = None, self.setup.width
        try:
            branch = branch or Branch(self, width, self._proposals, self._unseen)
            for _ in range(LOOKAHEAD + 2 * width):
                if branch.loop.status is not None:
                    break
                if self._propose(branch, 1):
                    self._speculation = branch
                    return True
                branch.resume()
        except Exception:  # it was misled; an error that is real will come up in another branch
            return False
        return False
