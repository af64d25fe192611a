"""Tangent planes of all outputs at several points, and the best step under them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.least_distance import least_distance
from fepsa.numerics.threads import single_threaded

MEMORY, MAX_CONCAVITY = 0.9, 100  # old concavity fades; a kink must not pass for a huge one
NEAR, KINK = 1e-6, 0.3  # within this squared distance, a gradient that turns this much met a kink
SOFT, ELASTIC = 0.05, 1e-4  # f's level is nearly linear, and inconsistent planes barely give way
LONGEST = 3  # a step, in radii
SAFETY, LEAST_PENALTY = 1.5, 0.1  # the penalty tops the multipliers, and never vanishes
PLANES = 3, 10  # a n + b are kept: the pieces of a corner, several times over


Faces = tuple[Array, Array]


@dataclass
class Plane:
    """The values and gradients of f, m inequalities and the equalities at x."""

    x: Array
    values: Array
    gradients: Array
    m: int

    @cached_property
    def slopes(self) -> Array:
        """The length of each gradient."""
        return np.hypot.reduce(self.gradients, axis=1) + 1e-100

    @property
    def distance(self) -> float:
        """How far the plane's own slopes say that feasibility is."""
        lengths = self.values[1:] / self.slopes[1:]
        return float(np.append(lengths[: self.m], np.abs(lengths[self.m :])).max(initial=0.0))


class Bundle:
    """A proximal bundle. Its first plane is the centre's.

    Planes of concave pieces cut feasible points off, so all are lowered by the concavity seen so
    far, as in Hare and Sagastizábal, "A Redistributed Proximal Bundle Method".
    """

    def __init__(self, centre: Plane) -> None:
        self.planes = [centre]
        self.penalty = self._distance = 0.0
        self.kinked = False
        self._concavity = np.zeros(len(centre.values))

    def gain(self, plane: Plane) -> float:
        """By how much a plane's point lowers the merit: f plus a penalty on the distance."""
        nearer = self._distance - plane.distance
        return self.planes[0].values[0] - plane.values[0] + self.penalty * nearer

    def add(self, plane: Plane, as_centre: bool) -> None:
        """Take a plane in, and let the oldest go."""
        gradients, slopes, heights, squares = self._seen_from(plane.x)
        above = (heights - plane.values) / slopes / (squares + NEAR)
        seen = np.minimum(above.max(axis=0), MAX_CONCAVITY)
        self._concavity = np.maximum(MEMORY * self._concavity, seen)
        turns = np.hypot.reduce(gradients - plane.gradients, axis=2) / slopes
        self.kinked |= bool(((turns > KINK) & (squares < NEAR)).any())
        self.planes.insert(0 if as_centre else 1, plane)
        del self.planes[PLANES[0] * len(plane.x) + PLANES[1] :]

    @single_threaded
    def best_step(self, faces: Faces, radius: float, margin: float) -> tuple[Array, float]:
        """The step of least ``f + |step|² / 2 radius``, `margin` inside, and its predicted gain."""
        centre, (normals, offsets), n = self.planes[0], faces, faces[0].shape[1]
        rows, heights, of_f, of_g = self._cuts()
        # Beside the step: the level of f, and one elastic that lets inconsistent planes give way.
        cuts = slice(len(rows))
        system = np.pad(np.vstack((rows, normals)), ((0, 0), (0, 2)))
        system[cuts, n], system[cuts, n + 1] = of_f / -SOFT, ~of_f * -ELASTIC
        limits = -(heights + of_g * margin) / radius - of_f / SOFT**2
        room = np.maximum(offsets - normals @ centre.x, 0.0) / radius
        if (found := least_distance(system, np.append(limits, room))) is None:
            return np.zeros(n), 0.0
        step = radius * found[0][:n] / max(1.0, float(np.linalg.norm(found[0][:n])) / LONGEST)
        needed = SAFETY * centre.slopes[0] * found[1][cuts][~of_f].sum()
        self.penalty = max(needed, (self.penalty + needed) / 2, LEAST_PENALTY * centre.slopes[0])
        after = rows @ step + heights
        # Another piece may be further from feasibility than the centre's own.
        self._distance = heights[~of_f].max(initial=0.0)
        nearer = self._distance - after[~of_f].max(initial=0.0)
        return step, self.penalty * nearer - centre.slopes[0] * after[of_f].max()

    def _seen_from(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Each plane's gradients and slopes, its heights at x, and its squared distance from x."""
        parts = [
            (x - plane.x, plane.values, plane.gradients, plane.slopes) for plane in self.planes
        ]
        offsets, values, gradients, slopes = map(np.array, zip(*parts))
        heights = values + np.vecdot(gradients, offsets[:, None])
        return gradients, slopes, heights, np.vecdot(offsets, offsets)[:, None]

    def _cuts(self) -> tuple[Array, Array, Array, Array]:
        """Scaled gradients and heights at the centre, and which of them are of f and of g."""
        centre, m = self.planes[0], self.planes[0].m
        gradients, slopes, heights, squares = self._seen_from(centre.x)
        below = centre.values - heights
        below = np.maximum(below + self._concavity * slopes * squares, -below)
        slopes[:, 0] = centre.slopes[0]
        heights = np.append(0.0, centre.values[1:]) - below
        table = np.concatenate((gradients, heights[:, :, None]), axis=2) / slopes[:, :, None]
        equalities = table[0, 1 + m :]
        cuts = np.vstack((*table[:, : 1 + m], equalities, -equalities))
        outputs = np.append(np.tile(np.arange(1 + m), len(table)), [-1] * 2 * len(equalities))
        return cuts[:, :-1], cuts[:, -1], outputs == 0, outputs > 0
