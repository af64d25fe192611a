"""Adapters that put DEAP's operators into our slots."""

import inspect
import random
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.tools.direct.survivors import candidates
from fepsa.tools.protocol import Operator, name_of


def deap_search(variation: Operator, *, count: int | None = None, **keywords: Any) -> Operator:
    """Make a DEAP crossover or mutation a search operator.

    It works on clones of random members, in the user's units, and its children are moved onto
    the mesh. If it takes ``low`` and ``up`` and they are not given, it gets the bounds.

    Parameters
    ----------
    variation : callable
        A crossover ``(ind1, ind2, ...)`` or a mutation ``(individual, ...)``.
    count : int, optional
        Children in each generation; by default as many as there are members.
    **keywords
        The variation's own parameters, such as ``alpha=0.5``.
    """
    bound = partial(variation, **keywords)
    parameters = inspect.signature(bound).parameters.values()
    needed = [
        parameter.name
        for parameter in parameters
        if parameter.default is parameter.empty
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    mates = [name for name in needed if name not in ("low", "up")]
    if not 1 <= len(mates) <= 2 or (len(mates) == 2 and mates[0] == "individual"):
        raise TypeError(
            f"{name_of(variation)} must be left with one or two individuals to take, "
            f"but takes {mates}; give its other parameters as keywords"
        )

    def search(state: State) -> Array:
        units, members = state.space.units, state.individuals(state.population)
        limits = {"low": units.lower.tolist(), "up": units.upper.tolist()}
        limits = {name: limit for name, limit in limits.items() if name in needed}
        wanted = count or max(len(members), state.batch_size)
        children: list[Any] = []
        mated: list[Array] = []
        with lent_random(state.rng):
            while len(children) < wanted:
                chosen = state.rng.choice(len(members), len(mates), len(members) < len(mates))
                children += bound(*(deepcopy(members[index]) for index in chosen), **limits)
                mated += [np.roll(chosen, -k) for k in range(len(children) - len(mated))]
        state.name_parents(*state.population.ids[np.transpose(mated[:wanted])])
        return state.snap(state.space.to_scaled(np.array(children[:wanted], dtype=float)))

    search.__name__ = name_of(variation)
    return search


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


def _choose(
    state: State, pool: Trials, selection: Operator, k: int, keywords: dict[str, Any]
) -> list[int]:
    individuals = state.individuals(pool)
    for place, individual in enumerate(individuals):
        vars(individual)["place"] = place  # survives cloning, unlike identity
    with lent_random(state.rng):
        return [chosen.place for chosen in selection(individuals, k, **keywords)]


@contextmanager
def lent_random(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generators that DEAP draws from, and give the user's states back after."""
    saved, saved_numpy = random.getstate(), np.random.get_state()
    seed = int(rng.integers(2**32))
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(saved)
        np.random.set_state(saved_numpy)
