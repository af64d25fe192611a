"""Searching below the ripples: in a rugged funnel, a local search ends far above the bottom.

CMA-ES follows the funnel's trend, and its best point becomes the start of a local search.
"""

from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.trials import Array, Trial
from fepsa.engine.orders import Steps
from fepsa.engine.stopping import cannot_catch_up
from fepsa.numerics.sampling.gaussian import Gaussian, usual_size
from fepsa.plans.multistart.candidates import Candidate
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
GENERATIONS = 60  # for each of n + 4, at most: several times what it takes to converge


class Funnels:
    """Runs of CMA-ES that keep away from better optima."""

    def __init__(self, plan: Plan, optima: Optima) -> None:
        self._plan, self._optima, self._space, self._rng = plan, optima, optima.space, plan.rng

    def deepen(self) -> Steps[Candidate | None]:
        """Search around the optimum farthest from any better: the lowest known of its funnel."""
        optima, n = self._optima, self._space.n
        if not optima:
            return None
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
        gaussian = Gaussian(places[index], np.maximum(spread, self._space.grid / 2), size)
        return (yield from self._follow(gaussian, places[better[index]], gap, origin.trial))

    def explore(self) -> Steps[Candidate | None]:
        """Search from a point far from the best optima, for a funnel that is not yet known."""
        optima, space = self._optima, self._space
        if not optima:
            return None
        leaders, starts = optima.places[: optima.leaders], space.sample(FRESH_STARTS, self._rng)
        gaps = cdist(starts, leaders).min(axis=1)
        gaussian = Gaussian(starts[gaps.argmax()], np.maximum(FRESH_SPREAD, space.grid / 2))
        usual = optima[len(optima) // 2].trial
        return (yield from self._follow(gaussian, leaders, gaps.max(), usual))

    def _follow(
        self, gaussian: Gaussian, rivals: Array, gap: float, aim: Trial
    ) -> Steps[Candidate | None]:
        """Go on until f has settled, unless the search nears a rival or cannot reach its aim."""
        space, narrow, ranges = self._space, NARROWED * gaussian.sigma, deque([np.inf], RECENT)
        for _ in range(GENERATIONS * (space.n + 4)):
            points = gaussian.sample(self._rng)
            trials = yield from self._plan.evaluate_in(space, points, "funnel", [()])
            order = trials.order()
            gaussian.update(np.where(space.grid > 0, points, trials.x)[order])
            best, median = trials[order[0]], trials[order[len(order) // 2]]
            ranges.append(abs(median.f - best.f) if best.f < np.inf else 0.0)
            if (np.linalg.norm(rivals - gaussian.mean, axis=1) < STRAYED * gap).any():
                return None
            if gaussian.sigma < narrow and cannot_catch_up(best.f, max(ranges), aim.f, HORIZON):
                return None
            if max(ranges) <= SETTLED * self._optima[0].tolerance or gaussian.degenerate:
                break
        if best.f == np.inf:
            return None
        return Candidate(space.to_user(best.x), float(gaussian.spreads.max()))
