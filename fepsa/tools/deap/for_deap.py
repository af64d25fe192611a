"""Operators with DEAP's signatures, for DEAP's own loops."""

import math
import random
from collections.abc import MutableSequence, Sequence
from typing import Any

from fepsa.base.individual import Fitness
from fepsa.numerics.geometry.directions import coordinate_directions
from fepsa.tools.direct.survivors import by_front


def mutPattern(
    individual: MutableSequence[float], step: float, directions: Any = None
) -> tuple[MutableSequence[float]]:
    """Mutate an individual in place by a step in a random direction, in one of DEAP's own loops.

    Like DEAP's operators, it draws from the global ``random``.

    Parameters
    ----------
    individual : list of float
        The individual to mutate.
    step : float
        The step size.
    directions : array_like, shape (k, n), optional
        A direction in each row; by default the axes and their opposites.

    Returns
    -------
    tuple
        The individual, in a tuple of one.

    Examples
    --------
    >>> fepsa.tools.mutPattern([1.0, 1.0], step=0.5, directions=[[1, -1]])
    ([1.5, 0.5],)
    """
    rows = coordinate_directions(len(individual)) if directions is None else directions
    direction = rows[random.randrange(len(rows))]
    if len(direction) != len(individual):
        raise ValueError(f"a direction has {len(direction)} entries for {len(individual)} genes")
    for index, entry in enumerate(direction):
        individual[index] += step * float(entry)
    return (individual,)


def selFilter(individuals: Sequence[Any], k: int) -> list[Any]:
    """Select by F-EPSA's filter, in one of DEAP's own loops.

    Half are feasible individuals, chosen by f, and half are infeasible, chosen by non-dominated
    rank. If one kind is too few, the other fills its places. Failed individuals come last.

    Parameters
    ----------
    individuals : sequence
        Individuals whose ``fitness.values`` are ``(f, violation)``.
    k : int
        How many to select.

    Returns
    -------
    list
        The selected individuals, the feasible ones first.

    Examples
    --------
    >>> pool = [fepsa.Individual([f], (f, max(2 - f, 0))) for f in range(4)]  # feasible if f >= 2
    >>> fepsa.tools.selFilter(pool, 2)
    [[2], [1]]
    """
    if not all(individual.fitness.valid for individual in individuals):
        raise ValueError("selFilter needs evaluated individuals, with values (f, violation)")
    pairs = [Fitness(individual.fitness.values).values for individual in individuals]
    feasible = sorted((i for i, (_, h) in enumerate(pairs) if h == 0), key=pairs.__getitem__)
    infeasible = by_front(pairs, k)
    usable = sum(pairs[index][1] < math.inf for index in infeasible)
    count = max((k + 1) // 2, k - usable)
    return [individuals[index] for index in (feasible[:count] + infeasible)[:k]]
