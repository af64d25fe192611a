"""A population in which each child must beat its own parent, which keeps the members apart."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.tools.direct.survivors import incumbents_only

TOLERATED = 0.3  # this share always counts as feasible, or f would have no say near an equality


@dataclass
class Population:
    """The members, best first, and the last offspring: its parents, and their children."""

    members: Trials | None = None
    size: int = 0
    renewals: int = 0
    tolerated: float = 0.0
    offspring: tuple[Trials, Trials] | None = None

    def beats(self, children: Trials, parents: Trials) -> Array:
        """Which children beat their parents. A tolerated violation counts as none."""
        ours, theirs = (np.maximum(t.violation, self.tolerated) for t in (children, parents))
        return (ours < theirs) | ((ours == theirs) & (children.f < parents.f))

    def keep(self, pool: Trials) -> None:
        """Make members of the best distinct points."""
        pool = pool.take(np.unique(pool.ids, return_index=True)[1])
        pool = pool.take(pool.violation < np.inf)
        self.tolerated = _tolerated(pool.violation)
        self.members = pool.take(tolerant_order(pool.f, pool.violation)[: self.size])


def tolerant_order(f: Array, violation: Array) -> Array:
    """Indices from best to worst: by f among the least violating, and then by violation."""
    return np.lexsort((f, np.maximum(violation, _tolerated(violation))))


def _tolerated(violation: Array) -> float:
    finite = np.sort(violation[violation < np.inf])
    return finite[int(TOLERATED * len(finite))] if len(finite) else 0.0


def population_of(state: State) -> Population:
    """The run's population. It outlasts the descents."""
    return state.memory(Population, lasting=True, scaled=True)


def mating_pool(state: State) -> Trials:
    """The members that may breed, best first."""
    members = population_of(state).members
    return members if members else state.population.take(state.population.order())


def lineage_survivors(state: State, offspring: Trials, *, size: int | None = None) -> Trials:
    """The incumbents, and up to `size` members that descend from the starts; by default 2n + 4.

    A child of `difference_search` or `long_step_search` that beats its parent becomes a member.
    The steps of a descent do not, since they would crowd all the others out.
    """
    population = population_of(state)
    if population.members is None:
        population.size = size or 2 * state.space.n + 4
        population.keep(offspring)
    elif population.offspring is not None:
        members, (parents, children) = population.members, population.offspring
        population.offspring = None
        if len(members) >= population.size:
            better = population.beats(children, parents)
            children = children.take(better)
            # The first population is greedy and drops its worst; later ones are there to explore.
            if population.renewals:
                members = members.take((members.ids[:, None] != parents.ids[better]).all(axis=1))
        population.keep(members + children)
    leaders, kept = incumbents_only(state, offspring), population.members
    return leaders + kept.take((kept.ids[:, None] != leaders.ids).all(axis=1)) if kept else leaders
