"""CMA-ES: sampling from a normal distribution, adapting it to the ranked samples, and restarts.

See Hansen, "The CMA Evolution Strategy: A Tutorial".
"""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.numerics.sampling.gaussian import Gaussian
from fepsa.tools.evolution.population import population_of, sizes_of, widest
from fepsa.tools.evolution.replacement import places_of
from fepsa.tools.evolution.restart import MAX_GROWTH

GRID_SPREAD = 0.2  # the highest floor on σ, in grid spacings: one child in 80 then changes value
OUTSIDE = 1.0  # a sample one σ outside the space in every variable loses λ places in the ranking
SMALL_STEP_DECADES = 2  # BIPOP's small populations start with a σ up to this many decades smaller
SMALL_BUDGET = 0.5  # and end after this share of the last large population's evaluations
CLUSTERED = 0.5  # in steps: first members this near the best one are a cluster, not a global sample


@dataclass
class _Search:
    """The distribution, and the last samples with the points that were evaluated for them."""

    gaussian: Gaussian | None = None
    last: tuple[Array, Trials] | None = None


def gaussian_variation(state: State, parents: Trials) -> Asking:
    """Fill the `vary` slot with samples from the normal distribution that CMA-ES adapts.

    The distribution starts at the centre, with σ equal to the step size. If the next λ / 2 members
    lie within half a step of the centre, as known points may, σ is their root mean square offset.
    A sample outside the space is evaluated at the nearest point inside, and loses rank by its
    distance. An integer variable's σ has a floor, so it keeps moving while the others converge.

    Parameters
    ----------
    parents : Trials
        The history names the first as every sample's parent.

    Yields
    ------
    ndarray, shape (λ, n)
        One generation of samples.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=6, replace="all")
    >>> toolbox.register("vary", fepsa.tools.gaussian_variation)
    >>> fepsa.minimize(lambda x: (x - 3) ** 2, [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([3.])
    """
    search = state.memory(_Search)
    _learn(state)
    if search.gaussian is None:
        size, grid = max(population_of(state).size, 2), state.space.gaps(state.centre.x).max(axis=0)
        spreads = np.maximum(_first_spread(state, size // 2), grid / 2)
        search.gaussian = Gaussian(state.centre.x, spreads, size)
    samples = search.gaussian.sample(state.rng)
    state.name_parents(parents[0])
    search.last = samples, (yield samples)


def distribution_of(state: State) -> Gaussian | None:
    """The present population's distribution, once it has drawn samples."""
    return state.memory(_Search).gaussian


def _first_spread(state: State, parents: int) -> float:
    """The step size, or the best members' spread around the centre if that is much smaller."""
    others = state.population.take(state.population.ids != state.centre.id).x[:parents]
    spread = math.sqrt(np.mean((others - state.centre.x) ** 2)) if len(others) == parents else 0.0
    return spread if 0 < spread < CLUSTERED * state.step else state.step


def adapt_gaussian(state: State, outcome: Outcome) -> None:
    """Update the distribution of `gaussian_variation`, and set the step size to its largest σ.

    Parameters
    ----------
    outcome : Outcome
        Not used; the population's order decides.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es()
    >>> toolbox.register("adapt", fepsa.tools.adapt_gaussian)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=99, seed=0).logbook[-1]["step"] < 0.1
    True
    """
    if gaussian := _learn(state):
        state.step = widest(state, gaussian.spreads)
        population_of(state).over |= gaussian.degenerate or state.step > state.max_step


def _learn(state: State) -> Gaussian | None:
    """Update the distribution from the population's order. Return None without new samples.

    A sample outside the space was evaluated at the nearest point inside, and loses places by its
    distance. A member from elsewhere, such as an immigrant, counts as a sample.
    """
    search, members, space = state.memory(_Search), state.population, state.space
    if search.gaussian is None or search.last is None:
        return None
    gaussian, (samples, children), search.last = search.gaussian, search.last, None
    places = places_of(members)
    ids = children.ids.tolist()
    ranks = np.array([places.get(identity, len(members)) for identity in ids], dtype=float)
    grid = space.gaps(state.centre.x).max(axis=0)
    beyond = np.maximum(np.abs(samples - children.x) - (grid + state.mesh) / 2, 0.0)
    if beyond.any():
        ranks += OUTSIDE * gaussian.size * ((beyond / gaussian.spreads) ** 2).mean(axis=1)
    if others := sorted(places[identity] for identity in places.keys() - ids):
        samples, ranks = np.concatenate((samples, members.x[others])), np.append(ranks, others)
    gaussian.update(samples[ranks.argsort(kind="stable")[: gaussian.size]])
    if space.granular:
        gaussian.widen(grid * min(GRID_SPREAD, gaussian.mass / space.n))
    return gaussian


@dataclass
class _Regimes:
    """The evaluations of all large and of all small populations, and the last large one's data."""

    large: int = 0
    small: int = 0
    last_size: int = 0
    last_cost: int = 0
    in_small: bool = False


def bipop_population(state: State, *, small: bool = True) -> tuple[int, float, Array]:
    """Choose the next population by BIPOP. Give it to `restart_population` as `renew`.

    Large populations double in size, and share the evaluations evenly with small ones of smaller σ.
    A small population gets at most half the evaluations of the last large one. See Hansen,
    "Benchmarking a BI-Population CMA-ES on the BBOB-2009 Function Testbed".

    Parameters
    ----------
    small : bool
        Whether to run the small populations. Without them, this is Auger and Hansen's IPOP.

    Returns
    -------
    tuple
        The population's size, its step size, and random points to start from.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(min_step=0.5)
    >>> renew = fepsa.tools.bipop_population
    >>> toolbox.register("restart", fepsa.tools.restart_population, renew=renew)
    >>> result = fepsa.minimize(abs, [0], method=toolbox, max_evals=99, seed=0)
    >>> "bipop_population" in result.history.operator
    True
    """
    regimes, sizes = state.memory(_Regimes, lasting=True), sizes_of(state)
    first, spent = sizes.first, state.evaluations - regimes.large - regimes.small
    if regimes.in_small or not regimes.last_size:
        regimes.small += spent
    else:
        regimes.large, regimes.last_cost = regimes.large + spent, spent
    regimes.in_small, step = small and regimes.small < regimes.large, state.initial_step
    sizes.budget = SMALL_BUDGET * regimes.last_cost if regimes.in_small else math.inf
    if regimes.in_small:
        chance = state.rng.random()
        size = int(first * (regimes.last_size / first / 2) ** (chance**2))
        step *= 10 ** (-SMALL_STEP_DECADES * state.rng.random())
    else:
        size = regimes.last_size = min(2 * (regimes.last_size or first), MAX_GROWTH * first)
    return size, step, state.space.sample(state.batch_size, state.rng)
