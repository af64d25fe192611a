"""Operators for the `survivors` slot. They decide which points compete; `survive` ranks them."""

from collections import Counter

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.engine.operators import name_of
from fepsa.numerics import all_true
from fepsa.tools.evolution.population import population_of
from fepsa.tools.evolution.survival import feasibility_rules


def plus_survivors(state: State, offspring: Trials) -> Trials:
    """Keep the best distinct points of the members and the offspring: (μ + λ) selection.

    Parameters
    ----------
    offspring : Trials
        This generation's points.

    Returns
    -------
    Trials
        The next population, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=1, vary=lambda state, parents: parents.x + 1)
    >>> toolbox.register("survivors", fepsa.tools.plus_survivors)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_generations=1).population  # the child is worse
    [[0.0]]
    """
    return _best(state, offspring + _members(state))


def comma_survivors(state: State, offspring: Trials, *, distinct: bool = False) -> Trials:
    """Keep the best of the offspring: (μ, λ) selection. Members compete only if those are too few.

    Parameters
    ----------
    offspring : Trials
        This generation's points.
    distinct : bool
        By default equal children each get a place, and the best members take the places of failed
        children. If True, such places stay empty, which suits a method that samples a distribution.

    Returns
    -------
    Trials
        The next population, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=1, vary=lambda state, parents: parents.x + 1)
    >>> toolbox.register("survivors", fepsa.tools.comma_survivors)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_generations=1).population  # the child is worse
    [[1.0]]
    """
    members = _members(state)
    enough = len(offspring) >= population_of(state).size and offspring.violation.min() < np.inf
    best = _best(state, pool := offspring if enough else offspring + members)
    if distinct or len(best) == (size := population_of(state).size) == len(pool):
        return best
    copies = Counter(pool.ids.tolist())
    best = best.take(np.repeat(np.arange(len(best)), [copies[row] for row in best.ids.tolist()]))
    return (best + members if enough else best).take(slice(size))


def pairwise_survivors(state: State, offspring: Trials) -> Trials:
    """Let each child compete with its own first parent, as in differential evolution.

    The child wins a tie. A point without a parent among the members, such as an immigrant, competes
    with all of them. The pairs are in ``state.first_parents``.

    Parameters
    ----------
    offspring : Trials
        This generation's points.

    Returns
    -------
    Trials
        The next population, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=2, vary=lambda state, parents: parents.x - 1)
    >>> toolbox.register("parents", fepsa.tools.all_members)
    >>> toolbox.register("survivors", fepsa.tools.pairwise_survivors)
    >>> fepsa.minimize(sum, [[0, 0], [5, 5]], scale=1, method=toolbox, max_generations=1).population
    [[-1.0, -1.0], [4.0, 4.0]]
    """
    members = _members(state)
    pool = _distinct(offspring + members)
    pool = pool.take(ranking(state, pool))
    places = places_of(pool)
    old, lost = set(members.ids.tolist()), np.zeros(len(pool), dtype=bool)
    for child, parent in state.first_parents.items():
        if parent in old and child not in old and child in places:
            lost[max(places[child], places[parent])] = True
    # A loser stays only if its place would otherwise be empty.
    return pool.take(np.sort(lost.argsort(kind="stable")[: population_of(state).size]))


def ranking(state: State, pool: Trials) -> Array:
    """The pool's indices, best first, by ``toolbox.survive``. Points without values come last."""
    valued = (pool.f < np.inf) & (pool.violation < np.inf)
    if all_true(valued):
        return _asked_order(state, pool)
    order = pool.order()
    rest, places = order[~valued[order]], np.flatnonzero(valued)
    return np.append(places[_asked_order(state, pool.take(places))], rest) if len(places) else rest


def places_of(trials: Trials) -> dict[int, int]:
    """Each point's index, by its id."""
    return {identity: place for place, identity in enumerate(trials.ids.tolist())}


def _asked_order(state: State, pool: Trials) -> Array:
    """The order that ``toolbox.survive`` gives, followed by the points that it left out."""
    survive = getattr(state.toolbox, "survive", feasibility_rules)
    answer = survive(state, pool)
    if isinstance(answer, Trials):
        answer = np.nonzero(answer.ids[:, None] == pool.ids)[1]
    order = np.asarray(answer)
    indices = order.ndim == 1 and order.dtype.kind in "iu" and len(order)
    if not (indices and order.min() >= 0 and order.max() < len(pool)):
        raise ValueError(
            f"{name_of(survive)} must give indices of its {len(pool)} points, best first, "
            f"but gave {answer!r}"
        )
    if len(order) == len(pool) and np.bincount(order).max() == 1:
        return order
    return np.array(list(dict.fromkeys([*order.tolist(), *pool.order().tolist()])))


def _members(state: State) -> Trials:
    """The population, or no points if it is left over from before a restart."""
    population = population_of(state)
    members, population.begun = state.population.take(slice(None if population.begun else 0)), True
    return members


def _best(state: State, pool: Trials) -> Trials:
    pool = _distinct(pool)
    order = ranking(state, pool)
    return pool.take(order[pool.violation[order] < np.inf][: population_of(state).size])


def _distinct(pool: Trials) -> Trials:
    """The pool without duplicates, and without points outside the space."""
    places = places_of(pool)
    places.pop(-1, None)
    return pool if len(places) == len(pool) else pool.take(sorted(places.values()))
