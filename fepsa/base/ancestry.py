"""Where each point came from: its method and operator, its generation and its parents."""

from array import array
from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fepsa.numerics import Array

Lineage = list[tuple[int, ...]]
"""The ids of each point's parents. A single entry stands for all the points."""


class Origin(NamedTuple):
    """How a point was made. Its parents are rows of the record; -1 stands for unknown.

    In a noisy run, a `series` above 0 numbers a group of repeated evaluations at chosen points. The
    means of the latest series are the run's answer. The `traits` that an operator has given the
    point are for the hall of fame, and are not stored.
    """

    operator: str
    generation: int = -1
    parents: tuple[int, ...] = ()
    series: int = 0
    method: str = ""
    traits: dict[str, Any] | None = None

    def renumbered(self, numbers: Mapping[int, int]) -> "Origin":
        """The same, with the parents under other numbers."""
        return self._replace(parents=tuple(numbers.get(parent, -1) for parent in self.parents))


class Ancestry:
    """The origins of a record's rows, stored by column, since tuples would take far more memory."""

    def __init__(self) -> None:
        self._operators, self._methods = list[str](), list[str]()
        self._generations, self._counts, self._parents = array("i"), array("i"), array("i")
        self.traits: dict[int, dict[str, Any]] = {}  # by row, until a report has taken them

    def extend(self, origins: list[Origin]) -> None:
        """Add a row for each origin."""
        operators, generations, parents, _, methods, traits = zip(*origins)
        if any(traits):
            self.traits |= {row: own for row, own in enumerate(traits, len(self._operators)) if own}
        self._operators += operators
        self._methods += methods
        self._generations.extend(generations)
        self._counts.extend(map(len, parents))
        self._parents.extend(chain(*parents))

    def columns(self, first: int) -> dict[str, Array]:
        """The columns of a `History` that begins at row `first`, with rows counted from there."""
        counts = np.array(self._counts)
        parents = np.full((len(counts), counts.max(initial=1)), -1, dtype=np.intc)
        named = np.arange(parents.shape[1]) < counts[:, None]
        parents[named] = np.maximum(np.array(self._parents) - first, -1)
        return {
            "method": np.array(self._methods[first:], dtype=object),
            "operator": np.array(self._operators[first:], dtype=object),
            "generation": np.array(self._generations[first:]),
            "parents": parents[first:],
        }
