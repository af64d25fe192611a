"""Linear constraints, and linear programs whose solutions are checked against them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fepsa.numerics import EPSILON, Array

ABSOLUTE = 1e-9  # a row may be missed by this much in its own units, or by the rounding of its sum


@dataclass(frozen=True, eq=False)
class Rows:
    """``rows @ x <= limits``, or ``==`` where `equal`."""

    rows: Array
    limits: Array
    equal: Array

    def take(self, which: Array | slice) -> Self:
        """Some of the rows."""
        return type(self)(*(column[which] for column in vars(self).values()))

    def scaled(self, origin: Array, scale: Array) -> Self:
        """The same constraints on ``(x - origin) / scale``, with rows of unit length."""
        rows = self.rows * scale
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        limits = (self.limits - self.rows @ origin) / lengths
        return replace(self, rows=rows / lengths[:, None], limits=limits)

    def excess(self, x: Array) -> Array:
        """By how much one point, or each of several, breaks each row; negative inside."""
        heights = x @ self.rows.T - self.limits
        return np.where(self.equal, np.abs(heights), heights)

    def terms(self, x: Array) -> Array:
        """The size of the terms of each row's sum, to which its rounding is proportional."""
        return np.abs(x) @ np.abs(self.rows.T)

    def hold(self, x: Array) -> Array:
        """Whether one point, or each of several, satisfies all the rows."""
        return np.all(self.excess(x) <= ABSOLUTE + 4 * EPSILON * self.terms(x), axis=-1)
