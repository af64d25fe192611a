"""The first stage of a noisy run: the user's method, for as long as it gains beyond the noise."""

import contextlib
import math

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.evaluation.gateway import Request
from fepsa.optimize.errands import Errand, report
from fepsa.optimize.noise.budget import Budget
from fepsa.optimize.session import Session

PERIOD, LONGEST = 0.08, 0.6  # of the budget: between two checks, and for the whole stage
LEAST_PERIOD = 10  # in n + 1 evaluations: the time that a method needs to show a gain
CHECKS = 3  # draws at the best point so far: a rough mean, and a sight of the noise
CLEAR = 4  # times the noise: a gain that luck hardly fakes
SLACK = 2  # times its noise, by which a draw may break a constraint and still lead
CLOSE = 6  # times the noise: a combination so near the luckiest draw may yet be the best


class Opening:
    """Runs a method on single draws, and finds the rows from which regression should go on."""

    def __init__(self, session: Session, budget: Budget) -> None:
        self._session, self._record, self._budget = session, session.gateway.record, budget
        self._noise = self._means = np.empty(0)

    def run(self, method: Errand[None], least: float) -> Errand[None]:
        """Let the method spend at `least` this share of the budget, unless it ends."""
        budget, checked, target = self._budget, 0, self._session.settings.target
        with contextlib.suppress(StopIteration):
            request = next(method)
            while not (target is not None and self._record.best_rank <= (0.0, target)):
                if len(request.x) > (room := budget.until(LONGEST)):
                    yield from _head(request, room)
                    if self._has_a_start():
                        break
                request = method.send((yield request))
                period = max(PERIOD * budget.total, LEAST_PERIOD * (request.x.shape[1] + 1))
                if budget.spent >= checked + period and self._has_a_start():
                    checked = budget.spent
                    if not (yield from self._check()) and budget.until(least) <= 0:
                        return
        if self._record.best >= 0:
            yield from self._check()

    def starts(self) -> list[int]:
        """The best row of each combination of choices that may be the best, the leader first."""
        record, held = self._record, self._session.problem.variables.unordered
        table = record.table[: record.size]
        rows = np.flatnonzero(table[:, 1] < math.inf)
        noise = self._noise if len(self._noise) else np.zeros(table.shape[1] - 1)
        excess = record.feasibility.excess(table[rows, 2:], record.m) - SLACK * noise[1:]
        violations, f = record.norm(np.maximum(excess, 0.0)), table[rows, 0]
        order = np.lexsort((f, violations))
        close = (violations <= violations[order[0]]) & (f <= f[order[0]] + CLOSE * noise[0])
        rows = rows[order[close[order]]]
        firsts = np.unique(record.x[rows][:, held], axis=0, return_index=True)[1]
        return rows[np.sort(firsts)].tolist()

    def _has_a_start(self) -> bool:
        """Whether the best point so far has values, and keeps to the closed constraints."""
        return self._record.trials([self._record.best], np.empty((1, 0))).violation[0] < math.inf

    def _check(self) -> Errand[bool]:
        """Repeat the best point so far, and say whether it is clearly better than the last."""
        record, row = self._record, self.starts()[0]
        x = record.x[[row] * CHECKS]
        origins = [Origin("estimate", parents=(row,), estimating=True)] * CHECKS
        yield Request(x, x, np.ones(CHECKS, dtype=bool), origins)
        report(self._session)
        now, before = record.estimate(), self._means
        if now.draws < 2:
            return True
        excess = record.feasibility.excess(now.means[None, 1:], record.m)[0]
        self._means = np.append(now.means[0], excess)
        self._noise = np.hypot(now.noise, self._noise) / math.sqrt(2) if len(before) else now.noise
        return not len(before) or bool((before - self._means > CLEAR * self._noise).any())


def _head(request: Request, count: int) -> Errand[None]:
    """Evaluate only so many of a request's points."""
    if count > 0:
        points, x, inside, origins, _ = request
        yield Request(points[:count], x[:count], inside[:count], origins[:count])
