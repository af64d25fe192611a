"""The map between the user's variables and the scaled, free ones that operators see."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from fepsa.numerics import EPSILON, Array
from fepsa.numerics.subproblems.linear_programs import Rows

MAX_EXPONENT = 400.0  # e to this power spans any range, and still leaves room below overflow
SHORT_PULL = 1e-6  # of the way to the interior point; a longer one would spoil a point's digits


def round_to_grid(x: Array, granularity: Array, offset: Array | None = None) -> Array:
    """Round to an offset plus multiples of the granularity, as typed: 0.3, not 3 * 0.1."""
    x = x.copy()
    for index in np.flatnonzero(granularity):
        step, shift = float(granularity[index]), 0.0 if offset is None else float(offset[index])
        per_step, first, denominator = _as_fractions(step, shift)
        multiples = np.round((x[..., index] - shift) / step)
        x[..., index] = (multiples * per_step + first) / denominator + 0.0
    return x


@lru_cache(maxsize=4096)
def _as_fractions(step: float, offset: float) -> tuple[float, float, float]:
    """The numerators of two typed numbers, and their common denominator."""
    pair = [Fraction(one).limit_denominator(10**9) or Fraction(one) for one in (step, offset)]
    if float(pair[1]) != offset:  # no short fraction, and a bound may lie exactly on it
        return step, offset, 1.0
    common = math.lcm(*(one.denominator for one in pair))
    return float(pair[0] * common), float(pair[1] * common), float(common)


def round_to_levels(x: Array, levels: dict[int, Array]) -> Array:
    """The points with some coordinates at the nearest of their rising `levels`."""
    x = x.copy()
    for index, values in levels.items():
        x[..., index] = values[np.searchsorted(values[:-1] / 2 + values[1:] / 2, x[..., index])]
    return x


def relative_steps(steps: Array, x: Array, log: Array) -> Array:
    """Steps up from x: as they are, or for a `log` variable as changes of its logarithm."""
    return np.where(log, np.log1p(steps / np.where(log & (steps > 0), x, 1.0)), steps)


@dataclass(frozen=True, eq=False)
class Units:
    """``x = origin + scale * (z @ basis)``, held exactly to the bounds and the grid.

    A variable that is `log` is ``origin * exp(scale * ...)`` instead. The rows of `basis` span
    what fixed variables and linear equalities leave free; None stands for the identity.
    ``rows @ x <= limits`` are the linear inequalities, and `interior` is a point well inside them.
    `linear` holds all the linear constraints, the equalities too. A granular variable is its
    `offset` plus a multiple of its `granularity`. One in `levels` takes only the values listed.
    If it also has `positions`, one for each value, then those are scaled in place of the values.
    """

    origin: Array
    scale: Array
    log: Array
    basis: Array | None
    lower: Array
    upper: Array
    granularity: Array
    offset: Array
    levels: dict[int, Array]
    positions: dict[int, Array]
    rows: Array
    limits: Array
    interior: Array
    linear: Rows

    @cached_property
    def _as_rows(self) -> tuple[Array, ...]:
        """NumPy is three times as fast on one point if it need not broadcast."""
        return self._zero[None], self.scale[None], self.lower[None], self.upper[None]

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

    @cached_property
    def scaled_levels(self) -> dict[int, Array]:
        """The `levels`, each in its own variable's unit steps from the origin."""
        listed = self.levels | self.positions
        return {k: (values - self._zero[k]) / self.scale[k] for k, values in listed.items()}

    @cached_property
    def _zero(self) -> Array:
        return self._positioned(self.origin)

    def _positioned(self, x: Array) -> Array:
        """Points with the `positions` in place of the listed values."""
        if self.positions:
            x = x.astype(float)
            for k, positions in self.positions.items():
                x[..., k] = np.interp(x[..., k], self.levels[k], positions)
        return x

    def lengths(self, x: Array) -> Array:
        """The length of a unit step at x, in the user's units."""
        stretch = np.where(self.log, x, 1.0)
        for k, positions in self.positions.items():
            slopes = np.gradient(self.levels[k]) / np.gradient(positions)
            stretch[..., k] = np.interp(x[..., k], self.levels[k], slopes)
        return self.scale * stretch

    def scaled_bounds(self) -> tuple[Array, Array]:
        """The bounds in scaled units, rounded outwards so that the user's bounds can be reached."""
        bounds, sides = np.array([self.lower, self.upper]), np.array([[-1.0], [1.0]])
        with np.errstate(all="ignore"):
            logs = np.log(np.maximum(bounds, 0.0) / self.origin)
            logs += sides * 4 * EPSILON * (logs != 0)
            moves = np.where(self.log, logs, self._positioned(bounds) - self._zero)
            steps = moves / self.scale
            short = self.log | (sides * (self._zero + self.scale * steps) < sides * bounds)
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
        for k, positions in self.positions.items():
            x[:, k] = np.interp(x[:, k], positions, self.levels[k])
        if self._any_grid:
            x = round_to_grid(x, self.granularity, self.offset)
        if self.basis is not None:
            x = self._onto_planes(x)
        if len(self.rows):
            x = self._inside_rows(x)
        if self.levels:
            x = round_to_levels(x, self.levels)
        x = np.minimum(np.maximum(x, lower), upper)
        return x if np.ndim(z) > 1 else x[0]

    def to_scaled(self, x: Array) -> Array:
        """The user's points, in scaled variables."""
        moves = self._positioned(x) - self._zero
        if self._any_log:
            ratios = x[..., self.log] / self.origin[self.log]
            moves[..., self.log] = np.log(np.maximum(ratios, np.exp(-MAX_EXPONENT)))
        return moves / self.scale if self.basis is None else moves / self.scale @ self.dual

    @cached_property
    def _planes(self) -> tuple[Rows, Array]:
        """The equalities, and the least move of continuous variables that raises each by 1."""
        planes = self.linear.take(self.linear.equal)
        lengths = self.scale * ((self.granularity == 0) & (self.lower < self.upper))
        sizes = np.linalg.norm(planes.rows * lengths, axis=1, keepdims=True)
        sizes[sizes == 0] = 1.0
        return planes, np.linalg.pinv(planes.rows * lengths / sizes).T * lengths / sizes

    def _onto_planes(self, x: Array) -> Array:
        """Correct the points that have left the equalities by the rounding of a long move."""
        planes, moves = self._planes
        if (held := planes.hold(x)).all():
            return x
        return x + ~held[:, None] * ((planes.limits - x @ planes.rows.T) @ moves)

    def _inside_rows(self, x: Array) -> Array:
        """Pull in the points on a face that rounding has left just outside it."""
        excess = x @ self.rows.T - self.limits
        if not (excess > 0).any():
            return x
        rounding = 4 * EPSILON * (np.abs(x) @ np.abs(self.rows.T))
        inwards = (self.interior - x) * ((self.granularity == 0) & ~self.log)
        gains = -inwards @ self.rows.T
        helped = (excess > 0) & (gains > 0)
        shares = np.divide(excess + rounding, gains, where=helped, out=np.zeros_like(gains))
        share = shares.max(axis=-1, keepdims=True)
        pulled = x + np.minimum(share, 1.0) * inwards
        if self._any_grid or share.max() > SHORT_PULL:
            # Far along a face, or beside granular variables, the pull may do more harm than good.
            harms = (share[:, 0] > SHORT_PULL) | ~self.linear.hold(pulled)
            return np.where((harms & self.linear.hold(x))[:, None], x, pulled)
        return pulled
