"""Searches that use the whole population."""

from collections.abc import Generator

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.operators import whole_batches
from fepsa.numerics.sampling.differences import (
    SuccessHistory,
    binomial_mask,
    halfway_back,
    towards_elite,
)
from fepsa.tools.evolution.old_population import mating_pool, population_of
from fepsa.tools.evolution.screening import log_acquisition

WEIGHT, CROSSOVER = 0.7, 0.8  # the first F and CR: a small F converges too early
RENEWED_CROSSOVER = 0.5  # later populations explore
NUDGED, NUDGE = 1.5, 0.7  # a long step moves about so many other variables, by this many steps
AGREED = 0.5  # in first steps: a population this narrow has become a descent
DIFFERENCES, RENEWED_DIFFERENCES = 0.6, 0.95  # their share: long steps pay early, on jumps
FEWEST = 3  # members: a target, and the ends of a difference
MAX_MEMBERS = 1000  # doubling further would leave too few generations
BROOD = 100  # children that are screened for each one that is evaluated
SCREENED = 200  # in n + 1 evaluations: beyond them the function is cheap, and the screening dear
FROM_BEST = 0.5  # the share of a brood that is the best member's: it fares best where f is rough


def _history() -> SuccessHistory:
    return SuccessHistory(WEIGHT, CROSSOVER)


def difference_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Move members towards the best ones and along the difference of two others, onto the mesh.

    `count` children are evaluated, by default one for every fourth member. Each is the most
    promising of a `brood`. The weights and crossover rates are those of L-SHADE.
    """
    pool, rng, history = mating_pool(state), state.rng, state.memory(_history, lasting=True)
    (k, n), x = pool.x.shape, pool.x
    if k < FEWEST:
        return
    count = count or whole_batches(state, k / 4)
    targets = np.resize(rng.permutation(k), count * brood)
    if brood > 1:
        targets[rng.random(len(targets)) < FROM_BEST] = 0
    leaders, first, second = towards_elite(rng, targets, k)
    weights, rates = history.draw(rng, len(targets))
    moves = (x[leaders] - x[targets] + x[first] - x[second]) * binomial_mask(rng, rates, n)
    points = x[targets] + weights[:, None] * moves
    points = halfway_back(points, x[targets], state.space.lower, state.space.upper)
    kin = [pool.take(members) for members in (targets, leaders, first, second)]
    winners = yield from _breed(state, points, count, *kin)
    history.learn(weights[winners], rates[winners], np.ones(len(winners)))


def long_step_search(state: State, *, count: int | None = None, brood: int = 1) -> Asking:
    """Draw one variable of a good member anew from its whole range, and nudge a few others.

    Such steps cross the jumps that end a descent. `count` children are evaluated, by default
    n / 2. Each is the most promising of a `brood`.
    """
    pool, rng, n = mating_pool(state), state.rng, state.space.n
    count = count or whole_batches(state, n / 2)
    parents = pool.take((len(pool) * rng.random(count * brood) ** 2).astype(int))
    nudged = rng.random(parents.x.shape) < NUDGED / (n + 1)
    lengths = np.maximum(NUDGE * state.initial_step, state.space.grid)
    points = parents.x + nudged * lengths * rng.standard_normal(parents.x.shape)
    axes = rng.integers(n, size=count)
    places = state.space.sample(count, rng)[range(count), axes]
    points[range(count * brood), np.repeat(axes, brood)] = np.repeat(places, brood)
    yield from _breed(state, points, count, parents)


def population_search(state: State) -> Asking:
    """Breed by differences or by long steps; once the members agree, begin anew with more.

    The first population is greedy, with children screened early in a run. Later ones explore.
    """
    population, pool = population_of(state), mating_pool(state)
    full = len(pool) >= max(population.size, FEWEST)
    if full and population.members and np.ptp(pool.x, axis=0).max() < AGREED * state.initial_step:
        population.size = min(2 * population.size, MAX_MEMBERS)
        population.renewals += 1
        state.memory(_history, lasting=True).rates[:] = RENEWED_CROSSOVER
        state.name_parents()
        population.keep((yield state.snap(state.space.sample(population.size, state.rng))))
        return
    share = RENEWED_DIFFERENCES if population.renewals else DIFFERENCES
    differs = len(pool) > FEWEST and state.rng.random() < share
    search = difference_search if differs else long_step_search
    state.operator = search.__name__
    screened = not population.renewals and state.evaluations < SCREENED * (state.space.n + 1)
    yield from search(state, count=state.batch_size, brood=BROOD) if screened else search(state)


def _breed(
    state: State, points: Array, count: int, parents: Trials, *donors: Trials
) -> Generator[Array, Trials, Array]:
    """Evaluate the best of each of `count` broods; return those that beat their parents."""
    population, chosen = population_of(state), np.arange(count)
    if len(points) > count:
        inside = state.space.round(np.clip(points, state.space.lower, state.space.upper))
        promises = log_acquisition(state, inside).reshape(count, -1)
        chosen = chosen * promises.shape[1] + promises.argmax(axis=1)
    parents = parents.take(chosen)
    state.name_parents(parents, *(donor.take(chosen) for donor in donors))
    children = yield state.snap(points[chosen])
    population.offspring = parents, children
    return chosen[population.beats(children, parents)]
