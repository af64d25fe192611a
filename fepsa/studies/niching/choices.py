"""The search for all optima among unordered choices, where each combination has its own.

No path leads from one combination to another, so two optima in different ones are always distinct.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.numerics.sampling.unseen import chance_of_unseen
from fepsa.optimize.choices.combinations import Combination, Combinations
from fepsa.optimize.errands import Errand, evaluate, report, side_by_side
from fepsa.optimize.session import Course, Session
from fepsa.studies.niching.descents import Descents
from fepsa.studies.niching.optima import Optima, Optimum
from fepsa.studies.niching.visits import Visits


class _Share(Optima):
    """One combination's optima. They are entered in the `whole` too, which says what is wanted."""

    def __init__(self, space: Space, whole: Optima) -> None:
        super().__init__(space, None, math.inf)
        self._whole = whole

    def add(self, optimum: Optimum) -> None:
        super().add(optimum)
        self._whole.add(optimum)

    def remove(self, optimum: Optimum) -> None:
        super().remove(optimum)
        self._whole.remove(optimum)

    @property
    def cutoff(self) -> float:
        return self._whole.cutoff


class ChoiceSearch:
    """Fills `optima` from random starts: a first in each combination, then more in the better."""

    def __init__(self, session: Session, optima: Optima, radius: float, count: int | None) -> None:
        self._session, self.optima, self._radius, self._count = session, optima, radius, count
        self._descents, self._rng = Descents(session, 1), session.new_rng()
        session.new_state()  # refuses a method that cannot work, and stands in for reports
        self._all = Combinations(session.problem.variables, session.gateway.record, self._rng)
        self._visits: dict[Combination, Visits] = {}
        self.starts = 0

    def run(self) -> Course:
        """The whole search, for the driver."""
        errands = itertools.islice(self._errands(), self._count)
        return side_by_side(self._session, errands, self.optima)

    def chance_of_more(self) -> float:
        """The probability that a wanted optimum is missing; 1 while a combination is untried."""
        cutoff = self.optima.cutoff
        wanted = [end for end in self.optima if end.trial.f <= cutoff]
        if not wanted or sum(one.reached is not None for one in self._all) < self._all.count:
            return 1.0
        hits = sum(optimum.hits for optimum in wanted)
        return chance_of_unseen(len(wanted), hits) if self.optima.space.n else 0.0

    def reason_unverified(self) -> Unverified | None:
        """What speaks against the best optimum, beside its own probes."""
        leader = self._all.catch_up()
        tried = leader and all(n.reached for n in self._all.neighbours(leader))
        return None if tried else Unverified.UNTRIED_CHOICES

    def _errands(self) -> Iterator[Errand[None]]:
        space = self.optima.space
        for x in self._session.problem.starts:
            yield self._visit(self._all.of(x), x)
        while one := self._next():
            yield self._visit(
                one, self._all.moved(space.to_user(space.sample(1, self._rng)[0]), one)
            )

    def _next(self) -> Combination | None:
        """A new one, beside the best if possible; else turns go by the inverse of the place."""
        self._session.gateway.arrivals.clear()  # they belong to any combination
        leader = self._all.catch_up()
        near = [leader, *self._all.neighbours(leader)] if leader else []
        if new := [one for one in near if not one.turns]:
            return self._all.most_hopeful(new)
        if new := self._all.untried(1) or [one for one in self._all if not one.turns]:
            return new[0]
        ranked = sorted(self._all, key=lambda one: one.rank) if self.optima.space.n else []
        debts = {one: one.turns * place for place, one in enumerate(ranked, 1)}
        return min(debts, key=debts.__getitem__, default=None)

    def _visit(self, one: Combination, x: Array) -> Errand[None]:
        self.starts, one.turns, one.busy = self.starts + 1, one.turns + 1, True
        if not self.optima.space.n:
            yield from self._enter_as_it_is(x) if one.turns == 1 else ()
        else:
            if one not in self._visits:
                share = _Share(self.optima.space.at(x), self.optima)
                self._visits[one] = Visits(self._descents, share, self._radius, thrifty=False)
            yield from self._visits[one].visit(x)
        self._all.catch_up()
        one.reached = one.rank

    def _enter_as_it_is(self, x: Array) -> Errand[None]:
        """Without any other variable, a feasible combination is its own optimum."""
        space = self.optima.space.at(x)
        trials = yield from evaluate(space, np.empty((1, 0)), "choice_poll", [()])
        if (trial := space.unscaled(trials)[0]).violation == 0:
            evidence = Evidence.verified(trial.f, space.units.scale)
            self.optima.add(Optimum(trial, space, evidence, hits=1))
        report(self._session)
