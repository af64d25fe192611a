"""Adapters that put DEAP's crossovers, mutations and strategies into our slots."""

from collections.abc import Sized
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from fepsa.base.errors import probability, unknown
from fepsa.base.individual import Individual
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.operators import Operator, one_objective, requires, with_traits
from fepsa.tools.deap.from_deap import lent_random, takes
from fepsa.tools.evolution.repair import clip, repaired

SUPPLIED = ("low", "up", "indpb")  # by default the bounds and 1 / n
NEED_RANGES = ("mutPolynomialBounded", "mutUniformInt")


class _Variation:
    """A DEAP crossover or mutation, with the keywords that belong to it."""

    def __init__(self, operator: Operator, keywords: dict[str, Any], mates: int | None) -> None:
        self.operator = partial(operator, **keywords)
        self.name, _, needed = takes(self.operator)
        self.supplied = [name for name in needed if name in SUPPLIED]
        left = [name for name in needed if name not in SUPPLIED]
        self.mates = mates or (1 if left[:1] == ["individual"] else min(len(left), 2))
        if not self.mates or (needed and len(left) != self.mates):
            wanted = {1: "one individual", 2: "two individuals"}.get(mates or 0, "one or two")
            raise TypeError(
                f"{self.name} must be left with {wanted} to take, but takes {left}; "
                "give its other parameters as keywords"
            )

    def misfit(self, state: State, **_: Any) -> str | None:
        """The reason why the operator cannot work with this run's bounds, or None."""
        bounds = {"low": state.space.units.lower, "up": state.space.units.upper}
        endless = any(np.isinf(bounds[name]).any() for name in bounds if name in self.supplied)
        if endless and self.name in NEED_RANGES:
            return f"{self.name} needs finite bounds; state them, or give it low= and up="
        return None

    def ready(self, state: State) -> Operator:
        """The operator with every argument supplied, except for the individuals."""
        lower, upper = state.space.units.lower, state.space.units.upper
        if self.name in NEED_RANGES:  # a fixed variable needs a range too; its gene is never read
            upper = np.where(upper > lower, upper, upper + 1 + abs(upper))
        if self.name == "mutUniformInt" and np.isfinite(upper - lower).all():
            lower, upper = np.floor(lower).astype(int), np.ceil(upper).astype(int)
        values = {"low": lower.tolist(), "up": upper.tolist(), "indpb": 1 / len(lower)}
        return partial(self.operator, **{name: values[name] for name in self.supplied})


