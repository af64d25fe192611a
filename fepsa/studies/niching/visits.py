"""A visit to a basin: a descent that is watched on its way, and whose end is entered once."""

from collections.abc import Sequence

import numpy as np

from fepsa.base.trials import Array, Trial
from fepsa.optimize.errands import Errand
from fepsa.studies.niching.descents import Descents, is_modelled, lead_of
from fepsa.studies.niching.hills import FLAT, QUICK, THOROUGH, hill, noise_beside
from fepsa.studies.niching.optima import Optima, Optimum
from fepsa.studies.niching.valleys import share_valley
from fepsa.studies.niching.watch import Watch

RUGGED = 0.2  # the share of finished descents that end in doubt, above which few are worth it
NEIGHBOURS, VALLEYS = 2, 5  # the most optima, and level valleys, that an end is tested against
FINISHING_STEP = 0.01  # in unit steps: a method that stalled is seldom far from the optimum


class Visits:
    """Descends from starts, and keeps `optima` free of doubles. It has begun `count` visits.

    If `thrifty`, and descents often end in doubt, one that toils on rough ground above the best
    optimum is put aside. It is finished when a second arrives there, which among ripples none does.
    """

    def __init__(self, descents: Descents, optima: Optima, radius: float, thrifty: bool) -> None:
        self._descents, self._optima = descents, optima
        self._radius, self._thrifty = radius, thrifty
        self.count = 0

    def visit(self, x: Array, step: float | None = None) -> Errand[Optimum | None]:
        """The optimum, new or known, to which a point in the user's units leads; if any.

        A `step` keeps the descent near that point. Where the user's method stalls short of an
        optimum, the default's descent takes over.
        """
        descents, optima = self._descents, self._optima
        self.count += 1
        if step is None:
            state = descents.begin(descents.method, x)
        else:
            space = optima.nearest(x, 1)[0].space if optima else optima.space
            state = descents.begin_near(descents.method, x, step, space)
        thrifty = self._thrifty and optima.doubted > RUGGED
        watch, hits = Watch(state, optima, x, self._radius, thrifty), 1
        while True:
            if (yield from descents.run(state, watch.pauses)):
                end = descents.end_of(state)
                if (end and end.confirmed) or is_modelled(state.toolbox) or not state.incumbents:
                    return end and (yield from self._enter(end, hits))
                stall = lead_of(state).x
                state = descents.begin_near(descents.modelled, stall, FINISHING_STEP, state.space)
                watch = Watch(state, optima, x, self._radius, thrifty)
            elif known := watch.heading_for:
                if (yield from self._share_basin(known, lead_of(state), QUICK)) and known in optima:
                    known.hits += hits
                    return known
            elif watch.toiling and (end := descents.end_of(state)):
                known = yield from self._enter(end, hits)
                if known.hits == 1 or known.evidence:
                    return known
                watch.thrifty, hits = False, 0
            else:
                return None

    def _enter(self, end: Optimum, hits: int) -> Errand[Optimum]:
        """Enter an end among the optima, as one with all those whose basin it shares."""
        optima, tested, end.hits, entered = self._optima, {end}, hits, False
        if end.listed and not end.confirmed:
            end.noise = yield from noise_beside(end.space, end.trial, self._descents.rng)
        # Other descents may end meanwhile, so the neighbours are looked up anew after each test.
        while known := next((one for one in self._neighbours(end) if one not in tested), None):
            tested.add(known)
            same = yield from self._share_basin(end, known.trial, THOROUGH)
            if not same and known.equals(end) and end.confirmed and not end.isolated:
                same = yield from share_valley(self._descents, known, end)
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

    def _share_basin(self, optimum: Optimum, trial: Trial, shares: Sequence[float]) -> Errand[bool]:
        lengths = optimum.space.units.lengths(optimum.trial.x)
        if (np.abs(optimum.trial.x - trial.x) <= self._radius * lengths).all():
            return True
        ends = optimum.trial, trial
        return (yield from hill(optimum.space, ends, optimum.tolerance, shares)) == FLAT
