"""The steps that a model may take from its centre."""

from typing import NamedTuple

import numpy as np

from fepsa.base.space import Space
from fepsa.base.trials import Array

Face = tuple[Array, float]
"""A unit normal and an offset: ``normal @ step <= offset``."""


class Region(NamedTuple):
    """``lower <= step <= upper`` and ``normals @ step <= offsets``. It holds the zero step."""

    lower: Array
    upper: Array
    normals: Array
    offsets: Array

    @staticmethod
    def around(space: Space, x: Array, fences: list[Face]) -> "Region":
        """The steps from x that stay in the space and behind the fences."""
        normals = np.vstack((space.normals, *(normal for normal, _ in fences)))
        offsets = np.append(space.offsets - space.normals @ x, [offset for _, offset in fences])
        lower = np.minimum(np.maximum(space.lower - x, _clear_of_zero(space, x)), 0.0)
        upper = np.maximum(space.upper - x, 0.0)
        return Region(lower, upper, normals, np.maximum(offsets, 0.0))

    def within(self, radius: float) -> "Region":
        """The part inside a box of this radius, in units of the radius."""
        lower, upper = np.maximum(self.lower / radius, -1.0), np.minimum(self.upper / radius, 1.0)
        return Region(lower, upper, self.normals, self.offsets / radius)

    def after(self, move: Array, held: Array) -> "Region":
        """What is left once the `held` variables have made this move and may not move again."""
        lower, upper = np.where(held, 0.0, self.lower), np.where(held, 0.0, self.upper)
        return Region(lower, upper, self.normals, np.maximum(self.offsets - self.normals @ move, 0))


def _clear_of_zero(space: Space, x: Array) -> Array | float:
    """The least steps of variables that span many decades: 60 % of the way to zero.

    A positive bound and a start that are both tiny beside the range hint at a pole or a logarithm
    at zero, and one point beside it would spoil the models.
    """
    units = space.units
    decades = (units.lower > 0) & (units.upper > 1e3 * units.origin) & (units.upper < np.inf)
    if units.basis is not None or not decades.any():
        return -np.inf
    return np.where(decades & (space.grid == 0), -0.6 * (x + units.origin / units.scale), -np.inf)
