"""A linear change of coordinates that makes a valley round."""

from dataclasses import dataclass

import numpy as np

from fepsa.numerics import Array


@dataclass(frozen=True)
class Metric:
    """A step u in its coordinates is ``u @ axes`` outside. It keeps volumes."""

    axes: Array
    inverse: Array

    @staticmethod
    def identity(n: int) -> "Metric":
        """The metric that changes nothing."""
        return Metric(np.eye(n), np.eye(n))

    @property
    def condition(self) -> float:
        """About the ratio of its longest axis to its shortest."""
        return float(np.abs(self.axes).max() * np.abs(self.inverse).max())

    def stretched(self, directions: Array, logs: Array, free: Array) -> "Metric":
        """Longer by ``exp(logs)`` along orthonormal rows; the `free` coordinates make up for it."""
        if not logs.any():
            return self
        longer = self.axes + directions.T * np.expm1(logs) @ (directions @ self.axes)
        shorter = self.inverse + self.inverse @ directions.T * np.expm1(-logs) @ directions
        shrinks = np.exp(-logs.sum() / free.sum() * free)
        return Metric(shrinks[:, None] * longer, shorter / shrinks)

    def hessians_from(self, other: "Metric", hessians: Array) -> Array:
        """Hessians in another metric's coordinates, in this one's."""
        if other is self:
            return hessians
        change = self.axes @ other.inverse
        return change @ hessians @ change.T
