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
    """Move the individual, in place, by `step` along one random row of `directions`.

    The directions are the axes by default. Like DEAP's operators, it draws from ``random``.
    """
    rows = coordinate_directions(len(individual)) if directions is None else directions
    direction = rows[random.randrange(len(rows))]
    if len(direction) != len(individual):
        raise ValueError(f"a direction has {len(direction)} entries for {len(individual)} genes")
    for index, entry in enumerate(direction):
        individual[index] += step * float(entry)
    return (individual,)


def selFilter(individuals: Sequence[Any], k: int) -> list[Any]:
    """Select k by F-EPSA's filter: half feasible by f, half infeasible by non-dominated rank.

    ``fitness.values`` must be ``(f, violation)``. Either half fills up for the other, the best
    of each is always among them, and failed individuals come last.
    """
    if not all(individual.fitness.valid for individual in individuals):
        raise ValueError("selFilter needs evaluated individuals, with values (f, violation)")
    pairs = [Fitness(individual.fitness.values).values for individual in individuals]
    feasible = sorted((i for i, (_, h) in enumerate(pairs) if h == 0), key=pairs.__getitem__)
    infeasible = by_front(pairs, k)
    usable = sum(pairs[index][1] < math.inf for index in infeasible)
    count = max((k + 1) // 2, k - usable)
    return [individuals[index] for index in (feasible[:count] + infeasible)[:k]]
