"""Searches that use the whole population."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.tools.evolution.population import mating_pool, population_of
from fepsa.tools.protocol import whole_batches

WEIGHT, F_SPREAD, LEAST_F = 0.7, 0.15, 0.3  # F: a small one converges too early
CROSSOVER, RENEWED_CROSSOVER, CROSSOVER_SPREAD = 0.8, 0.5, 0.3  # CR: later populations explore
LEARNING, MAX_LEARNING = 0.6, 0.3  # the pull of successes on F and CR, by their share of members
ELITE, GREED = 7, 1.3  # one member in so many leads; a child overshoots it a little
NUDGED, NUDGE = 1.5, 0.7  # a long step moves about so many other variables, by this many steps
AGREED = 0.5  # in first steps: a population this narrow has become a descent
DIFFERENCES, RENEWED_DIFFERENCES = 0.4, 0.95  # their share: long steps pay early, on jumps
MAX_MEMBERS = 1000  # doubling further would leave too few generations


@dataclass
class _Controls:
    """The weight and the crossover rate that lately paid, as in Zhang and Sanderson's JADE."""

    weight: float = WEIGHT
    crossover: float = CROSSOVER


def difference_search(state: State, *, count: int | None = None) -> Asking:
    """Move members towards the best ones and along the difference of two others, onto the mesh.

    `count` children are made, by default one for every fourth member.
    """
    pool, rng, controls = mating_pool(state), state.rng, state.memory(_Controls, lasting=True)
    (k, n), x = pool.x.shape, pool.x
    if k < 3:
        return
    count = count or whole_batches(state, k / 4)
    parents = pool.take(np.resize(rng.permutation(k), count))
    leaders, first = rng.integers(max(2, k // ELITE), size=count), rng.integers(k, size=count)
    second = (first + rng.integers(1, k, size=count)) % k
    weights = np.clip(controls.weight + F_SPREAD * rng.standard_cauchy(count), LEAST_F, 1.0)
    rates = np.clip(controls.crossover + CROSSOVER_SPREAD * rng.standard_normal(count), 0.0, 1.0)
    crossed = rng.random((count, n)) < rates[:, None]
    crossed[range(count), rng.integers(n, size=count)] = True
    moves = GREED * (x[leaders] - parents.x) + x[first] - x[second]
    points = parents.x + weights[:, None] * moves * crossed
    inside = np.clip(points, state.space.lower, state.space.upper)
    points = np.where(points == inside, points, (parents.x + inside) / 2)
    better = yield from _breed(state, parents, points)
    if better.any():
        rate, paid = min(LEARNING * better.sum() / k, MAX_LEARNING), weights[better]
        controls.weight += rate * (paid @ paid / paid.sum() - controls.weight)
        controls.crossover += rate * (rates[better].mean() - controls.crossover)


def long_step_search(state: State, *, count: int | None = None) -> Asking:
    """Draw one variable of a good member anew from its whole range, and nudge a few others.

    Such steps cross the jumps that end a descent. `count` children are made, by default n / 2.
    """
    pool, rng, n = mating_pool(state), state.rng, state.space.n
    count = count or whole_batches(state, n / 2)
    parents = pool.take((len(pool) * rng.random(count) ** 2).astype(int))
    nudged = rng.random((count, n)) < NUDGED / (n + 1)
    lengths = np.maximum(NUDGE * state.initial_step, state.space.grid)
    points = parents.x + nudged * lengths * rng.standard_normal((count, n))
    chosen = range(count), rng.integers(n, size=count)
    points[chosen] = state.space.sample(count, rng)[chosen]
    yield from _breed(state, parents, points)


def population_search(state: State) -> Asking:
    """Breed by differences or by long steps; once the members agree, begin anew with more."""
    population, pool = population_of(state), mating_pool(state)
    full = len(pool) >= max(population.size, 3)
    if full and population.members and np.ptp(pool.x, axis=0).max() < AGREED * state.initial_step:
        population.size = min(2 * population.size, MAX_MEMBERS)
        population.renewals += 1
        population.keep((yield state.snap(state.space.sample(population.size, state.rng))))
        controls = state.memory(_Controls, lasting=True)
        controls.weight, controls.crossover = WEIGHT, RENEWED_CROSSOVER
        return
    share = RENEWED_DIFFERENCES if population.renewals else DIFFERENCES
    search = difference_search if full and state.rng.random() < share else long_step_search
    state.operator = search.__name__
    yield from search(state)


def _breed(state: State, parents: Trials, points: Array) -> Generator[Array, Trials, Array]:
    """Evaluate the children, leave them for the survivors, and say which beat their parents."""
    population = population_of(state)
    children = yield state.snap(points)
    population.offspring = parents, children
    return population.beats(children, parents)
