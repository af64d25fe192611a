"""The first stage of a noisy run: the user's method, while its gains exceed the noise."""

import math

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.trials import Array, Trials
from fepsa.engine.budget import Budget
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Solver
from fepsa.goals.noise import nearly_feasible
from fepsa.plans.plan import Plan

PERIOD = 0.08  # of the budget, between two checks
LEAST_PERIOD = 10  # in n + 1 evaluations: the time that a method needs to show a gain
CHECKS = 3  # draws at the best point in each check, for a rough mean and standard deviation
CLEAR = 4  # times the noise: a gain this large is unlikely to be due to chance


def fresh_draws(plan: Plan, x: Array, count: int, series: int) -> Steps[Trials]:
    """Evaluate the points x in turn, `count` times in all, for estimates free of selection bias."""
    return plan.evaluate(np.resize(x, (count, x.shape[-1])), [Origin("estimate", series=series)])


class Opening:
    """Advances a solver on single draws within a `budget`, and measures the noise by repeats."""

    def __init__(self, plan: Plan, solver: Solver, target: float, budget: Budget) -> None:
        self._plan, self._solver, self._target, self._budget = plan, solver, target, budget
        self._scheduler, self._record = plan.scheduler, plan.record
        self._noise = self._means = np.empty(0)
        self._checked = 0

    @property
    def noise(self) -> Array:
        """The standard deviation of each output; 0 before any point has been repeated."""
        return self._noise if len(self._noise) else np.zeros(self._record.table.shape[1] - 1)

    def run(self) -> Steps[None]:
        """Run until the best point stops improving clearly, unless the goal needs more search."""
        plan, solver = self._plan, self._solver
        while solver.status is None and not self._meets_target():
            if (room := self._budget.left) <= 0 and self._has_a_start():
                break
            yield from solver.advance(room if room > 0 else math.inf, until=self._is_due)
            if self._budget.left > CHECKS and self._is_due() and not self._meets_target():
                gained = yield from plan.alongside(
                    self._check(), solver.advance(self._budget.left - CHECKS)
                )
                if not (gained or plan.goal.several or solver.objection(self._leader())):
                    return
        if self._record.best >= 0:
            yield from self._check()

    def _meets_target(self) -> bool:
        return self._record.best_rank <= (0.0, self._target)

    def _is_due(self) -> bool:
        period = max(PERIOD * self._scheduler.budget, LEAST_PERIOD * (self._record.x.shape[1] + 1))
        late = self._scheduler.spent >= self._checked + period or self._budget.left <= 0
        return self._meets_target() or (late and self._has_a_start())

    def _has_a_start(self) -> bool:
        """Whether the best point so far has values and satisfies the closed constraints."""
        return self._record.trials([self._record.best], np.empty((1, 0))).violation[0] < math.inf

    def _leader(self) -> Array:
        return self._record.x[nearly_feasible(self._record, self.noise)[0]]

    def _check(self) -> Steps[bool]:
        """Repeat the best point, and return whether it is clearly better than at the last check."""
        record, self._checked = self._record, self._scheduler.spent
        # Series 0 is never reported as the answer, and a single point must not stand for a front.
        series = (self._checked + 1) * (record.objectives == 1)
        draws = yield from fresh_draws(self._plan, self._leader(), CHECKS, series)
        if len(rows := draws.ids[~draws.failed].tolist()) < 2:
            return True
        now, before, count = record.estimate(rows), self._means, record.objectives
        excess = record.feasibility.excess(now.means[None, count:], record.m)[0]
        self._means = np.append(now.means[:count], excess)
        self._noise = np.hypot(now.noise, self._noise) / math.sqrt(2) if len(before) else now.noise
        return not len(before) or bool((before - self._means > CLEAR * self._noise).any())
