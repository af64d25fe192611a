"""Adapters that put DEAP's selections into our slots."""

import math
from typing import Any

import numpy as np
from deap import base, tools
from deap.tools.emo import assignCrowdingDist, sortNondominated

from fepsa.base.state import State
from fepsa.base.trials import Trials
from fepsa.engine.operators import Operator, unwrap
from fepsa.tools.deap.from_deap import lent_random, takes
from fepsa.tools.direct.survivors import candidates
from fepsa.tools.evolution.population import population_of

WHEELS = (tools.selRoulette, tools.selStochasticUniversalSampling)


class _Share(base.Fitness):
    weights = (1.0,)


def deap_parents(selection: Operator, *, k: int | None, **keywords: Any) -> Operator:
    """Make an operator for the `parents` slot from a DEAP selection.

    The selection sees ``fitness.values`` as ``(f, violation)``, ordered by violation first.
    ``selRoulette`` and ``selStochasticUniversalSampling`` get each member's rank as its fitness.

    Parameters
    ----------
    selection : callable
        A selection ``(individuals, k, ...)``, such as ``selTournament``.
    k : int or None
        How many parents to choose. None is the size of the population.
    **keywords
        The selection's own parameters, such as ``tournsize=2``.

    Returns
    -------
    callable
        The operator.

    Examples
    --------
    >>> from deap.tools import selBest
    >>> toolbox = fepsa.strategies.differential_evolution(size=6)
    >>> toolbox.register("parents", fepsa.tools.deap_parents(selBest, k=2))
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g04"), method=toolbox, max_evals=9, seed=0)
    >>> result.history.generation.tolist()  # two children in each generation
    [0, 0, 0, 0, 0, 0, 1, 1, 2]
    """

    def parents(state: State) -> Trials:
        members, count = state.population, population_of(state).size if k is None else k
        return members.take(_choose(state, members, selection, count, keywords))

    return parents


def deap_survivors(selection: Operator, *, k: int, **keywords: Any) -> Operator:
    """Make an operator for the `survivors` slot from a DEAP selection.

    Parameters
    ----------
    selection : callable
        A selection ``(individuals, k, ...)``, which chooses among the members and the offspring.
    k : int
        How many it chooses. The incumbents survive in any case.
    **keywords
        The selection's own parameters.

    Returns
    -------
    callable
        The operator.

    Examples
    --------
    >>> from deap.tools import selBest
    >>> toolbox = fepsa.strategies.fepsa_classic()
    >>> toolbox.register("survivors", fepsa.tools.deap_survivors(selBest, k=3))
    >>> len(fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=20, seed=0).population)
    3
    """

    def survivors(state: State, offspring: Trials) -> Trials:
        pool = candidates(state, offspring)
        chosen = _survivors(state, pool, selection, k, keywords)
        return pool.take(sorted({*range(len(state.incumbents)), *chosen}))

    return survivors


def as_parents(operator: Operator, k: int | None) -> Operator:
    """Adapt a DEAP selection to the `parents` slot. Any other operator is returned unchanged."""
    return deap_parents(operator, k=k) if _is_deaps(operator) else operator


def as_survival(operator: Operator) -> Operator:
    """Adapt a DEAP selection to the `survive` slot. Any other operator is returned unchanged."""

    def survive(state: State, pool: Trials) -> list[int]:
        return _survivors(state, pool, operator, population_of(state).size, {})

    return survive if _is_deaps(operator) else operator


def _is_deaps(operator: Operator) -> bool:
    """Whether the operator is a selection ``(individuals, k)``. It must need no other argument."""
    name, names, needed = takes(operator)
    if names[1:2] != ["k"]:
        return False
    if needed[2:]:
        raise TypeError(f"{name} needs {', '.join(needed[2:])}; give that by functools.partial")
    return True


def _survivors(
    state: State, pool: Trials, selection: Operator, k: int, keywords: dict[str, Any]
) -> list[int]:
    """Indices of up to k survivors. With several objectives, only feasible points are selected.

    Some selections, such as ``selNSGA3``, read the objectives and never call ``dominates``. So the
    infeasible points are appended by violation, which gives Deb's constrained domination.
    """
    if pool.objectives == 1:
        return _choose(state, pool, selection, min(k, len(pool)), keywords)
    feasible, others = np.split(pool.order(), [np.count_nonzero(pool.violation == 0)])
    if len(feasible) > 1:
        count = min(k, len(feasible))
        feasible = feasible[_choose(state, pool.take(feasible), selection, count, keywords)]
    return [*feasible.tolist(), *others.tolist()][:k]


def _crowded_tournaments(individuals: list[Any], k: int) -> list[Any]:
    """``selTournamentDCD`` with each front's crowding distances, also if 4 does not divide k."""
    for front in sortNondominated(individuals, len(individuals)):
        assignCrowdingDist(front)
    drawn = 4 * math.ceil(k / 4)
    entrants = individuals * math.ceil(drawn / len(individuals))
    return tools.selTournamentDCD(entrants, drawn)[:k]


def _choose(
    state: State, pool: Trials, selection: Operator, k: int, keywords: dict[str, Any]
) -> list[int]:
    individuals = state.individuals(pool)
    for place, individual in enumerate(individuals):
        vars(individual)["place"] = place  # survives cloning, unlike identity
    if unwrap(selection) is tools.selTournamentDCD and pool.objectives > 1:
        selection = _crowded_tournaments
    elif unwrap(selection) is tools.selTournamentDCD:  # DEAP's loop gets these from selNSGA2
        assignCrowdingDist(individuals)
    if unwrap(selection) in WHEELS:  # a roulette wheel would favour the highest f
        keywords = keywords | {"fit_attr": "share"}
        for rank, place in enumerate(pool.order()):
            vars(individuals[place])["share"] = _Share((len(pool) - rank,))
    with lent_random(state.rng):
        return [chosen.place for chosen in selection(individuals, k, **keywords)]
