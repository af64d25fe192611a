"""A population in which each child must beat its own parent, which keeps the members apart."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.tools.survivors import incumbents_only


@dataclass
class Lineage:
    """The members, best first, and the last brood: its parents, and their children."""

    members: Trials | None = None
    size: int = 0
    renewals: int = 0
    tolerated: float = 0.0
    brood: tuple[Trials, Trials] | None = None

    def beats(self, children: Trials, parents: Trials) -> Array:
        """Which children beat their parents. A tolerated violation counts as none."""
        ours, theirs = (np.maximum(t.violation, self.tolerated) for t in (children, parents))
        return (ours < theirs) | ((ours == theirs) & (children.f < parents.f))

    def keep(self, pool: Trials) -> None:
        """Make members of the best distinct points."""
        pool = pool.take(np.unique(pool.ids, return_index=True)[1])
        pool = pool.take(pool.violation < np.inf)
        # Some of the members always count as feasible, or f would have no say near an equality.
        self.tolerated = np.sort(pool.violation)[int(0.3 * len(pool))] if len(pool) else 0.0
        order = np.lexsort((pool.f, np.maximum(pool.violation, self.tolerated)))
        self.members = pool.take(order[: self.size])


def breeding_stock(state: State) -> Trials:
    """The members that may breed, best first."""
    members = state.memory(Lineage, lasting=True).members
    return members if members else state.population.take(state.population.order())


def lineage_survivors(state: State, offspring: Trials, *, size: int | None = None) -> Trials:
    """The incumbents, and up to `size` members that descend from the starts; by default 2n + 4.

    A child of `difference_search` or `long_step_search` that beats its parent becomes a member.
    The steps of a descent do not, since they would crowd all the others out.
    """
    lineage = state.memory(Lineage, lasting=True)
    if lineage.members is None:
        lineage.size = size or 2 * state.space.n + 4
        lineage.keep(offspring)
    elif lineage.brood is not None:
        members, (parents, children), lineage.brood = lineage.members, lineage.brood, None
        if len(members) >= lineage.size:
            better = lineage.beats(children, parents)
            children = children.take(better)
            # The first population is greedy and drops its worst; later ones are there to explore.
            if lineage.renewals:
                members = members.take((members.ids[:, None] != parents.ids[better]).all(axis=1))
        lineage.keep(members + children)
    leaders = incumbents_only(state, offspring)
    if not lineage.members:
        return leaders
    return leaders + lineage.members.take((lineage.members.ids[:, None] != leaders.ids).all(axis=1))
