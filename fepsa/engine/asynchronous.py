"""A solver that keeps asynchronous workers busy by running the loop on copies of its state.

A *branch* is a copy that runs the next generation with real values only. The first branch to finish
becomes the solver's state, so nothing that an operator stores depends on a guess.

A *speculative* branch finds work for the remaining workers. It is told that the pending points have
failed, to learn which points the method would ask for next, and is then discarded.

A value that no branch has used is passed directly to the method's selection operator.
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

BRANCHES = 3  # at most, from one centre; they differ only in which values they have seen
LOOKAHEAD = 100  # times a speculation is resumed in search of a new point, plus two per worker
KEPT = 1000  # points evaluated early that are kept; older ones are unlikely to be asked for


class AsynchronousSolver(MethodSolver):
    """Ends only when no point is pending, because a late value may resume its local search."""

    def __init__(self, setup: Setup, toolbox: Toolbox) -> None:
        super().__init__(setup, toolbox)
        self.account.look_ahead = self._look_ahead
        self._ending: Status | None = None
        self._branches: list[Branch] = []
        self._speculation: Branch | None = None
        self._proposals: dict[Hashable, Proposal] = {}  # not used by a finished generation
        self._pending: dict[Hashable, Proposal] = {}  # the proposals that have no value yet
        self._unseen: dict[Hashable, Proposal] = {}  # evaluated, but not yet given to the state
        self._changed = False  # whether the state has changed since the last branch began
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
        """Resume a branch while its values are available. Return whether its generation ended."""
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
        """Order up to `most` of the points that a branch needs. Return whether there were any."""
        state, request, places = branch.state, branch.loop.request, branch.unordered()[:most]
        for place in places:
            assert request is not None
            order = self.order(request.part(slice(place, place + 1)))
            ahead, ticket = state.step < self.state.step, branch.tickets[place]
            proposal = Proposal(order, state.space, state.step, state.memory(Descent), ahead)
            self._proposals[ticket] = self._pending[ticket] = proposal
        return bool(places)

    def _collect(self) -> None:
        """Move the proposals whose values have arrived from pending to unseen."""
        for ticket in [ticket for ticket, one in self._pending.items() if not one.order.missing]:
            proposal = self._pending.pop(ticket)
            for unseen in (self._unseen, *(branch.unseen for branch in self._branches)):
                unseen[ticket] = proposal

    def _due(self) -> Hashable | None:
        """The ticket of a value that should be passed to the selection now, if there is one."""
        state, current = self.state, self._current()
        hurried = self._ending is not None or not self._copyable or len(self._unseen) > KEPT
        for ticket, proposal in self._unseen.items() if len(state.population) else ():
            awaited = any(ticket in branch.asked for branch in current)
            waits = proposal.is_early(state) or (current and proposal.is_outside(state))
            if not awaited and (hurried or not waits):
                return ticket
        return None

    def _adopt(self, branch: Branch) -> None:
        """Replace the solver's state with that of a branch whose generation has ended."""
        vars(self.state).update(vars(branch.state))
        self._outdate_branches()
        self._unseen, self._branches, self._ending = branch.unseen, [], branch.loop.status
        for ticket in {*branch.asked, *list(self._proposals)[:-KEPT]} - self._pending.keys():
            self._proposals.pop(ticket, None)

    def _outdate_branches(self) -> None:
        """Mark all branches as outdated, and cancel their points that are not yet submitted."""
        self._ending, self._speculation, self._speculated = None, None, -1
        for branch in self._branches:
            branch.outdated = True
        for ticket in [ticket for ticket, one in self._pending.items() if one.order.unsent]:
            del self._proposals[ticket], self._pending[ticket]

    def _look_ahead(self) -> bool:
        """Order a point for an idle worker, from a new branch or else by speculation."""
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
        except Exception:  # false failures may cause this; a real error recurs in another branch
            return False
        return False
