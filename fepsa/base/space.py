"""The region that may be evaluated, in scaled variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fepsa.base.trials import Trials
from fepsa.base.uneven_grids import ListedGrid, LogGrid
from fepsa.base.units import Units, relative_steps
from fepsa.numerics import EPSILON, Array, all_true
from fepsa.numerics.geometry.lattices import count_points
from fepsa.numerics.subproblems.least_distance import least_distance

ROUNDING = 1e-11  # a point this far beyond a face counts as on it; `Units` pulls it back in
REACH = 20.0  # how far from the start an unbounded variable is sampled: twice a usual range
AS_IF_UNBOUNDED = 1e6  # a range wider than this many times REACH is sampled as if unbounded
MAX_REPAIRS = 50  # grid steps to bring a rounded point back inside; it is seldom more than a few


@dataclass(frozen=True, eq=False)
class Space:
    """A polyhedron in scaled variables, where a step of 1 is about a tenth of a range.

    Attributes
    ----------
    lower, upper : ndarray, shape (n,)
        The bounds, which may be infinite.
    normals, offsets : ndarray, shapes (r, n) and (r,)
        The other faces, ``normals @ z <= offsets``, with unit normals.
    grid : ndarray, shape (n,)
        The spacing of each integer or granular variable; 0 for a continuous one. Where the
        spacing is uneven, as on a logarithmic scale, it is the least; `gaps` gives it at a point.
    levels : dict
        By axis, the values of each ordered choice of numbers.
        An unordered choice has no axis: each combination of those has a space of its own.
    sampled : ndarray
        In two rows, the box that samples come from, in the user's units: the bounds, or less if
        the linear constraints leave little of them.
    rescaled : callable
        ``rescaled(origin, scale, log)`` is the same polyhedron in other scaled variables.
    learnable, positive : ndarray of bool
        For each of the user's variables, whether its scale was left for the method to learn, and
        whether it could be given a logarithmic scale.

    Examples
    --------
    >>> show = lambda best: print(best.state.space.lower, best.state.space.upper)
    >>> options = {"method": "gps-filter", "max_generations": 0, "callback": show}
    >>> result = fepsa.minimize(sum, [50], bounds=[(0, 100)], **options)
    [-5.] [5.]
    """

    lower: Array
    upper: Array
    normals: Array
    offsets: Array
    grid: Array
    levels: dict[int, Array]
    units: Units
    sampled: Array
    rescaled: Callable[[Array, Array, Array], "Space"]
    learnable: Array
    positive: Array

    @cached_property
    def n(self) -> int:
        """The number of free variables."""
        return len(self.lower)

    @cached_property
    def granular(self) -> bool:
        """Whether any variable is held to a grid."""
        return bool(self.grid.any())

    @cached_property
    def _uneven(self) -> dict[int, ListedGrid | LogGrid]:
        """The unevenly spaced grids, by axis. No linear constraint involves their variables."""
        units = self.units
        table = np.array([units.lower, units.upper, units.granularity, units.origin, units.scale])
        logarithmic = {
            int(units.dual[index].argmax()): LogGrid(*table[:, index])
            for index in np.flatnonzero(units.log & (units.granularity > 0))
        }
        return logarithmic | {axis: ListedGrid(values) for axis, values in self.levels.items()}

    @cached_property
    def size(self) -> float:
        """The number of grid points; infinite if a variable is continuous, or they are many."""
        if not self.grid.all():
            return math.inf
        even = ~np.isin(np.arange(self.n), list(self._uneven))
        listed = math.prod(grid.last + 1 for grid in self._uneven.values())
        if len(self.offsets):
            normals, offsets = self.faces
            rows = normals[:, even].any(axis=1)
            steps = (normals * self.grid)[rows][:, even]
            return listed * count_points(steps, offsets[rows] + ROUNDING)
        counts = np.round((self.upper - self.lower) / self.grid) + 1
        return listed * math.prod(counts[even].tolist())

    @cached_property
    def faces(self) -> tuple[Array, Array]:
        """Unit normals and offsets of all faces, the finite bounds among them."""
        normals = np.concatenate((np.eye(self.n), -np.eye(self.n), self.normals))
        offsets = np.concatenate((self.upper, -self.lower, self.offsets))
        return normals[np.isfinite(offsets)], offsets[np.isfinite(offsets)]

    @cached_property
    def _even_gaps(self) -> Array:
        return np.array([self.grid, self.grid])

    @cached_property
    def _sampled_bounds(self) -> tuple[Array, Array]:
        return replace(self.units, lower=self.sampled[0], upper=self.sampled[1]).scaled_bounds()

    @cached_property
    def _slack_bounds(self) -> tuple[Array, Array]:
        return self.lower[None] - ROUNDING, self.upper[None] + ROUNDING

    def to_user(self, points: Array) -> Array:
        """Scaled points of the space in the user's units, fixed variables included."""
        return self.units.to_user(points)

    def to_scaled(self, points: Array) -> Array:
        """The user's points in scaled variables."""
        return self.units.to_scaled(np.asarray(points, dtype=float))

    def scaled(self, trials: Trials) -> Trials:
        """Trials whose x are in the user's units, in scaled variables."""
        return trials.at(self.to_scaled(trials.x))

    def unscaled(self, trials: Trials) -> Trials:
        """Trials with their x in the user's units, so that they stay valid after a rescaling."""
        return trials.at(self.to_user(trials.x))

    def contains(self, points: Array) -> Array:
        """Which of the ``(k, n)`` points lie in the polyhedron."""
        lower, upper = self._slack_bounds
        inside = (points >= lower) & (points <= upper)
        if len(self.offsets):
            slack = ROUNDING + 4 * EPSILON * np.abs(points) @ np.abs(self.normals.T)
            inside = np.hstack((inside, points @ self.normals.T <= self.offsets + slack))
        return inside[:, 0] if self.n and all_true(inside) else np.all(inside, axis=1)

    def admits(self, points: Array, x: Array) -> Array:
        """Which points may be evaluated. Scaling causes rounding, so their x is tested too."""
        inside, linear = self.contains(points), self.units.linear
        return inside & linear.hold(x) if len(linear.rows) else inside

    def round(self, points: Array) -> Array:
        """The points with each granular variable on its grid."""
        if not self.granular:
            return points
        spacing = np.where(self.grid > 0, self.grid, 1.0)
        rounded = np.where(self.grid > 0, np.round(points / spacing) * spacing, points)
        for axis, grid in self._uneven.items():
            rounded[..., axis] = grid.at(np.round(grid.places(np.nan_to_num(points[..., axis]))))
        return rounded

    def steps_of(self, x: Array, move: Array) -> Array:
        """How many values of its grid each variable passes in a move from x, with fractions."""
        steps = np.divide(move, self.grid, out=np.zeros_like(move), where=self.grid > 0)
        for axis, grid in self._uneven.items():
            places = grid.places(np.array([x[axis], x[axis] + move[axis]]))
            steps[axis] = places[1] - np.round(places[0])
        return steps

    def moves_of(self, x: Array, steps: Array) -> Array:
        """The inverse of `steps_of`, for whole steps. Beyond a last value, they leave the space."""
        moves = steps * self.grid
        for axis, grid in self._uneven.items():
            here = np.round(grid.places(x[axis]))
            places = here + steps[..., axis]
            inside, below = places.clip(0, grid.last), places.clip(0, grid.last - 1)
            beyond = (places - inside) * (grid.at(below + 1) - grid.at(below))
            moves[..., axis] = grid.at(inside) - grid.at(here) + beyond
        return moves

    def gaps(self, x: Array) -> Array:
        """In two rows, how far from x the next values of the grid are: above, and below."""
        if not self._uneven:
            return self._even_gaps
        return np.abs(self.moves_of(x, np.outer((1.0, -1.0), np.ones(self.n))))

    def at(self, x: Array) -> "Space":
        """The same space around one of the user's points, with its unordered choices."""
        return self.rescaled(x, self.units.scale, self.units.log)

    def project(self, points: Array) -> Array:
        """The nearest points of the polyhedron to ``(k, n)`` points, then rounded to the grid."""
        nearest = np.minimum(np.maximum(points, self.lower), self.upper)
        if len(self.offsets):
            normals, offsets = self.faces
            for index in np.flatnonzero(~self.contains(nearest)):
                move = least_distance(normals, offsets - normals @ points[index])
                if move is not None:
                    nearest[index] = points[index] + move[0]
        return self._onto_grid(nearest)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """A Latin hypercube of the bounds, pulled inwards where linear constraints cut them."""
        units = self.units
        lower, upper = self._sampled_bounds
        bounded = upper - lower <= AS_IF_UNBOUNDED * REACH
        low = np.where(bounded, lower, np.maximum(lower, -REACH))
        high = np.where(bounded, upper, np.minimum(upper, REACH))
        # By hand, because importing scipy.stats for its qmc would double the start-up time.
        strata = rng.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
        cube = (strata + rng.random(strata.shape)) / count
        # Half a step beyond each end gives a grid's end values their fair share.
        below, above = relative_steps(units.granularity, self.sampled, units.log) / units.scale / 2
        points = low - below + cube * (high - low + (below + above))
        for index, values in units.scaled_levels.items():
            points[:, index] = values[(cube[:, index] * len(values)).astype(int)]
        points = points @ units.dual
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        if len(self.offsets):
            middle = self.to_scaled(units.interior)
            rays = points - middle
            stretch = (rays @ self.normals.T / (self.offsets - self.normals @ middle)).max(axis=1)
            depth = rng.random(count) ** (1 / self.n) / np.maximum(stretch, 1.0)
            points = middle + rays * np.where(stretch > 1, depth, 1.0)[:, None]
        return self._onto_grid(points)

    def _onto_grid(self, points: Array) -> Array:
        """Round the points to the grid, and step back inside where that has left the space."""
        points = self.round(points)
        if self.granular and len(self.offsets):
            normals, offsets = self.faces
            steps = np.diag(self.grid)[self.grid > 0]
            steps = np.vstack((np.zeros(self.n), steps, -steps))
            for index in np.flatnonzero(~self.contains(points)):
                for _ in range(MAX_REPAIRS):
                    excess = np.maximum((points[index] + steps) @ normals.T - offsets, ROUNDING)
                    if not (best := excess.sum(axis=1).argmin()):
                        break
                    points[index] += steps[best]
        return self.round(points)
