"""Searching below the ripples: in a rugged funnel, a local search ends far above the bottom.

CMA-ES follows the funnel's trend, and its best point becomes the start of a local search.
"""

import copy
from collections import deque
from typing import Any

import numpy as np
from deap.base import Toolbox
from scipy.spatial.distance import cdist

from fepsa.base.trials import Array, Trial
from fepsa.engine.operators import Operator
from fepsa.engine.orders import Steps
from fepsa.engine.stopping import cannot_catch_up
from fepsa.numerics.sampling.gaussian import usual_size
from fepsa.plans.multistart.candidates import Candidate
from fepsa.plans.multistart.local_search import run_until
from fepsa.plans.multistart.optima import Optima
from fepsa.plans.plan import Plan

CANDIDATES = 500  # the best optima, among which a funnel's lowest is looked for
WIDEST = 3.0  # in unit steps for each variable: the gap of an optimum that has no better one
SPREAD = -1.3, -0.4  # the limits of a random power of ten: the first spread as a share of the gap
FRESH_SPREAD = 1.0  # in unit steps: less stays among the ripples, more finds the widest funnel only
FRESH_STARTS = 5  # are drawn, and the farthest from the best optima is taken
GROWTH, MAX_GROWTH = 1.5, 12  # of the population with each try, since a larger one sees the trend
STRAYED = 0.3  # of the gap: so near to a better optimum, it has entered that one's funnel
NARROWED, HORIZON = 0.1, 3  # once so narrow, it ends if so many ranges of f would not reach its aim
SETTLED = 1e-3  # of the tolerance: a range of f that leaves the local search nothing rugged
RECENT = 5  # generations over which the range of f is taken


class Funnels:
    """Runs of CMA-ES that keep away from better optima. They need one that is known."""

    def __init__(self, plan: Plan, optima: Optima, cma_es: Toolbox) -> None:
        self._plan, self._optima, self._space, self._rng = plan, optima, optima.space, plan.rng
        self._cma_es = copy.copy(cma_es)
        for slot in ("start", "vary"):
            self._cma_es.register(slot, _named_funnel(getattr(cma_es, slot)))

    def deepen(self) -> Steps[Candidate | None]:
        """Search around the optimum farthest from any better: the lowest known of its funnel."""
        optima, n = self._optima, self._space.n
        places, f = optima.places[:CANDIDATES], optima.f[:CANDIDATES]
        tolerances, searches = np.array([(one.tolerance, one.searches) for one in optima]).T
        better = f < (f - tolerances[:CANDIDATES])[:, None]
        gaps = np.where(better, cdist(places, places), np.inf).min(axis=1).clip(max=WIDEST * n**0.5)
        # Several optima with the very best value suggest that nothing is below them.
        leaders = ~better.any(axis=1)
        discounts = (1 + searches[:CANDIDATES]) * np.where(leaders, leaders.sum() ** 2, 1)
        origin, gap = optima[index := (gaps / discounts).argmax()], gaps[index]
        size = int(usual_size(n) * min(GROWTH ** min(origin.searches, MAX_GROWTH), MAX_GROWTH))
        origin.searches += 1
        spread = gap / n**0.5 * 10 ** self._rng.uniform(*SPREAD)
        rivals = places[better[index]]
        return (yield from self._follow(places[index], spread, size, rivals, gap, origin.trial))

    def explore(self) -> Steps[Candidate | None]:
        """Search from a point far from the best optima, for a funnel that is not yet known."""
        optima, space = self._optima, self._space
        leaders, starts = optima.places[: optima.leaders], space.sample(FRESH_STARTS, self._rng)
        gaps = cdist(starts, leaders).min(axis=1)
        start, size = starts[gaps.argmax()], usual_size(space.n)
        aim = optima[len(optima) // 2].trial
        return (yield from self._follow(start, FRESH_SPREAD, size, leaders, gaps.max(), aim))

    def _follow(
        self, start: Array, step: float, size: int, rivals: Array, gap: float, aim: Trial
    ) -> Steps[Candidate | None]:
        """Go on until f has settled, unless the search nears a rival or cannot reach its aim."""
        (toolbox := copy.copy(self._cma_es)).register("setup", self._cma_es.setup, size=size)
        starts, ranges = self._space.to_user(start[None]), deque([np.inf], RECENT)
        solver = self._plan.spawn(toolbox, np.inf, starts=starts, step=step, persistent=False)
        [state], dropped = solver.states, False

        def pauses(_: Trial) -> bool:
            nonlocal dropped
            members = state.population
            if not state.generation:
                return False
            ranges.append(abs(members.f[len(members) // 2] - (f := members.f[0])))
            mean = members.x[: len(members) // 2 + 1].mean(axis=0)
            dropped = (np.linalg.norm(rivals - mean, axis=1) < STRAYED * gap).any() or (
                state.step < NARROWED * step and cannot_catch_up(f, max(ranges), aim.f, HORIZON)
            )
            return dropped or max(ranges) <= SETTLED * self._optima[0].tolerance

        yield from run_until(solver, pauses)
        if dropped or not len(state.population):
            return None
        return Candidate(self._space.to_user(state.population.x[0]), state.step)


def _named_funnel(operator: Operator) -> Operator:
    """The same operator, whose points the history calls "funnel"."""

    def funnel(*arguments: Any) -> Any:
        return operator(*arguments)

    return funnel