def deap_vary(
    mate: Operator | None = None,
    mutate: Operator | None = None,
    *,
    cxpb: float = 1.0,
    mutpb: float = 1.0,
    **keywords: Any,
) -> Operator:
    """Make an operator for the `vary` slot from DEAP's crossover and mutation, as ``varAnd`` does.

    Neighbouring parents are crossed, and the children are then mutated. Both steps work on clones
    in the user's units, and genes are moved into the bounds after each. A child keeps the
    attributes that it gets; ``strategy`` is at first a tenth of each range. In the `search` slot,
    the operator pairs the members at random. Crossovers of permutations, and those that change an
    individual's length, do not apply.

    Parameters
    ----------
    mate, mutate : callable, optional
        A crossover ``(ind1, ind2, ...)`` and a mutation ``(individual, ...)``.
    cxpb, mutpb : float
        The probabilities that a pair is crossed, and that a child is mutated.
    **keywords
        Each goes to the operators that take it, even behind a decorator such as DEAP's
        ``History.decorator``. Use `functools.partial` to give the two different values. By default
        ``low`` and ``up`` are the bounds, and ``indpb`` is 1 / n.

    Returns
    -------
    callable
        The operator.

    Examples
    --------
    >>> from deap.tools import cxBlend, mutGaussian
    >>> vary = fepsa.tools.deap_vary(cxBlend, mutGaussian, alpha=0.5, mu=0, sigma=1)
    >>> toolbox = fepsa.strategies.evolution(size=4, vary=vary)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=8, seed=0).history.operator[-1]
    'cxBlend+mutGaussian'
    """
    cxpb, mutpb = probability("cxpb", cxpb), probability("mutpb", mutpb)
    given = {mates: operator for mates, operator in ((2, mate), (1, mutate)) if operator}
    if not (given and all(map(callable, given.values()))):
        raise TypeError("deap_vary needs a crossover as mate=, a mutation as mutate=, or both")
    if mate and takes(mate).names[:1] == ["individual"]:
        raise TypeError(f"{takes(mate).name} does not take two individuals; give it as mutate=")
    names = {mates: takes(operator).names[mates:] for mates, operator in given.items()}
    valid = [name for own in names.values() for name in own]
    for name in keywords.keys() - valid:
        raise unknown("keyword", name, dict.fromkeys([*valid, "cxpb", "mutpb"]))
    steps = []
    for mates, operator in given.items():
        free = (keywords.keys() & names[mates]) - getattr(operator, "keywords", {}).keys()
        steps.append(_Variation(operator, {name: keywords[name] for name in free}, mates))

    @with_traits(strategy=_first_strategy)
    def vary(state: State, parents: Trials | None = None) -> Asking:
        if parents is None:
            parents = state.population.take(state.rng.permutation(len(state.population)))
        mated, members = parents, state.population
        if mate and len(parents) % 2:  # else a steady-state method would never cross its parent
            mated += members.take(state.rng.integers(len(members), size=1))
        children, count = _clones(state, mated), len(mated)
        others, units = np.full(count, -1), state.space.units
        repair, origins = getattr(state.toolbox, "repair", clip), np.array(children)
        with lent_random(state.rng):
            for step in steps:
                operator, mates = step.ready(state), step.mates
                draws = state.rng.random(count // mates) < (cxpb if mates == 2 else mutpb)
                for first in (mates * np.flatnonzero(draws)).tolist():
                    group = slice(first, first + mates)
                    children[group] = _checked(step, operator, children[group], mates)
                    if mates == 2:
                        others[group] = mated.ids[group][::-1]
                # A bounded mutation gives complex numbers for a gene that is out of bounds.
                genes = np.array(children, dtype=float)
                genes = repair(genes, origins, units.lower, units.upper, state.rng)
                for child, own in zip(children, genes.tolist()):
                    child[:] = own
        state.name_parents(parents, *[others[: len(parents)]] * bool(mate))
        yield from _propose(state, children[: len(parents)], parents)

    vary.__name__ = "+".join(step.name for step in steps)
    for step in steps:
        requires(step.misfit)(vary)
    return vary


def deap_search(variation: Any, *, count: int | None = None, **keywords: Any) -> Operator:
    """Make an operator for the `search` slot from a DEAP crossover, mutation or strategy.

    It works on clones of random members, as `deap_vary` does, and rounds the children to the mesh.

    Parameters
    ----------
    variation : callable or strategy
        A crossover ``(ind1, ind2, ...)`` or a mutation ``(individual, ...)``; or an object with
        ``generate`` and ``update``, such as a ``deap.cma.Strategy``, which each run copies. A
        strategy also fits the `vary` slot.
    count : int, optional
        The number of children in each generation; by default that of the members.
    **keywords
        The variation's own parameters, such as ``alpha=0.5``.

    Returns
    -------
    callable
        The operator.

    Examples
    --------
    >>> from deap.tools import mutGaussian
    >>> toolbox = fepsa.strategies.fepsa_classic()
    >>> toolbox.register("search", fepsa.tools.deap_search(mutGaussian, mu=0, sigma=9))
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=2, seed=0).history.operator[-1]
    'mutGaussian'
    """
    if hasattr(variation, "generate"):
        if count or keywords or isinstance(variation, type):
            raise TypeError("give a strategy its parameters when you make it")
        return _strategy_search(variation)
    step = _Variation(variation, keywords, None)

    @with_traits(strategy=_first_strategy)
    @requires(step.misfit)
    def search(state: State) -> Asking:
        members, operator, mates = state.population, step.ready(state), step.mates
        wanted = count or max(len(members), state.batch_size)
        children: list[Any] = []
        mated: list[Array] = []
        with lent_random(state.rng):
            while len(children) < wanted:
                chosen = state.rng.choice(len(members), mates, len(members) < mates)
                children += _checked(step, operator, _clones(state, members.take(chosen)))
                mated += [np.roll(chosen, -k) for k in range(len(children) - len(mated))]
        parents = [members.take(column) for column in np.transpose(mated[:wanted])]
        state.name_parents(*parents)
        yield from _propose(state, children[:wanted], parents[0])

    search.__name__ = step.name
    return search


def _strategy_search(strategy: Any) -> Operator:
    def own_copy() -> Any:
        return deepcopy(strategy)

    @requires(one_objective)
    def search(state: State, parents: Trials | None = None) -> Asking:
        own = state.memory(own_copy)
        with lent_random(state.rng):
            children = own.generate(Individual)
        points = state.space.to_scaled(np.array(children, dtype=float))
        trials = yield state.snap(repaired(state, points, state.population))
        # The strategy knows no bounds, and without a penalty it would drift beyond them.
        outside = ((points - points.clip(state.space.lower, state.space.upper)) ** 2).sum(axis=1)
        for child, f, violation in zip(children, trials.f, trials.violation + outside):
            child.fitness.values = f, violation
        with lent_random(state.rng):
            own.update(children)

    search.__name__ = type(strategy).__name__
    return search


def _clones(state: State, parents: Trials) -> list[Individual]:
    """The parents as individuals. A nested operator's `strategy` trait is not yet declared."""
    state.initial_traits.setdefault("strategy", _first_strategy)
    return state.individuals(parents)


def _first_strategy(state: State, individual: Individual) -> list[float]:
    """The `strategy` of the best member that has one, or else the step size in the user's units."""
    for identity in state.population.ids.tolist():
        if "strategy" in (traits := state.traits.get(identity, {})):
            return deepcopy(traits["strategy"])
    return (state.step * state.space.units.lengths(np.array(individual))).tolist()


def _checked(
    step: _Variation, operator: Operator, parents: list[Individual], count: int | None = None
) -> list[Any]:
    """The operator's children, of which there must be `count`, or else at least one."""
    n, children = len(parents[0]), operator(*parents)
    children = [] if children is None else list(children)
    whole = all(isinstance(child, Sized) and len(child) == n for child in children)
    if not (whole and children and count in (None, len(children))):
        wanted = f"{count or 'some'} individual{'s' * (count != 1)}"
        raise ValueError(f"{step.name} must return a tuple of {wanted} of {n} genes")
    return children


def _propose(state: State, children: list[Any], parents: Trials) -> Asking:
    """Evaluate the children, and keep their attributes for when they are parents."""
    genes, space = np.array(children, dtype=float), state.space
    # Scaling back can miss by a rounding unit, and an unchanged child would be paid for again.
    same = (genes == space.to_user(parents.x)).all(axis=1, keepdims=True)
    attributes = (getattr(child, "__dict__", {}) for child in children)
    state.next_traits = [{key: own[key] for key in own if key != "fitness"} for own in attributes]
    yield np.where(same, parents.x, state.snap(space.to_scaled(genes)))
