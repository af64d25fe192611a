"""The search for all optima: five sources of starts, which share the budget by what they find."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from deap.base import Toolbox
from scipy.spatial.distance import cdist

from fepsa.base.optimum import Optimum
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trials
from fepsa.engine.orders import Steps
from fepsa.engine.portfolio import Portfolio
from fepsa.engine.solver import Setup
from fepsa.goals.all_optima import AllOptima
from fepsa.plans.jobs import side_by_side, tracked
from fepsa.plans.method import Method
from fepsa.plans.multistart.basins import Basins
from fepsa.plans.multistart.candidates import Candidate, Candidates
from fepsa.plans.multistart.funnels import Funnels
from fepsa.plans.multistart.local_search import LocalSearches
from fepsa.plans.multistart.optima import Optima
from fepsa.plans.plan import Plan

BLOCK, REMEMBERED = 4, 200  # starts per Latin hypercube, times n + 1; past starts to avoid
USUAL_COST = 15  # the typical cost of a slice, in units of n + 1 evaluations
# Each source's share of the budget, and its delay in typical slices. Space-filling starts come
# first, since they are best for a small budget. Cheap samples follow, and costly CMA-ES runs last.
SOURCES = {
    "spread": (0.05, 0),
    "sample": (0.1, 10),
    "breed": (0.1, 35),
    "explore": (0.15, 75),
    "deepen": (0.3, 115),
}
MISSED = 0.6  # missed optima per optimum with one hit; fitted on problems with known optima
FADING = 0.2  # the newest slice's weight in the moving average of a source's success


class Multistart(Plan):
    """Local searches of `method`. Where that stalls short of an optimum, `modelled` takes over.

    `cma_es` searches the funnels. With a `count`, the run makes exactly that many local searches,
    all from space-filling starts. Optima within `radius` of each other count as one.
    """

    goal: AllOptima

    def __init__(
        self,
        setup: Setup,
        goal: AllOptima,
        method: Method,
        modelled: Method,
        cma_es: Toolbox,
        *,
        radius: float,
        count: int | None,
    ) -> None:
        super().__init__(setup, goal, method, modelled, cma_es)
        self._optima, self._count = Optima(setup.space, goal), count
        self._searches = LocalSearches(self, method, modelled, among=count or np.inf)
        self._basins = Basins(self._searches, self._optima, radius, defers_slow=not count)
        self._candidates = Candidates(self, self._optima)
        self._funnels = Funnels(self, self._optima, cma_es)
        self._portfolio = Portfolio[str](boost=0.0, fading=FADING, bonus=1.0)
        self._given = list(setup.starts)  # the starts that go before any source's
        self._used: list[Array] = []
        self._spread = self._spread_cost = 0

    def search(self) -> Steps[Status]:
        """Run the local searches, samples and tests concurrently on the workers."""
        return side_by_side(self, self._jobs(), lambda: self.record.size + len(self._optima))

    def receive(self, trials: Trials) -> None:
        """Add outside points as candidate starts. A new best point becomes the next start."""
        before, trials = self.rank, trials.take(trials.ids >= 0)
        self.account.note(trials.ids.tolist())
        self._candidates.add(trials)
        best, starts = self.best, [*self._given, *self._used]
        if best and best.rank < before and not any(np.array_equal(best.x, x) for x in starts):
            self._given.append(best.x)

    @property
    def states(self) -> list[State]:
        """The states of the first local search only, since keeping all would fill the memory."""
        return self._searches.first_states

    @property
    def has_converged(self) -> bool:
        """Whether a local search has come to its end."""
        return self._spread > 0

    def space_near(self, x: Array) -> Space:
        """The space that the search of the nearest optimum has learnt."""
        return self._optima.nearest(x, 1)[0].space if self._optima else self.setup.space

    def optima(self) -> list[Optimum]:
        """The distinct end points of the local searches."""
        return list(self._optima)

    def coverage(self) -> float:
        """The estimated probability that no wanted optimum is missing.

        The number of missing optima is taken as Poisson with mean (1 + MISSED s Σ 1/h²) / S. Here s
        counts the local searches, h is each optimum's hits, and S is the number of space-filling
        searches that the run's evaluations would have paid for. The 1 is Laplace's correction,
        since no number of hits excludes a tiny basin.
        """
        if not (self.setup.space.n and self._spread):
            return float(self._spread > 0)
        cutoff, paid_for = self.goal.cutoff, self._spread * self.evaluations / self._spread_cost
        rarity = sum(max(end.hits, 1) ** -2 for end in self._optima if end.trial.f <= cutoff)
        return math.exp(-(1 + MISSED * rarity * self._basins.count) / max(paid_for, self._spread))

    def _jobs(self) -> Iterator[Steps[None]]:
        funnels, candidates = self._funnels, self._candidates
        finders = candidates.sample, candidates.breed, funnels.explore, funnels.deepen
        find = dict(zip(list(SOURCES)[1:], finders))
        usual, starts = USUAL_COST * (self.setup.space.n + 1), self._spread_starts()
        for name, (_, delay) in SOURCES.items():
            self._portfolio.postpone(name, delay * usual)
        while self._count is None or self.goal.starts < self._count:
            if self._used and not self.setup.space.n:
                return
            name = self._portfolio.choose({one: SOURCES[one][0] for one in self._ready()}, usual)
            job = self._follow(find[name]) if name in find else self._basins.search(next(starts))
            yield self._charged(name, job, usual)

    def _ready(self) -> list[str]:
        """The sources that may run now. If begun too early, they would find the same basins."""
        if self._count or self._given or not self._spread:
            return ["spread"]
        return list(SOURCES) if self._optima else ["spread", "sample"]

    def _charged(self, source: str, job: Steps[Optimum | None], usual: int) -> Steps[None]:
        optimum, rows = yield from tracked(job)
        if source == "spread":
            self._spread += 1
            self._spread_cost += max(len(rows), 1)
        if optimum is not None:
            self._candidates.add(Trials.join([optimum.trial]), closed=True)
        cost = max(len(rows), usual)
        self._portfolio.charge(source, cost, cost * self.goal.worth(optimum) if optimum else 0.0)

    def _follow(self, find: Callable[[], Steps[Candidate | None]]) -> Steps[Optimum | None]:
        candidate = yield from find()
        return candidate and (yield from self._basins.search(*candidate))

    def _spread_starts(self) -> Iterator[Array]:
        """The given starts, and else Latin hypercubes, each with its most isolated points first."""
        space, block = self.setup.space, self.setup.starts[:0]
        while True:
            if self._given:
                self._used.append(self._given.pop(0))
            else:
                if not len(block):
                    block = space.sample(BLOCK * (space.n + 1), self.rng)
                used = space.to_scaled(
                    np.reshape(self._used[-REMEMBERED:], (-1, len(space.positive)))
                )
                index = cdist(block, used).min(axis=1, initial=np.inf).argmax()
                self._used.append(space.to_user(block[index]))
                block = np.delete(block, index, axis=0)
            yield self._used[-1]
