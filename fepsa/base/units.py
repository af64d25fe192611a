"""The map between the user's variables and the scaled, free ones that operators see."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fepsa.numerics import EPSILON, Array

MAX_EXPONENT = 400.0  # e to this power spans any range, and still leaves room below overflow


def round_to_grid(x: Array, granularity: Array) -> Array:
    """The nearest multiples, as they would be typed: three tenths is 0.3, not 3 * 0.1."""
    x = x.copy()
    for index in np.flatnonzero(granularity):
        spacing = Fraction(granularity[index]).limit_denominator(10**9) or granularity[index]
        numerator, denominator = spacing.as_integer_ratio()
        multiples = np.round(x[..., index] / granularity[index])
        x[..., index] = multiples * float(numerator) / float(denominator) + 0.0
    return x


def round_to_levels(x: Array, levels: dict[int, Array]) -> Array:
    """The points with some coordinates at the nearest of their rising `levels`."""
    x = x.copy()
    for index, values in levels.items():
        x[..., index] = values[np.searchsorted(values[:-1] / 2 + values[1:] / 2, x[..., index])]
    return x


@dataclass(frozen=True, eq=False)
class Units:
    """``x = origin + scale * (z @ basis)``, held exactly to the bounds and the grid.

    A variable that is `log` is ``origin * exp(scale * ...)`` instead. The rows of `basis` span
    what fixed variables and linear equalities leave free; None stands for the identity.
    ``rows @ x <= limits`` are the linear inequalities, and `interior` is a point well inside them.
    A variable in `levels` takes only the values listed there.
    """

    origin: Array
    scale: Array
    log: Array
    basis: Array | None
    lower: Array
    upper: Array
    granularity: Array
    levels: dict[int, Array]
    rows: Array
    limits: Array
    interior: Array

    @cached_property
    def _as_rows(self) -> tuple[Array, ...]:
        """NumPy is three times as fast on one point if it need not broadcast."""
        return self.origin[None], self.scale[None], self.lower[None], self.upper[None]

    @cached_property
    def _any_log(self) -> bool:
        return bool(self.log.any())

    @cached_property
    def _any_grid(self) -> bool:
        return bool(self.granularity.any())

    @cached_property
    def dual(self) -> Array:
        """Row i is the scaled step nearest to a unit step of variable i alone."""
        return np.eye(len(self.origin)) if self.basis is None else np.linalg.pinv(self.basis)

    def lengths(self, x: Array) -> Array:
        """The length of a unit step at x, in the user's units."""
        return self.scale * np.where(self.log, x, 1.0)

    def scaled_bounds(self) -> tuple[Array, Array]:
        """Each variable's bounds in its own unit steps, not a rounding unit short of the user's."""
        bounds, sides = np.array([self.lower, self.upper]), np.array([[-1.0], [1.0]])
        with np.errstate(all="ignore"):
            logs = np.log(np.maximum(bounds, 0.0) / self.origin)
            logs += sides * 4 * EPSILON * (logs != 0)
            moves = np.where(self.log, logs, bounds - self.origin)
            steps = moves / self.scale
            short = self.log | (sides * (self.origin + self.scale * steps) < sides * bounds)
            lower, upper = np.where(short, steps * (1 + 4 * EPSILON), steps)
        return lower, upper

    def to_user(self, z: Array) -> Array:
        """Points of the space, in the user's units."""
        origin, scale, lower, upper = self._as_rows
        moves = scale * (z if self.basis is None else z @ self.basis)
        x = origin + moves
        if self._any_log:
            exponents = moves[:, self.log].clip(-MAX_EXPONENT, MAX_EXPONENT)
            x[:, self.log] = origin[:, self.log] * np.exp(exponents)
        if self._any_grid:
            x = round_to_grid(x, self.granularity)
        if len(self.rows):
            x = self._inside_rows(x)
        if self.levels:
            x = round_to_levels(x, self.levels)
        x = np.minimum(np.maximum(x, lower), upper)
        return x if np.ndim(z) > 1 else x[0]

    def to_scaled(self, x: Array) -> Array:
        """The user's points, in scaled variables."""
        moves = x - self.origin
        if self._any_log:
            ratios = x[..., self.log] / self.origin[self.log]
            moves[..., self.log] = np.log(np.maximum(ratios, np.exp(-MAX_EXPONENT)))
        return moves / self.scale if self.basis is None else moves / self.scale @ self.dual

    def _inside_rows(self, x: Array) -> Array:
        """Pull in the points on a face that rounding has left a hair outside it."""
        excess = x @ self.rows.T - self.limits
        if not (excess > 0).any():
            return x
        rounding = 4 * EPSILON * (np.abs(x) @ np.abs(self.rows.T))
        depth = self.limits - self.rows @ self.interior
        share = np.where(excess > 0, (excess + rounding) / depth, 0.0).max(axis=-1, keepdims=True)
        movable = (self.granularity == 0) & ~self.log
        return x + np.minimum(share, 1.0) * (self.interior - x) * movable
