"""Operators for the `survive` slot: ``survive(state, pool)`` gives the pool's indices, best first.

Each is a rule for handling constraints. Every point of a pool has a finite f and violation.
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
RELAXED = 20  # times n + 1 generations; their T_c is a share of the budget, which may be unknown


def feasibility_rules(state: State, pool: Trials) -> Array:
    """Rank the feasible points by f, and then the others by violation.

    See Deb, "An Efficient Constraint Handling Method for Genetic Algorithms".

    Parameters
    ----------
    pool : Trials
        The points to rank.

    Returns
    -------
    ndarray of int
        Their indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(survive=fepsa.tools.feasibility_rules)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
    """
    return pool.order()


def filter_ranking(state: State, pool: Trials) -> Array:
    """Rank as F-EPSA does: in turn a feasible point by f and an infeasible one by its Pareto front.

    Parameters
    ----------
    pool : Trials
        The points to rank.

    Returns
    -------
    ndarray of int
        Their indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(survive=fepsa.tools.filter_ranking)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
    """
    return _interleaved(pool, by_front(pool.pairs(), len(pool)))


@dataclass
class _Barrier:
    height: float = math.inf
    incumbent: tuple[float, float] | None = None  # f and violation
    generation: int = -1


def barrier_ranking(state: State, pool: Trials) -> Array:
    """Rank by a progressive barrier: in turn a feasible point and one under the barrier, each by f.

    The barrier falls to the violation of the infeasible incumbent, the point of lowest f under it.
    If a generation does not dominate that point, the barrier falls to the median of the smaller
    violations. Audet and Dennis lower it to the next one, which is too slow for a population.

    Parameters
    ----------
    pool : Trials
        The points to rank.

    Returns
    -------
    ndarray of int
        Their indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(survive=fepsa.tools.barrier_ranking)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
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
    """Rank by a bubble sort that compares neighbours at random by f or by violation.

    See Runarsson and Yao, "Stochastic Ranking for Constrained Evolutionary Optimization".

    Parameters
    ----------
    pool : Trials
        The points to rank.
    chance : float
        The probability that two points of different violation are compared by f.

    Returns
    -------
    ndarray of int
        Their indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es()
    >>> toolbox.register("survive", fepsa.tools.stochastic_ranking, chance=0.3)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
    """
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
    """Rank by `feasibility_rules`, but count a violation up to a falling level ε as none.

    See Takahama and Sakai, "Constrained Optimization by the ε Constrained Differential Evolution
    with Gradient-Based Mutation and Feasible Elites". Here ε never admits more than half of a pool
    without a feasible point, or a fast population would converge outside the feasible region.

    Parameters
    ----------
    pool : Trials
        The points to rank.
    generations : int, optional
        The generations in which ε falls to 0; by default 20 (n + 1).
    tolerated : float
        The share of the first pool that ε admits.
    power : float
        In generation t, ε is its first value times ``(1 - t / generations) ** power``.

    Returns
    -------
    ndarray of int
        The points' indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es()
    >>> toolbox.register("survive", fepsa.tools.epsilon_ranking, generations=5)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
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
    """Indices of the feasible points by f, with one of the `infeasible` indices after each."""
    feasible = pool.order()[: np.count_nonzero(pool.violation == 0)]
    places = np.append(np.arange(len(feasible)), np.arange(len(infeasible)))
    return np.append(feasible, np.array(infeasible, dtype=int))[places.argsort(kind="stable")]
