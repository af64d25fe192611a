"""CMA-ES: sampling from a normal distribution, adapting it to the ranked samples, and restarts."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.numerics.sampling.gaussian import Gaussian
from fepsa.tools.evolution.population import population_of, sizes_of, widest
from fepsa.tools.evolution.replacement import places_of
from fepsa.tools.evolution.restart import MAX_GROWTH

GRID_SPREAD = 0.2  # the most of a grid's spacing that is kept as spread: one child in 80 leaves
OUTSIDE = 1.0  # a sample one spread beyond a face in every variable loses a population's places
SMALL_STEP_DECADES = 2  # BIPOP's small populations begin with a step up to this much shorter
SMALL_BUDGET = 0.5  # and end after this share of the last large population's evaluations
CLUSTERED = 0.5  # in steps: first members this near to the best one are no sample of the space


@dataclass
class _Search:
    """The distribution, and the last samples with the points that were evaluated for them."""

    gaussian: Gaussian | None = None
    last: tuple[Array, Trials] | None = None


def gaussian_variation(state: State, parents: Trials) -> Asking:
    """For the `vary` slot: a population of samples from the distribution that CMA-ES adapts.

    It begins at the centre, as wide as the step; or as narrow as the first members, if those lie
    close around the centre, as known points may. All of the better members move it; the history
    names the best of them as the parent. It adapts even without `adapt_gaussian`, which also makes
    the step follow it.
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
    """The step, unless enough of the best members to be parents lie much nearer to the centre."""
    others = state.population.take(state.population.ids != state.centre.id).x[:parents]
    spread = math.sqrt(np.mean((others - state.centre.x) ** 2)) if len(others) == parents else 0.0
    return spread if 0 < spread < CLUSTERED * state.step else state.step


def adapt_gaussian(state: State, outcome: Outcome) -> None:
    """For the `adapt` slot: adapt the distribution, and make its widest spread the step."""
    if gaussian := _learn(state):
        state.step = widest(state, gaussian.spreads)
        population_of(state).over |= gaussian.degenerate or state.step > state.max_step


def _learn(state: State) -> Gaussian | None:
    """Move and shape the distribution by the population's order; None without new samples.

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
    """The evaluations that large and small populations have spent, and the last large one."""

    large: int = 0
    small: int = 0
    last_size: int = 0
    last_cost: int = 0
    in_small: bool = False


def bipop_population(state: State, *, small: bool = True) -> tuple[int, float, Array]:
    """For `restart_population`: Hansen's BIPOP, from a random point.

    Populations that double share the evaluations evenly with `small` ones of shorter steps, each of
    which has half those of the last large one at most. Without them it is Auger and Hansen's IPOP.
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
