"""A memetic algorithm: a population, some of whose members a local search refines.

A member that is chosen again resumes its search, as in Molina, Lozano, García-Martínez and Herrera,
"Memetic Algorithms for Continuous Optimisation Based on Local Search Chains".
"""

import copy
from typing import Any

import numpy as np
from deap.base import Toolbox

from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Trial, Trials
from fepsa.engine.operators import Operator, method_name
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Setup, Solver
from fepsa.goals.goal import Goal
from fepsa.plans.method import Method, map_toolboxes, toolboxes_of
from fepsa.plans.multistart.local_search import made_local, started_near
from fepsa.plans.plan import Plan
from fepsa.problem.statement import Problem


class Memetic(Plan):
    """See `fepsa.strategies.memetic`.

    Learning changes only a member's place in the ranking. The incumbents, the models and the probes
    always see a point with its own values.
    """

    def __init__(
        self,
        setup: Setup,
        goal: Goal,
        method: Method,
        local: Method,
        *,
        every: int,
        evals: int,
        refine: str,
        count: int,
        learning: str,
    ) -> None:
        super().__init__(setup, goal, method, local)
        self._every, self._evals, self._refine, self._count = every, evals, refine, count
        self._lamarckian = learning == "lamarckian"
        self._searches: dict[int, Solver] = {}  # by the rows of their starts and of their results
        self._learnt: dict[int, Trial] = {}  # the better point, by the row of a refined member
        self._local = map_toolboxes(lambda toolbox: started_near(made_local(toolbox)), local)
        self._solver = self.start(map_toolboxes(self._with_learning, method))

    @classmethod
    def check(cls, problem: Problem, *methods: Method, **options: Any) -> None:
        """Baldwinian learning needs a ranking by one objective."""
        for toolbox in toolboxes_of(methods[0]) if options["learning"] == "baldwinian" else ():
            if problem.objectives > 1 or not hasattr(toolbox, "survive"):
                raise ValueError(
                    "Baldwinian learning needs members that are ranked by one objective, as in "
                    f"'de', 'cma-es' and strategies.evolution; {method_name(toolbox)!r} has none"
                )

    def search(self) -> Steps[Status | None]:
        """Once the population has ended, a last local search may confirm the best point."""
        while (yield from self._evolve()) is None:
            searches = self._choose()
            yield from self.together(search.advance(self._evals) for search in searches)
            for search, member in searches.items():
                self._learn(member, search)
        unconfirmed = self.goal.confirm and not any(map(self.confirms, self.parts))
        if unconfirmed and self._solver.status in (Status.CONVERGED, Status.UNVERIFIED):
            assert self.best is not None
            return (yield from self._begin(self.best).advance())
        return self._solver.status

    def _evolve(self) -> Steps[Status | None]:
        account = self._solver.account
        due = max(account.generations, 1) + self._every  # the start counts as one
        return self._solver.advance(until=lambda: account.generations >= due)

    def _choose(self) -> dict[Solver, Trial]:
        """The members to refine now, by their local searches. Skip those whose search has ended."""
        members = self._solver.population
        self._forget_all_but(set(members.ids.tolist()))
        members, chosen = members.take(members.violation < np.inf), dict[Solver, Trial]()
        if self._refine == "random":
            members = members.take(self.rng.permutation(len(members)))
        for member in members:
            if member.id not in self._searches:
                self._searches[member.id] = self._begin(member)
            if (search := self._searches[member.id]).status is None:
                chosen.setdefault(search, member)
            if len(chosen) == self._count:
                break
        return chosen

    def _forget_all_but(self, rows: set[int]) -> None:
        before = dict.fromkeys(self._searches.values())
        self._searches = {row: search for row, search in self._searches.items() if row in rows}
        for search in before:
            if search not in self._searches.values():
                self.drop(search)
        for row in self._learnt.keys() - rows:
            del self._learnt[row]

    def _begin(self, member: Trial) -> Solver:
        """A local search whose first step is no longer than the population's."""
        state = self._solver.states[0]
        near = {"space": state.space, "step": state.step, "persistent": False}
        return self.start(self._local, member, budget=self._evals, among=self._count, **near)

    def _learn(self, member: Trial, search: Solver) -> None:
        """Send the refined point to the population, or under Baldwinian learning the member."""
        found = self.record.unscaled([row for row in self.leaders(search) if row != member.id])
        if self.goal.problem.objectives == 1:
            if not (len(found) and found[0].rank < member.rank):
                return
            self._learnt[member.id] = found[0]
        self._searches |= dict.fromkeys(found.ids.tolist(), search)
        self._solver.receive(found if self._lamarckian else Trials.join([member]))

    def _with_learning(self, toolbox: Toolbox) -> Toolbox:
        if not hasattr(toolbox, "survive"):
            return toolbox
        ranking = _lamarckian_ranking if self._lamarckian else _baldwinian_ranking
        learning = copy.copy(toolbox)
        learning.register("survive", ranking, survive=toolbox.survive, learnt=self._learnt)
        return learning


def _lamarckian_ranking(
    state: State, pool: Trials, *, survive: Operator, learnt: dict[int, Trial]
) -> Array | Trials:
    """A member is left out, and so comes last, once its refined point is in the pool."""
    ids = pool.ids.tolist()
    kept = np.flatnonzero([row not in learnt or learnt[row].id not in ids for row in ids])
    order = survive(state, pool.take(kept))
    return order if isinstance(order, Trials) else kept[order]


def _baldwinian_ranking(
    state: State, pool: Trials, *, survive: Operator, learnt: dict[int, Trial]
) -> Array | Trials:
    """A refined member is ranked by the outputs of the point that it has led to."""
    pool = pool.take(np.arange(len(pool)))
    for place, row in enumerate(pool.ids.tolist()):
        if better := learnt.get(row):
            pool.data[place, : -pool.n - 1] = better.data[: -better.n - 1]
    return survive(state, pool)
