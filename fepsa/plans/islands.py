"""Islands: solvers that evolve apart and exchange members."""

from collections.abc import Callable
from typing import Any

from fepsa.base.individual import Individual
from fepsa.base.status import Status
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Setup, Solver
from fepsa.goals.goal import Goal
from fepsa.goals.report import point_at
from fepsa.goals.result import Result
from fepsa.plans.method import Method
from fepsa.plans.plan import Plan
from fepsa.tools.deap.from_deap import lent_random

Migration = Callable[[list[list[Individual]]], Any]


class Islands(Plan):
    """One solver per method, with a migration every `interval` generations of the slowest."""

    def __init__(
        self, setup: Setup, goal: Goal, *methods: Method, interval: int, migrate: Migration
    ) -> None:
        super().__init__(setup, goal, *methods)
        self._interval, self._migrate = interval, migrate
        given, count = setup.starts, len(methods)
        spare = setup.context.problem.sample(count, self.rng)
        starts = [given[k::count] if k < len(given) else spare[k : k + 1] for k in range(count)]
        # Only the first island gets the known points, so that the islands start differently.
        others = (self.spawn(method, starts=own) for method, own in zip(methods[1:], starts[1:]))
        self._immigrants = dict.fromkeys((self.start(methods[0], starts[0]), *others), 0)

    def search(self) -> Steps[Status | None]:
        """Run until every island has ended, and return the status of the best island."""
        due = self._interval
        for orders in self.together(island.advance() for island in self.parts):
            yield orders
            if min(one.account.generations for one in self.parts if one.status is None) > due:
                self._exchange()
                due += self._interval
        return min(self.parts, key=lambda island: island.rank).status

    @property
    def parts(self) -> list[Solver]:
        """The islands."""
        return list(self._immigrants)

    def fields(self) -> dict[str, Any]:
        """A result for the best point of each island that has one."""
        return {
            "islands": [self._describe(one, best.id) for one in self.parts if (best := one.best)]
        }

    def _describe(self, island: Solver, row: int) -> Result:
        entry = point_at(self.record, row)
        entry.update(
            population=_members(island)[0],
            nit=max(island.account.generations - 1, 0),  # the start does not count
            status=self.scheduler.status if island.status is None else island.status,
            immigrants=self._immigrants[island],
        )
        return entry

    def _exchange(self) -> None:
        members = {one: pair for one in self.parts if (pair := _members(one))[0]}
        rows = {tuple(one): row for both in members.values() for one, row in zip(*both)}
        if not (demes := [list(individuals) for individuals, _ in members.values()]):
            return
        with lent_random(self.rng):
            self._migrate(demes)
        for (island, (_, own)), deme in zip(members.items(), demes):
            if not all(tuple(individual) in rows for individual in deme):
                raise ValueError(
                    "migrate may move individuals between islands, but not change them"
                )
            # An unverified known point has no row, and must not become an island's incumbent.
            new = sorted(row for row in {rows[tuple(one)] for one in deme} - set(own) if row >= 0)
            if new and island.status is None:
                island.receive(self.record.unscaled(new))
                self._immigrants[island] += len(new)


def _members(island: Solver) -> tuple[list[Individual], list[int]]:
    """An island's population as DEAP individuals, and their rows in the record."""
    states = island.states
    individuals = [one for state in states for one in state.individuals(state.population)]
    return individuals, [int(row) for state in states for row in state.population.ids]
