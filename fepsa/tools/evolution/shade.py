"""Differential evolution: its variation, and a population that shrinks.

After Storn and Price, "Differential Evolution", and Tanabe and Fukunaga, "Improving the Search
Performance of SHADE Using Linear Population Size Reduction".
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fepsa.base.errors import choose, positive, probability
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.operators import requires
from fepsa.numerics.sampling.differences import (
    SuccessHistory,
    binomial_mask,
    distinct_others,
    exponential_mask,
    towards_elite,
)
from fepsa.tools.evolution.population import follow_spread, population_of, sizes_of
from fepsa.tools.evolution.repair import midpoint, repaired
from fepsa.tools.evolution.replacement import places_of

ARCHIVED = 2.6  # the paper's r_arc: the size of the archive, relative to the population
LEAST_SIZE = 6  # rand/2 needs five others; the paper's N_min is 4
HORIZON = 500  # times n + 1: the evaluations in which the first population shrinks
MAX_AGE = 1.25  # a population ends after this many horizons, since so few members gain slowly

MUTATIONS = {  # the base of each, and how many differences it adds
    "current-to-pbest/1": ("current-to-pbest", 1),
    "current-to-best/1": ("current-to-best", 1),
    "rand/1": ("rand", 1),
    "rand/2": ("rand", 2),
    "best/1": ("best", 1),
    "best/2": ("best", 2),
}
CROSSOVERS = {"bin": binomial_mask, "exp": exponential_mask}
VARIANTS = {
    f"{mutation}/{crossover}": (*MUTATIONS[mutation], CROSSOVERS[crossover])
    for mutation in MUTATIONS
    for crossover in CROSSOVERS
}
USUAL = "current-to-pbest/1/bin"


class _Offspring(NamedTuple):
    parents: Trials
    children: Trials
    weights: Array
    rates: Array


@dataclass
class _Adaptation:
    successes: SuccessHistory = field(default_factory=SuccessHistory)
    replaced: Array | None = None
    last: _Offspring | None = None

    def learn(self, state: State) -> Array:
        """Record the F and CR of the children that replaced their parents; return the archive."""
        members, last, self.last = state.population, self.last, None
        replaced = members.x[:0] if self.replaced is None else self.replaced
        if last is not None:
            parents, children, present = last.parents, last.children, set(members.ids.tolist())
            pairs = zip(children.ids.tolist(), parents.ids.tolist())
            won = [k for k, (new, old) in enumerate(pairs) if new in present and old not in present]
            if won:
                gains = _gains(parents.take(won), children.take(won))
                paid = np.array(won)[gains > 0]
                self.successes.learn(last.weights[paid], last.rates[paid], gains[gains > 0])
                replaced = np.concatenate((replaced, parents.x[won]))
        if len(replaced) > (room := round(ARCHIVED * len(members))):
            replaced = replaced[state.rng.permutation(len(replaced))[:room]]
        self.replaced = replaced
        return replaced


def check_variant(variant: str = USUAL, weight: Any = None, rate: Any = None) -> None:
    """Refuse keywords that `differential_variation` cannot take."""
    choose("variant", variant, VARIANTS)
    positive("weight", 1.0 if weight is None else weight)
    probability("rate", 1.0 if rate is None else rate)


@requires(lambda state, **keywords: check_variant(**keywords))
def differential_variation(
    state: State,
    parents: Trials,
    *,
    variant: str = USUAL,
    weight: float | None = None,
    rate: float | None = None,
) -> Asking:
    """Fill the `vary` slot with the mutation and crossover of differential evolution.

    With fewer than six members, it samples the whole space instead.

    Parameters
    ----------
    parents : Trials
        The target vectors.
    variant : str
        "current-to-pbest/1", "current-to-best/1", "rand/1", "rand/2", "best/1" or "best/2", and
        then "/bin" or "/exp".
    weight, rate : float, optional
        F and CR. By default each child draws them from SHADE's history of successful values, in
        which a CR of 0 is terminal.

    Yields
    ------
    ndarray, shape (k, n)
        A child for each parent.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=8, replace="parent")
    >>> toolbox.register("vary", fepsa.tools.differential_variation, variant="best/1/bin")
    >>> fepsa.minimize(lambda x: (x - 3) ** 2, [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([3.])
    """
    members, space, rng = state.population, state.space, state.rng
    if len(members) < LEAST_SIZE:
        state.name_parents()
        yield space.sample(population_of(state).size, rng)
        return
    adaptation, (base, differences, crossover) = state.memory(_Adaptation), VARIANTS[variant]
    replaced, x = adaptation.learn(state), members.x
    weights, rates = adaptation.successes.draw(rng, len(parents))
    if weight is not None:
        weights[:] = weight
    if rate is not None:
        rates[:] = rate
    places = places_of(members)
    own = np.array([places.get(identity, 0) for identity in parents.ids.tolist()])
    if base == "current-to-pbest":
        leaders, first, second = towards_elite(rng, own, len(x), len(replaced))
        moves = x[leaders] - parents.x + x[first] - np.concatenate((x, replaced))[second]
        origins, donors = parents.x, [leaders, first, np.where(second < len(x), second, -1)]
    else:
        donors = list(distinct_others(rng, own, len(x), 2 * differences + (base == "rand")))
        donors = donors if base == "rand" else [np.zeros_like(own), *donors]
        origins, moves = x[donors[0]], (x[donors[1::2]] - x[donors[2::2]]).sum(axis=0)
        if base == "current-to-best":
            origins, moves = parents.x, moves + origins - parents.x
    mutants = repaired(state, origins + weights[:, None] * moves, parents, usual=midpoint)
    state.name_parents(parents, *np.append(members.ids, -1)[donors])
    children = yield np.where(crossover(rng, rates, space.n), mutants, parents.x)
    adaptation.last = _Offspring(parents, children, weights, rates)


def shrink_population(state: State, outcome: Outcome, *, horizon: float | None = None) -> None:
    """Shrink the population linearly with the evaluations, as L-SHADE does, and `follow_spread`.

    Parameters
    ----------
    outcome : Outcome
        Not used.
    horizon : float, optional
        The evaluations in which the first population shrinks to 6; by default 500 (n + 1). It ends
        a quarter of that later. A population of twice the size has four times the horizon.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(size=20)
    >>> toolbox.register("adapt", fepsa.tools.shrink_population, horizon=100)
    >>> len(fepsa.minimize(abs, [3], method=toolbox, max_evals=99, seed=0).population) < 10
    True
    """
    follow_spread(state, outcome)
    population, sizes = population_of(state), sizes_of(state)
    span = (horizon or HORIZON * (state.space.n + 1)) * (sizes.initial / sizes.first) ** 2
    least = min(max(LEAST_SIZE, state.batch_size), sizes.initial)
    age = (state.evaluations - population.evaluations) / span
    population.size = round(least + max(1 - age, 0.0) * (sizes.initial - least))
    population.over |= age > MAX_AGE


def _gains(parents: Trials, children: Trials) -> Array:
    """Weights of the successes: the decrease in f, or 1 if a violation changed or f is missing."""
    if (parents.violation == children.violation).all() and not parents.failed.any():
        return np.where(children.failed, 0.0, parents.f / 2 - children.f / 2)
    return np.ones(len(parents))
