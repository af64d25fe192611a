"""Operators for the `survive` slot: ``survive(state, pool)`` gives the pool's indices, best first.

Each is a way to weigh f against the constraints. Their pools have finite f and violation.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.errors import number, positive, probability
from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.engine.operators import requires
from fepsa.tools.direct.survivors import by_front
from fepsa.tools.evolution.population import population_of

CHANCE = 0.45  # Runarsson and Yao's P_f: just under a half, so that feasibility wins in the end
TOLERATED = 0.2  # Takahama and Sakai's θ: the share of the first pool that counts as feasible
POWER = 10.0  # their cp of 5, for a violation that is squared
RELAXED = 20  # generations for each of n + 1; their T_c is a share of a budget that is not known


def feasibility_rules(state: State, pool: Trials) -> Array:
    """Deb's rules: the feasible points by f, and then the others by violation."""
    return pool.order()


def filter_ranking(state: State, pool: Trials) -> Array:
    """F-EPSA's filter: alternately a feasible point by f and an infeasible one by its front."""
    return _interleaved(pool, by_front(pool.pairs(), len(pool)))


@dataclass
class _Barrier:
    height: float = math.inf
    incumbent: tuple[float, float] | None = None  # f and violation
    generation: int = -1


def barrier_ranking(state: State, pool: Trials) -> Array:
    """Audet and Dennis's progressive barrier: by f, alternately feasible and under the barrier.

    The barrier falls to the infeasible incumbent, the lowest f under it. After a generation that
    did not dominate that point, it falls to the median of those nearer to feasibility; the paper's
    step to the next one would never keep up with a population.
    """
    barrier, f, violation = state.memory(_Barrier), pool.f, pool.violation
    if barrier.incumbent and state.generation > barrier.generation:
        least_f, barrier.height = barrier.incumbent
        nearer = (violation > 0) & (violation < barrier.height)
        if nearer.any() and f[nearer].min() > least_f:
            barrier.height = float(np.quantile(violation[nearer], 0.5, method="lower"))
    barrier.generation = max(barrier.generation, state.generation)
    order = np.lexsort((violation, f))
    under = order[(violation[order] > 0) & (violation[order] <= barrier.height)]
    if len(under):
        barrier.incumbent = f[under[0]], violation[under[0]]
    beyond = pool.order()[np.count_nonzero(violation <= barrier.height) :]
    return np.append(_interleaved(pool, under.tolist()), beyond)


def _check_chance(state: State, *, chance: float = CHANCE) -> None:
    probability("chance", chance)


@requires(_check_chance)
def stochastic_ranking(state: State, pool: Trials, *, chance: float = CHANCE) -> Array:
    """Runarsson and Yao's bubble sort, which by this `chance` compares f whatever the violation."""
    if not pool.violation.any():
        return pool.order()
    f, violation = pool.f.tolist(), pool.violation.tolist()
    order = state.rng.permutation(len(pool)).tolist()
    for _ in range(len(pool)):
        swapped = False
        for place, by_f in enumerate((state.rng.random(len(pool) - 1) < chance).tolist()):
            first, second = order[place], order[place + 1]
            values = f if by_f or violation[first] == violation[second] else violation
            if values[first] > values[second]:
                order[place], order[place + 1], swapped = second, first, True
        if not swapped:
            break
    return np.array(order)


@dataclass
class _Level:
    first: float = 0.0
    ceiling: float = math.inf


def _check_schedule(state: State, **schedule: Any) -> None:
    probability("tolerated", schedule.get("tolerated", TOLERATED))
    positive("power", schedule.get("power", POWER))
    number("generations", schedule.get("generations") or 1, 1)


@requires(_check_schedule)
def epsilon_ranking(
    state: State,
    pool: Trials,
    *,
    generations: int | None = None,
    tolerated: float = TOLERATED,
    power: float = POWER,
) -> Array:
    """Takahama and Sakai's order: Deb's rules, with a violation up to ε counted as none.

    At first ε admits the `tolerated` share of the pool. It falls as ``(1 - t / generations) **
    power``, by default in 20 (n + 1) generations. It never admits more than half of a pool without
    a feasible point, or a population that is quicker than ε would converge outside.
    """
    level, age = state.memory(_Level), state.generation - population_of(state).generation
    violations = np.sort(pool.violation)
    if age <= 1:  # the first population may be a single point
        level.first = violations[int(tolerated * (len(pool) - 1))]
    elif violations[0] > 0:
        level.ceiling = min(level.ceiling, violations[len(pool) // 2])
    left = 1 - age / (generations or RELAXED * (state.space.n + 1))
    epsilon = min(level.first * min(max(left, 0.0), 1.0) ** power, level.ceiling)
    return np.lexsort((pool.f, np.maximum(pool.violation, epsilon)))


def _interleaved(pool: Trials, infeasible: list[int]) -> Array:
    """The feasible points by f, with one of these after each."""
    feasible = pool.order()[: np.count_nonzero(pool.violation == 0)]
    places = np.append(np.arange(len(feasible)), np.arange(len(infeasible)))
    return np.append(feasible, np.array(infeasible, dtype=int))[places.argsort(kind="stable")]
