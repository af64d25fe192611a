"""Individuals and fitnesses that DEAP's operators and loops accept."""

import math
import operator
from collections.abc import Iterable, Sequence
from copy import deepcopy
from functools import total_ordering
from typing import Any, Self


@total_ordering
class Fitness:
    """The pair ``(f, violation)``, ordered by violation first. Greater is better, as in DEAP.

    A NaN in either value marks a failed point and becomes ``(inf, inf)``. A lone ``(f,)`` is
    a feasible point.

    Examples
    --------
    >>> fepsa.Fitness((5.0, 0.0)) > fepsa.Fitness((1.0, 0.2))  # the feasible point is better
    True
    """

    __slots__ = ("__dict__", "_values")  # DEAP's selections set attributes of their own
    weights = (-1.0, -1.0)

    def __init__(self, values: Sequence[float] = ()) -> None:
        self.values = tuple(values)

    @property
    def values(self) -> tuple[float, ...]:
        """``(f, violation)``, or ``()`` before the evaluation."""
        return self._values

    @values.setter
    def values(self, values: Sequence[float]) -> None:
        pair = tuple(math.nan if value is None else float(value) for value in values)
        if len(pair) == 1:
            pair += (0.0,)
        if pair and (len(pair) != 2 or pair[1] < 0):
            raise ValueError(f"a fitness is (f, violation) with violation >= 0, got {pair}")
        failed = bool(pair) and (math.isnan(pair[1]) or not math.isfinite(pair[0]))
        self._values = (math.inf, math.inf) if failed else pair

    @values.deleter
    def values(self) -> None:
        self._values = ()

    @property
    def wvalues(self) -> tuple[float, ...]:
        """The values times the weights, for DEAP's multi-objective operators."""
        return tuple(-value for value in self._values)

    @property
    def valid(self) -> bool:
        """Whether the values are set."""
        return bool(self._values)

    def dominates(self, other: Self) -> bool:
        """Pareto dominance: no worse in f and in violation, and better in one."""
        no_worse = all(ours <= theirs for ours, theirs in zip(self._values, other._values))
        return no_worse and self._values != other._values

    def __lt__(self, other: Self) -> bool:
        if not (self._values and other._values):
            return bool(other._values)
        return self._values[::-1] > other._values[::-1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fitness) and self._values == other._values

    def __hash__(self) -> int:
        return hash(self._values)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        clone = object.__new__(type(self))
        clone._values = self._values
        if vars(self):
            vars(clone).update(deepcopy(vars(self), memo))
        return clone

    def __repr__(self) -> str:
        return f"Fitness({self._values})"


class FrontFitness(Fitness):
    """Several objectives as `values`, and the `violation` beside them.

    It is ordered by violation first, and then by each objective in turn, as DEAP's is.
    """

    def __init__(self, values: Sequence[float] = (), violation: float = 0.0) -> None:
        self.values, self.violation = tuple(values), violation

    @property
    def values(self) -> tuple[float, ...]:
        """The objectives, or ``()`` before the evaluation."""
        return self._values

    @values.setter
    def values(self, values: Sequence[float]) -> None:
        self._values = tuple(map(float, values))

    @values.deleter
    def values(self) -> None:
        self._values = ()

    @property
    def weights(self) -> tuple[float, ...]:  # type: ignore[override]
        """All objectives are minimized."""
        return (-1.0,) * len(self._values)

    def dominates(self, other: Self) -> bool:
        """Deb's constrained domination: by violation, and between feasible points Pareto's."""
        if self.violation or other.violation:
            return self.violation < other.violation
        return all(map(operator.le, self._values, other._values)) and self._values != other._values

    def __lt__(self, other: Self) -> bool:
        if not (self._values and other._values):
            return bool(other._values)
        return (self.violation, self._values) > (other.violation, other._values)

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, FrontFitness) and self.violation == other.violation
        return same and super().__eq__(other)

    __hash__ = Fitness.__hash__

    def __repr__(self) -> str:
        return f"FrontFitness({self._values}, violation={self.violation})"


class Individual(list[float]):
    """A list of coordinates with a `Fitness`. It pickles without DEAP's ``creator``.

    Examples
    --------
    >>> individual = fepsa.Individual([1.0, 2.0], values=(3.0, 0.0))
    >>> individual, individual.fitness
    ([1.0, 2.0], Fitness((3.0, 0.0)))
    """

    def __init__(self, x: Iterable[float] = (), values: Sequence[float] = ()) -> None:
        super().__init__(x)
        self.fitness = Fitness(values)

    @classmethod
    def of_several(cls, x: Iterable[float], objectives: Sequence[float], violation: float) -> Self:
        """An individual with several objectives as ``fitness.values``, and a violation."""
        individual = cls(x)
        individual.fitness = FrontFitness(objectives, violation)
        return individual

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        clone = list.__new__(type(self))
        clone.extend(self)
        memo[id(self)] = clone
        vars(clone).update({name: deepcopy(value, memo) for name, value in vars(self).items()})
        return clone
