"""The search for all optima: five sources of starts, which share the budget by what they find."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fepsa.base.trials import Array, Trials
from fepsa.numerics.sampling.unseen import chance_of_unseen
from fepsa.optimize.errands import Errand, report, side_by_side
from fepsa.optimize.session import Course, Session
from fepsa.studies.niching.descents import Descents
from fepsa.studies.niching.funnels import Funnels
from fepsa.studies.niching.leads import Lead, Leads
from fepsa.studies.niching.optima import Optima, Optimum
from fepsa.studies.niching.visits import Visits

BLOCK, REMEMBERED = 4, 200  # starts drawn at once for each of n + 1, and old ones kept clear of
USUAL_COST = 15  # of a turn, in n + 1 evaluations
# Each source's share while it finds nothing, and its first debt in usual costs. Descents come
# first, since they do most for a small budget; then cheap points, and last the costly searches.
BLIND_SHARE = 0.05
SAMPLE, BREED, EXPLORE, DEEPEN = (0.1, 15), (0.1, 30), (0.15, 60), (0.3, 100)
FADING = 0.2  # the newest turn's weight in a source's yield


@dataclass(eq=False)
class _Source:
    """A source of starts. The next turn goes to the one with the least `debt`."""

    turn: Callable[[], Errand[Optimum | None]]
    least_share: float
    debt: float = 0.0
    recent_yield: float = 0.0
    turns: int = 0
    spent: int = 0


class Search:
    """Fills `optima`. With a `count`, by just so many descents from space-filling starts."""

    def __init__(self, session: Session, optima: Optima, radius: float, count: int | None) -> None:
        self._session, self.optima, self._count = session, optima, count
        width = max(session.batch_size // count, 1) if count else 1
        self.visits = Visits(Descents(session, width), optima, radius, thrifty=not count)
        rng = session.new_rng()
        starts = _spread_starts(session, rng)
        self._leads = leads = Leads(session.gateway.record, optima, rng)
        funnels = Funnels(optima, rng, partial(report, session))
        self._usual_cost = USUAL_COST * (optima.space.n + 1)
        self._blind = _Source(lambda: self.visits.visit(next(starts)), BLIND_SHARE)
        finders = leads.sample, leads.breed, funnels.explore, funnels.deepen
        self._sources = [self._blind] + [
            _Source(partial(self._follow, find), share, delay * self._usual_cost)
            for find, (share, delay) in zip(finders, (SAMPLE, BREED, EXPLORE, DEEPEN))
        ]

    def run(self) -> Course:
        """The whole search, for the driver."""
        errands = itertools.islice(self._errands(), self._count)
        return side_by_side(self._session, errands, self.optima)

    @property
    def starts(self) -> int:
        """The number of descents begun."""
        return self.visits.count

    def chance_of_more(self) -> float:
        """The probability that an optimum which the user wants has not been found.

        The other sources of starts count as so many space-filling ones as they have cost.
        """
        cutoff, blind = self.optima.cutoff, self._blind
        wanted = [end for end in self.optima if end.trial.f <= cutoff]
        if not (wanted and blind.spent):
            return 1.0
        descents = blind.turns * sum(source.spent for source in self._sources) / blind.spent
        share = sum(optimum.hits for optimum in wanted) / self.visits.count
        return chance_of_unseen(len(wanted), descents * share)

    def _errands(self) -> Iterator[Errand[None]]:
        for _ in range(self._count or max(len(self._session.problem.starts), 1)):
            yield self._charged(self._blind)
        while True:
            yield self._charged(min(self._sources, key=lambda source: source.debt))

    def _charged(self, source: _Source) -> Errand[None]:
        """A source's turn, whose evaluations weigh the less on it, the more it has lately found."""
        deposit = self._usual_cost / (source.least_share + source.recent_yield)
        source.debt += deposit  # so that the turns that begin meanwhile go to others
        turn, cost = source.turn(), 0
        try:
            request = next(turn)
            while True:
                cost += len(request.x)
                request = turn.send((yield request))
        except StopIteration as ended:
            optimum = ended.value
        source.turns, source.spent, worth = source.turns + 1, source.spent + cost, 0.0
        if optimum is not None:
            self._leads.add(Trials.join([optimum.trial]), closed=True)
            if optimum.hits == 1 and optimum.listed and optimum.trial.f <= self.optima.cutoff:
                better = np.count_nonzero(self.optima.f < optimum.trial.f - optimum.tolerance)
                worth = (1 + better) ** -0.5
        source.recent_yield += FADING * (worth - source.recent_yield)
        cost = max(cost, self._usual_cost)
        source.debt += cost / (source.least_share + source.recent_yield) - deposit

    def _follow(self, find: Callable[[], Errand[Lead | None]]) -> Errand[Optimum | None]:
        lead = yield from find()
        report(self._session)
        return lead and (yield from self.visits.visit(*lead))


def _spread_starts(session: Session, rng: np.random.Generator) -> Iterator[Array]:
    """The user's starts, then Latin hypercubes, each with its loneliest points first."""
    space = session.problem.space
    used = list(space.to_scaled(session.problem.starts))
    yield from session.problem.starts
    while True:
        block = space.sample(BLOCK * (space.n + 1), rng)
        gaps = np.full(len(block), np.inf)
        for start in used[-REMEMBERED:]:
            gaps = np.minimum(gaps, np.linalg.norm(block - start, axis=1))
        for _ in block:
            used.append(block[index := gaps.argmax()])
            gaps = np.minimum(gaps, np.linalg.norm(block - used[-1], axis=1))
            gaps[index] = -1.0
            yield space.to_user(used[-1])
