"""Adapters that put DEAP's selections into our slots."""

from typing import Any

from deap import base, tools
from deap.tools.emo import assignCrowdingDist

from fepsa.base.state import State
from fepsa.base.trials import Trials
from fepsa.tools.deap.from_deap import lent_random, takes
from fepsa.tools.direct.survivors import candidates
from fepsa.tools.evolution.cohort import cohort_of
from fepsa.tools.protocol import Operator, unwrap

WHEELS = (tools.selRoulette, tools.selStochasticUniversalSampling)


class _Share(base.Fitness):
    weights = (1.0,)


def deap_parents(selection: Operator, *, k: int, **keywords: Any) -> Operator:
    """Make a DEAP selection, such as ``selTournament``, choose k parents from the population."""

    def parents(state: State) -> Trials:
        return state.population.take(_choose(state, state.population, selection, k, keywords))

    return parents


def deap_survivors(selection: Operator, *, k: int, **keywords: Any) -> Operator:
    """Make a DEAP selection choose k survivors of members and offspring, beside the incumbents."""

    def survivors(state: State, offspring: Trials) -> Trials:
        pool = candidates(state, offspring)
        chosen = _choose(state, pool, selection, min(k, len(pool)), keywords)
        return pool.take(sorted({*range(len(state.incumbents)), *chosen}))

    return survivors


def as_parents(operator: Operator, k: int) -> Operator:
    """An operator for the `parents` slot, from one that is already or from a DEAP selection."""
    return deap_parents(operator, k=k) if _is_deaps(operator) else operator


def as_survival(operator: Operator) -> Operator:
    """An operator for the `survive` slot, from one that is already or from a DEAP selection."""

    def survive(state: State, pool: Trials) -> list[int]:
        return _choose(state, pool, operator, min(cohort_of(state).size, len(pool)), {})

    return survive if _is_deaps(operator) else operator


def _is_deaps(operator: Operator) -> bool:
    """Whether it is a selection ``(individuals, k)``, with nothing else left to be given."""
    name, names, needed = takes(operator)
    if names[1:2] != ["k"]:
        return False
    if needed[2:]:
        raise TypeError(f"{name} needs {', '.join(needed[2:])}; give that by functools.partial")
    return True


def _choose(
    state: State, pool: Trials, selection: Operator, k: int, keywords: dict[str, Any]
) -> list[int]:
    individuals = state.individuals(pool)
    for place, individual in enumerate(individuals):
        vars(individual)["place"] = place  # survives cloning, unlike identity
    if unwrap(selection) is tools.selTournamentDCD:  # in DEAP's loop, selNSGA2 has left these
        assignCrowdingDist(individuals)
    if unwrap(selection) in WHEELS:  # they would give the highest f the widest slot
        keywords = keywords | {"fit_attr": "share"}
        for rank, place in enumerate(pool.order()):
            vars(individuals[place])["share"] = _Share((len(pool) - rank,))
    with lent_random(state.rng):
        return [chosen.place for chosen in selection(individuals, k, **keywords)]
