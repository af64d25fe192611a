"""The plans behind `chain`, `portfolio` and `restarted`. See docs/how-to/hybrids.md."""

import itertools
import math
from collections.abc import Sequence

from fepsa.base.status import Status
from fepsa.engine.budget import Budget
from fepsa.engine.orders import Steps
from fepsa.engine.portfolio import Portfolio
from fepsa.engine.solver import Solver
from fepsa.goals.best_point import to_beat
from fepsa.plans.jobs import MAX_IDLE
from fepsa.plans.method import Method
from fepsa.plans.plan import Plan

NOMINAL_BUDGET = 200  # times n + 1: the evaluations that shares refer to if there is no budget
PATIENCE = 3  # runs in a row without a gain, after which restarts without a budget end


class Chain(Plan):
    """Each method starts at the best point so far, and receives the previous one's population."""

    def search(self, shares: Sequence[float] | None = None) -> Steps[Status | None]:
        """What a method leaves of its share goes to the later ones, in proportion."""
        whole, solver = self.budget, None
        if shares and whole.left == math.inf:
            whole = Budget(self.account, lambda: NOMINAL_BUDGET * (self.setup.space.n + 1))
        shares = shares or [1.0] * len(self.methods)
        for place, method in enumerate(self.methods[:-1]):
            budget = whole.part(shares[place] / sum(shares[place:]))
            solver = self._follow(solver, method, budget)
            yield from _spend(solver, budget)
        return (yield from self._follow(solver, self.methods[-1], self.budget).advance())

    def _follow(self, last: Solver | None, method: Method, budget: Budget) -> Solver:
        if last is None:
            return self.start(method, budget=budget)
        solver = self.start(method, self.best, budget=budget)
        solver.receive(last.population + self.record.unscaled(self.leaders(self)))
        self.drop(last)
        return solver


def _spend(solver: Solver, budget: Budget) -> Steps[None]:
    """Advance a solver until the budget is spent, by any solver, and await its pending points."""
    while solver.status is None and budget.left > 0:
        yield from solver.advance(budget.left, until=lambda: budget.left <= 0)
    if solver.account.pending:
        yield from solver.advance(0)


class SideBySide(Plan):
    """The methods take turns, and the one with the highest recent gain gets the most slices."""

    def search(self, shares: Sequence[float] | None = None) -> Steps[Status | None]:
        """Run until every method has ended, and return the status of the best one."""
        arms = dict(zip(map(self.start, self.methods), shares or [1.0] * len(self.methods)))
        portfolio, tried = Portfolio[Solver](), set[Solver]()
        while running := {arm: share for arm, share in arms.items() if arm.status is None}:
            length = max(self.goal.slices[1] * (self.setup.space.n + 1), self.setup.width)
            # Each method gets a first slice early, since whichever runs first gains the most.
            untried = {arm: share for arm, share in running.items() if arm not in tried}
            tried.add(arm := portfolio.choose(untried or running, length))
            portfolio.charge(arm, *(yield from self._run_slice(arm, length)))
        return min(arms, key=lambda arm: arm.rank).status

    def _run_slice(self, arm: Solver, length: int) -> Steps[tuple[int, float]]:
        """Advance to the first pause after `length` evaluations; return their count and gain."""
        before, spent, read = self.goal.answers(), arm.evaluations, len(arm.account.rows)
        yield from arm.advance(until=lambda: arm.evaluations >= spent + length)
        rows = arm.account.rows[read:].tolist()
        return max(arm.evaluations - spent, 1), self.goal.gain(before, rows) if rows else 0.0


class Restarted(Plan):
    """Whenever the method ends, it starts again from a random point, independently of the past."""

    def search(self, restarts: int | None = None) -> Steps[Status | None]:
        """Run until the restarts end, and return the status of the best run."""
        space, x0, fruitless, idle = self.setup.space, None, 0, 0
        for _ in itertools.count() if restarts is None else range(restarts + 1):
            rank, spent = self.rank, self.evaluations
            solver = self.start(self.methods[0], x0)
            status = yield from solver.advance()
            self.drop(solver)
            if status in (Status.EXHAUSTED, Status.REFUSED):  # another start would change nothing
                return status
            fruitless = 0 if self.rank < to_beat(self.record, rank) else fruitless + 1
            idle = 0 if self.evaluations > spent else idle + 1
            unlimited = restarts is None and self.budget.left == math.inf
            if idle > MAX_IDLE or (unlimited and fruitless >= PATIENCE):
                break
            x0 = space.to_user(space.sample(1, self.rng))
        return self.parts[0].status
