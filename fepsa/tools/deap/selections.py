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
    """Make a DEAP selection, such as ``selTournament``, choose k parents from the population.

    With None, it chooses as many as the population is meant to have members.
    """

    def parents(state: State) -> Trials:
        members, count = state.population, population_of(state).size if k is None else k
        return members.take(_choose(state, members, selection, count, keywords))

    return parents


def deap_survivors(selection: Operator, *, k: int, **keywords: Any) -> Operator:
    """Make a DEAP selection choose k survivors of members and offspring, beside the incumbents."""

    def survivors(state: State, offspring: Trials) -> Trials:
        pool = candidates(state, offspring)
        chosen = _survivors(state, pool, selection, k, keywords)
        return pool.take(sorted({*range(len(state.incumbents)), *chosen}))

    return survivors


def as_parents(operator: Operator, k: int | None) -> Operator:
    """An operator for the `parents` slot, from one that is already or from a DEAP selection."""
    return deap_parents(operator, k=k) if _is_deaps(operator) else operator


def as_survival(operator: Operator) -> Operator:
    """An operator for the `survive` slot, from one that is already or from a DEAP selection."""

    def survive(state: State, pool: Trials) -> list[int]:
        return _survivors(state, pool, operator, population_of(state).size, {})

    return survive if _is_deaps(operator) else operator


def _is_deaps(operator: Operator) -> bool:
    """Whether it is a selection ``(individuals, k)``, with nothing else left to be given."""
    name, names, needed = takes(operator)
    if names[1:2] != ["k"]:
        return False
    if needed[2:]:
        raise TypeError(f"{name} needs {', '.join(needed[2:])}; give that by functools.partial")
    return True


def _survivors(
    state: State, pool: Trials, selection: Operator, k: int, keywords: dict[str, Any]
) -> list[int]:
    """Up to k places. With several objectives, the selection sees the feasible points alone.

    Some, such as ``selNSGA3``, read the objectives and never ask who dominates. The other points
    follow by violation, which makes it Deb's constrained domination.
    """
    if pool.objectives == 1:
        return _choose(state, pool, selection, min(k, len(pool)), keywords)
    feasible, others = np.split(pool.order(), [np.count_nonzero(pool.violation == 0)])
    if len(feasible) > 1:
        count = min(k, len(feasible))
        feasible = feasible[_choose(state, pool.take(feasible), selection, count, keywords)]
    return [*feasible.tolist(), *others.tolist()][:k]


def _crowded_tournaments(individuals: list[Any], k: int) -> list[Any]:
    """``selTournamentDCD`` with the distances of each front, and for any k: it draws by fours."""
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
    elif unwrap(selection) is tools.selTournamentDCD:  # in DEAP's loop, selNSGA2 has left these
        assignCrowdingDist(individuals)
    if unwrap(selection) in WHEELS:  # they would give the highest f the widest slot
        keywords = keywords | {"fit_attr": "share"}
        for rank, place in enumerate(pool.order()):
            vars(individuals[place])["share"] = _Share((len(pool) - rank,))
    with lent_random(state.rng):
        return [chosen.place for chosen in selection(individuals, k, **keywords)]
