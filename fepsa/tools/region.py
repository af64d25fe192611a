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
        lower, upper = np.minimum(space.lower - x, 0.0), np.maximum(space.upper - x, 0.0)
        return Region(lower, upper, normals, np.maximum(offsets, 0.0))

    def within(self, radius: float) -> "Region":
        """The part inside a box of this radius, in units of the radius."""
        lower, upper = np.maximum(self.lower / radius, -1.0), np.minimum(self.upper / radius, 1.0)
        return Region(lower, upper, self.normals, self.offsets / radius)

    def after(self, move: Array, held: Array) -> "Region":
        """What is left once the `held` variables have made this move and may not move again."""
        lower, upper = np.where(held, 0.0, self.lower), np.where(held, 0.0, self.upper)
        return Region(lower, upper, self.normals, np.maximum(self.offsets - self.normals @ move, 0))
