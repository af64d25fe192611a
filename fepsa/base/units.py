"""The map between the user's variables and the scaled, free ones that operators see."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fepsa.base.trials import Array


def round_to_grid(x: Array, granularity: Array) -> Array:
    """The nearest multiples, as they would be typed: three tenths is 0.3, not 3 * 0.1."""
    x = x.copy()
    for index in np.flatnonzero(granularity):
        spacing = Fraction(granularity[index]).limit_denominator(10**9) or granularity[index]
        numerator, denominator = spacing.as_integer_ratio()
        multiples = np.round(x[..., index] / granularity[index])
        x[..., index] = multiples * float(numerator) / float(denominator) + 0.0
    return x


@dataclass(frozen=True, eq=False)
class Units:
    """``x = origin + scale * (z @ basis)``, held exactly to the bounds and the grid.

    The orthonormal rows of `basis` span what fixed variables and linear equalities leave free;
    None stands for the identity. ``rows @ x <= limits`` are the linear inequalities, and
    `interior` is a point well inside them.
    """

    origin: Array
    scale: Array
    basis: Array | None
    lower: Array
    upper: Array
    granularity: Array
    rows: Array
    limits: Array
    interior: Array

    @cached_property
    def _as_rows(self) -> tuple[Array, ...]:
        """NumPy is three times as fast on one point if it need not broadcast."""
        return self.origin[None], self.scale[None], self.lower[None], self.upper[None]

    def to_user(self, z: Array) -> Array:
        """Points of the space, in the user's units."""
        origin, scale, lower, upper = self._as_rows
        x = origin + scale * (z if self.basis is None else z @ self.basis)
        if np.count_nonzero(self.granularity):
            x = round_to_grid(x, self.granularity)
        if len(self.rows):
            x = self._inside_rows(x)
        x = np.minimum(np.maximum(x, lower), upper)
        return x if np.ndim(z) > 1 else x[0]

    def to_scaled(self, x: Array) -> Array:
        """The user's points, in scaled variables."""
        z = (x - self.origin) / self.scale
        return z if self.basis is None else z @ self.basis.T

    def _inside_rows(self, x: Array) -> Array:
        """Pull in the points on a face that rounding has left a hair outside it."""
        excess = x @ self.rows.T - self.limits
        if not (excess > 0).any():
            return x
        rounding = 4 * np.finfo(float).eps * (np.abs(x) @ np.abs(self.rows.T))
        depth = self.limits - self.rows @ self.interior
        share = np.where(excess > 0, (excess + rounding) / depth, 0.0).max(axis=-1, keepdims=True)
        return x + np.minimum(share, 1.0) * (self.interior - x) * (self.granularity == 0)
