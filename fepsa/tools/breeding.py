"""Searches that use the whole population."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.tools.lineage import Lineage, breeding_stock
from fepsa.tools.protocol import whole_batches

MAX_MEMBERS = 1000


@dataclass
class _Habits:
    """The weight and the crossover rate that lately paid, as in Zhang and Sanderson's JADE."""

    weight: float = 0.7
    crossover: float = 0.8


def difference_search(state: State, *, count: int | None = None) -> Asking:
    """Move members towards the best ones and along the difference of two others, onto the mesh.

    `count` children are made, by default one for every fourth member.
    """
    stock, rng, habits = breeding_stock(state), state.rng, state.memory(_Habits, lasting=True)
    (k, n), x = stock.x.shape, stock.x
    if k < 3:
        return
    count = count or whole_batches(state, k / 4)
    parents = stock.take(np.resize(rng.permutation(k), count))
    leaders, first = rng.integers(max(2, k // 7), size=count), rng.integers(k, size=count)
    second = (first + rng.integers(1, k, size=count)) % k
    weights = np.clip(habits.weight + 0.15 * rng.standard_cauchy(count), 0.3, 1.0)
    rates = np.clip(habits.crossover + 0.3 * rng.standard_normal(count), 0.0, 1.0)
    crossed = rng.random((count, n)) < rates[:, None]
    crossed[range(count), rng.integers(n, size=count)] = True
    moves = 1.3 * (x[leaders] - parents.x) + x[first] - x[second]
    points = parents.x + weights[:, None] * moves * crossed
    inside = np.clip(points, state.space.lower, state.space.upper)
    points = np.where(points == inside, points, (parents.x + inside) / 2)
    better = yield from _breed(state, parents, points)
    if better.any():
        rate, paid = min(0.6 * better.sum() / k, 0.3), weights[better]
        habits.weight += rate * (paid @ paid / paid.sum() - habits.weight)
        habits.crossover += rate * (rates[better].mean() - habits.crossover)


def long_step_search(state: State, *, count: int | None = None) -> Asking:
    """Draw one variable of a good member anew from its whole range, and nudge a few others.

    Such steps cross the jumps that end a descent. `count` children are made, by default n / 2.
    """
    stock, rng, n = breeding_stock(state), state.rng, state.space.n
    count = count or whole_batches(state, n / 2)
    parents = stock.take((len(stock) * rng.random(count) ** 2).astype(int))
    nudged = rng.random((count, n)) < 1.5 / (n + 1)
    lengths = np.maximum(0.7 * state.initial_step, state.space.grid)
    points = parents.x + nudged * lengths * rng.standard_normal((count, n))
    chosen = range(count), rng.integers(n, size=count)
    points[chosen] = state.space.sample(count, rng)[chosen]
    yield from _breed(state, parents, points)


def population_search(state: State) -> Asking:
    """Breed by differences or by long steps; once the members agree, begin anew with more."""
    lineage, stock = state.memory(Lineage, lasting=True), breeding_stock(state)
    full = len(stock) >= max(lineage.size, 3)
    if full and lineage.members and np.ptp(stock.x, axis=0).max() < 0.5 * state.initial_step:
        lineage.size, lineage.renewals = min(2 * lineage.size, MAX_MEMBERS), lineage.renewals + 1
        lineage.keep((yield state.snap(state.space.sample(lineage.size, state.rng))))
        habits = state.memory(_Habits, lasting=True)
        habits.weight, habits.crossover = 0.7, 0.5
        return
    by_differences = full and state.rng.random() < (0.95 if lineage.renewals else 0.4)
    search = difference_search if by_differences else long_step_search
    state.operator = search.__name__
    yield from search(state)


def _breed(state: State, parents: Trials, points: Array) -> Generator[Array, Trials, Array]:
    """Evaluate the children, leave them for the survivors, and say which beat their parents."""
    lineage = state.memory(Lineage, lasting=True)
    children = yield state.snap(points)
    lineage.brood = parents, children
    return lineage.beats(children, parents)
