"""A multi-start's local searches. Each stops early in a known basin, or records its optimum."""

from collections.abc import Sequence

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.trials import Array, Trial
from fepsa.engine.orders import Steps
from fepsa.plans.multistart.hill_valley import FLAT, QUICK, THOROUGH, hill, noise_beside
from fepsa.plans.multistart.local_search import (
    LocalSearches,
    end_of,
    incumbent_of,
    is_modelled,
    run_until,
    state_of,
)
from fepsa.plans.multistart.optima import Optima
from fepsa.plans.multistart.stopping import EarlyStop
from fepsa.plans.multistart.valleys import share_valley

RUGGED = 0.2  # above this share of unconfirmed end points, the landscape counts as rugged
NEIGHBOURS, VALLEYS = 2, 5  # an end point is tested against this many optima and level valleys
FINISHING_STEP = 0.01  # in scaled variables: a method that stalled is usually near the optimum


class Basins:
    """Runs local searches, and keeps `optima` free of duplicates. `count` is the number begun.

    With `defers_slow`, on a rugged landscape, a slow search that is worse than the best optimum is
    suspended. It is finished only when a second search arrives there, which is rare among ripples.
    """

    def __init__(
        self, searches: LocalSearches, optima: Optima, radius: float, defers_slow: bool
    ) -> None:
        self._searches, self._plan, self._optima = searches, searches.plan, optima
        self._radius, self._defers_slow = radius, defers_slow
        self.count = 0

    def search(self, x: Array, step: float | None = None) -> Steps[Optimum | None]:
        """Search from a point in the user's units, and return the optimum reached, if any.

        A small initial `step` keeps the search near that point. If the user's method stalls short
        of an optimum, or its population has contracted, the default local search takes over.
        """
        searches, optima, method = self._searches, self._optima, self._searches.method
        self.count, optima.goal.starts = self.count + 1, optima.goal.starts + 1
        if step is None:
            solver = searches.begin(x)
        else:
            solver = searches.begin_near(method, x, step, self._plan.space_near(x))
        defers_slow = self._defers_slow and optima.unconfirmed_share > RUGGED
        rule, hits = EarlyStop(solver, optima, x, self._radius, defers_slow), 1
        while True:
            ended = yield from run_until(solver, rule.pauses)
            end, incumbent = end_of(solver), incumbent_of(solver)
            final = ended and ((end and end.confirmed) or is_modelled(method))
            if incumbent is None or final or rule.is_in_noise:
                return end and (yield from self._enter(end, hits))
            if ended or (rule.has_contracted and not rule.heading_for):
                method, space = searches.modelled, state_of(solver).space
                solver = searches.begin_near(method, incumbent.x, FINISHING_STEP, space)
                rule = EarlyStop(solver, optima, x, self._radius, defers_slow)
            elif known := rule.heading_for:
                if (yield from self._share_basin(known, incumbent, QUICK)) and known in optima:
                    known.hits += hits
                    return known
            elif rule.is_slow and end:
                known = yield from self._enter(end, hits)
                if known.hits == 1 or known.evidence:
                    return known
                rule.defers_slow, hits = False, 0
            else:
                return None

    def _enter(self, end: Optimum, hits: int) -> Steps[Optimum]:
        """Add an end point to the optima, merging it with all optima in the same basin."""
        optima, tested, end.hits, entered = self._optima, {end}, hits, False
        if end.listed and not end.confirmed:
            end.noise = yield from noise_beside(self._plan, end.space, end.trial)
        # Other searches may end meanwhile, so the neighbors are looked up again after each test.
        while known := next((one for one in self._neighbours(end) if one not in tested), None):
            tested.add(known)
            same = yield from self._share_basin(end, known.trial, THOROUGH)
            if not same and known.equals(end) and end.confirmed and not end.isolated:
                same = yield from share_valley(self._searches, known, end)
            if same and known in optima and (end in optima) == entered:
                for one in (known, end)[: 1 + entered]:
                    optima.remove(one)
                known.absorb(end)
                optima.add(known)
                end, entered = known, True
        if not entered:
            optima.add(end)
        return end

    def _neighbours(self, end: Optimum) -> list[Optimum]:
        """The nearest optima, the nearest of equal f, and those of equal f that lie in a valley."""
        nearest = [one for one in self._optima.nearest(end.trial.x) if one is not end]
        equal = [one for one in nearest if one.equals(end)]
        in_valleys = [one for one in equal if one.isolated is False]
        return nearest[:NEIGHBOURS] + equal[:1] + in_valleys[:VALLEYS]

    def _share_basin(self, optimum: Optimum, trial: Trial, shares: Sequence[float]) -> Steps[bool]:
        lengths = optimum.space.units.lengths(optimum.trial.x)
        if (np.abs(optimum.trial.x - trial.x) <= self._radius * lengths).all():
            return True
        ends = optimum.trial, trial
        return (yield from hill(self._plan, optimum.space, ends, optimum.tolerance, shares)) == FLAT
