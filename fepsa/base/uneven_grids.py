"""Axes whose allowed values are unevenly spaced in scaled variables.

A *place* numbers the values of an axis from 0. It is fractional between two values.
"""

from dataclasses import dataclass

import numpy as np

from fepsa.numerics import Array

MOST_VALUES = 2.0**53  # floats cannot count further


@dataclass(frozen=True, eq=False)
class ListedGrid:
    """The rising values of an ordered choice of numbers."""

    values: Array

    @property
    def last(self) -> float:
        """The place of the highest value."""
        return len(self.values) - 1.0

    def at(self, places: Array) -> Array:
        """The scaled values at whole places."""
        return self.values[places.astype(int)]

    def places(self, z: Array) -> Array:
        """The places of scaled values, between 0 and `last`."""
        return np.interp(z, self.values, np.arange(len(self.values)))


@dataclass(frozen=True)
class LogGrid:
    """The values from `lower` to `upper` by `step`, each scaled as ``log(x / origin) / scale``.

    They are computed on demand, since a range of integers may be too long to list.
    """

    lower: float
    upper: float
    step: float
    origin: float
    scale: float

    @property
    def last(self) -> float:
        """The place of the highest value."""
        return float(np.round(min((self.upper - self.lower) / self.step, MOST_VALUES)))

    def at(self, places: Array) -> Array:
        """The scaled values at whole places."""
        return np.log((self.lower + self.step * places) / self.origin) / self.scale

    def places(self, z: Array) -> Array:
        """The places of scaled values, between 0 and `last`."""
        with np.errstate(over="ignore"):
            return np.clip(
                (self.origin * np.exp(self.scale * z) - self.lower) / self.step, 0, self.last
            )
