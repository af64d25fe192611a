"""Finding the bottom of a rugged funnel, where a local search would stop at a shallow minimum.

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
WIDEST = 3.0  # scaled distance per variable, assumed for an optimum with no better one
SPREAD = -1.3, -0.4  # range of log10(initial step size / distance to a better optimum)
FRESH_SPREAD = 1.0  # initial step size: less is trapped by ripples, more finds only wide funnels
FRESH_STARTS = 5  # random starts drawn, of which the farthest from the best optima is used
GROWTH, MAX_GROWTH = 1.5, 12  # population growth per attempt; a larger one averages out ripples
STRAYED = 0.3  # a run this near a better optimum, relative to the gap, is in that one's funnel
# Once its step size has shrunk by NARROWED, a run stops if HORIZON times its range of f would not
# reach the f that it aims at.
NARROWED, HORIZON = 0.1, 3
SETTLED = 1e-3  # a run ends when its range of f is below this share of the tolerance
RECENT = 5  # generations over which the range of f is taken


class Funnels:
    """Runs of CMA-ES that avoid better optima. At least one optimum must be known."""

    def __init__(self, plan: Plan, optima: Optima, cma_es: Toolbox) -> None:
        self._plan, self._optima, self._space, self._rng = plan, optima, optima.space, plan.rng
        self._cma_es = copy.copy(cma_es)
        for slot in ("start", "vary"):
            self._cma_es.register(slot, _named_funnel(getattr(cma_es, slot)))

    def deepen(self) -> Steps[Candidate | None]:
        """Search around the optimum that is farthest from a better one: its funnel's best."""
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
        avoided = places[better[index]]
        return (yield from self._follow(places[index], spread, size, avoided, gap, origin.trial))

    def explore(self) -> Steps[Candidate | None]:
        """Search from a point far from the best optima, for a funnel that is not yet known."""
        optima, space = self._optima, self._space
        leaders, starts = optima.places[: optima.leaders], space.sample(FRESH_STARTS, self._rng)
        gaps = cdist(starts, leaders).min(axis=1)
        start, size = starts[gaps.argmax()], usual_size(space.n)
        aim = optima[len(optima) // 2].trial
        return (yield from self._follow(start, FRESH_SPREAD, size, leaders, gaps.max(), aim))

    def _follow(
        self, start: Array, step: float, size: int, avoided: Array, gap: float, aim: Trial
    ) -> Steps[Candidate | None]:
        """Run CMA-ES until f settles. Give up near a point of `avoided`, or if `aim` is too low."""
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
            dropped = (np.linalg.norm(avoided - mean, axis=1) < STRAYED * gap).any() or (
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
