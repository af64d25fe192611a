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

RUGGED = 0.2  # the share of finished searches that end unconfirmed, above which few are worth it
NEIGHBOURS, VALLEYS = 2, 5  # the most optima, and level valleys, that an end is tested against
FINISHING_STEP = 0.01  # in unit steps: a method that stalled is seldom far from the optimum


class Basins:
    """Searches from starts, and keeps `optima` free of duplicates. It has begun `count` searches.

    If `thrifty`, and searches often end unconfirmed, a slow one on rough ground above the best
    optimum is put aside. It is finished when a second arrives there, which among ripples none does.
    """

    def __init__(
        self, searches: LocalSearches, optima: Optima, radius: float, thrifty: bool
    ) -> None:
        self._searches, self._plan, self._optima = searches, searches.plan, optima
        self._radius, self._thrifty = radius, thrifty
        self.count = 0

    def search(self, x: Array, step: float | None = None) -> Steps[Optimum | None]:
        """The optimum, new or known, to which a point in the user's units leads; if any.

        A `step` keeps the search near that point. Where the user's method stalls short of an
        optimum, or its population has contracted, the default's local search takes over.
        """
        searches, optima, method = self._searches, self._optima, self._searches.method
        self.count, optima.goal.starts = self.count + 1, optima.goal.starts + 1
        if step is None:
            solver = searches.begin(x)
        else:
            solver = searches.begin_near(method, x, step, self._plan.space_near(x))
        thrifty = self._thrifty and optima.unconfirmed_share > RUGGED
        rule, hits = EarlyStop(solver, optima, x, self._radius, thrifty), 1
        while True:
            ended = yield from run_until(solver, rule.pauses)
            end, lead = end_of(solver), incumbent_of(solver)
            final = ended and ((end and end.confirmed) or is_modelled(method))
            if lead is None or final or rule.is_in_noise:
                return end and (yield from self._enter(end, hits))
            if ended or (rule.has_contracted and not rule.heading_for):
                method, space = searches.modelled, state_of(solver).space
                solver = searches.begin_near(method, lead.x, FINISHING_STEP, space)
                rule = EarlyStop(solver, optima, x, self._radius, thrifty)
            elif known := rule.heading_for:
                if (yield from self._share_basin(known, lead, QUICK)) and known in optima:
                    known.hits += hits
                    return known
            elif rule.is_slow and end:
                known = yield from self._enter(end, hits)
                if known.hits == 1 or known.evidence:
                    return known
                rule.thrifty, hits = False, 0
            else:
                return None

    def _enter(self, end: Optimum, hits: int) -> Steps[Optimum]:
        """Enter an end among the optima, as one with all those whose basin it shares."""
        optima, tested, end.hits, entered = self._optima, {end}, hits, False
        if end.listed and not end.confirmed:
            end.noise = yield from noise_beside(self._plan, end.space, end.trial)
        # Other searches may end meanwhile, so the neighbours are looked up anew after each test.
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
