"""A linear change of coordinates that improves the conditioning of a narrow valley."""

from dataclasses import dataclass

import numpy as np

from fepsa.numerics import Array


@dataclass(frozen=True)
class Metric:
    """A volume-preserving map: a step u in the metric's coordinates is the step ``u @ axes``."""

    axes: Array
    inverse: Array

    @staticmethod
    def identity(n: int) -> "Metric":
        """The metric that changes nothing."""
        return Metric(np.eye(n), np.eye(n))

    @property
    def condition(self) -> float:
        """The approximate ratio of the longest axis to the shortest."""
        return float(np.abs(self.axes).max() * np.abs(self.inverse).max())

    def stretched(self, directions: Array, logs: Array, free: Array) -> "Metric":
        """Stretch by ``exp(logs)`` along orthonormal rows, and rescale `free` to keep volumes."""
        if not logs.any():
            return self
        longer = self.axes + directions.T * np.expm1(logs) @ (directions @ self.axes)
        shorter = self.inverse + self.inverse @ directions.T * np.expm1(-logs) @ directions
        shrinks = np.exp(-logs.sum() / free.sum() * free)
        return Metric(shrinks[:, None] * longer, shorter / shrinks)

    def hessians_from(self, other: "Metric", hessians: Array) -> Array:
        """Convert Hessians from the coordinates of another metric to those of this metric."""
        if other is self:
            return hessians
        change = self.axes @ other.inverse
        return change @ hessians @ change.T
