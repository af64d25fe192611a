"""Local models of the outputs around a result's point, fitted to the evaluations already made."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from fepsa.base.feasibility import HUGE, Feasibility
from fepsa.base.trials import Array
from fepsa.evaluation.header import feasibility_of
from fepsa.numerics.surrogates.derivatives import Derivatives, derivatives
from fepsa.problem.roles import Limit

MAX_POINTS = 10_000  # only the nearest points are fitted, so that a long history is not copied
MAX_VARIABLES = 100  # continuous ones; the cost of a fit grows as the cube of their number
CLOSE = 1e-4  # in length scales: a limit this close to x is active
NEAR = 0.01  # of the range that a variable has covered: a more distant bound cannot be active
NOISE = 3  # standard deviations of one evaluation, within which a noisy limit is active
PENALTY = 1e19  # an output this large is a penalty that marks a failure


class Side(NamedTuple):
    """A limit as the user stated it, and its columns in the table of values.

    A bound or a linear constraint has its coefficients in `row`.
    """

    limit: Limit
    columns: Array
    unit: float
    row: Array | None = None
    is_bound: bool = False

    def __str__(self) -> str:
        return f"{self.limit.name} {self.limit}"


class Surroundings:
    """The points of a run with their values: f, g, h, and then the bounds and linear constraints.

    Attributes
    ----------
    x, table : ndarray
        The evaluations that did not fail, with the known points that can be trusted.
    here : ndarray
        The values at the result's point; for a front, a row for each point.
    active : ndarray or None
        Nonzero for each g and h that the probes found active; None without probes, or at a kink.
    first : int
        The first column of the constraints, which is the number of objectives.
    """

    def __init__(self, result: Any) -> None:
        history, n = result.history, result.x.shape[-1]
        header = history.header or {"run": {}, "problem": {}}  # old pickled results have none
        problem, self.result, self.roles = header["problem"], result, history.roles
        self.names = header["run"].get("names") or [f"x[{k}]" for k in range(n)]
        self.tolerances = feasibility_of(header) if history.header else Feasibility(1e-8, 1e-6)
        self.lower = np.array(problem.get("lower", [-np.inf] * n), dtype=float)
        self.upper = np.array(problem.get("upper", [np.inf] * n), dtype=float)
        self.choices = list(history.named.catalogues) if history.named else []
        self.smooth = np.equal(problem.get("granularity", 0), 0) & (self.lower < self.upper)
        self.smooth[self.choices] = False
        self.noisy, self.first = "draws" in result, math.prod(history.f.shape[1:])
        self.active = result.get("_active", result.get("multipliers"))  # as old pickles have it
        linear = np.array(problem.get("linear", []), dtype=float).reshape(-1, n + 2)

        known = [one for one in history.known if one.checked and not one.reading.failed]
        values = np.column_stack((history.f, history.g, history.h))[~history.failed]
        values = np.vstack([values, *(one.reading.values for one in known)])
        x = history.x[~history.failed] if history.failed.any() else history.x  # a copy is large
        self.x = np.vstack([x, *(one.x for one in known)]) if known else x
        self._spread = np.ptp(self.x, axis=0)
        self.sides = [*self._output_sides(), *self._linear_sides(linear)]
        self.table = self._with_linear(self.x, values)
        own = np.hstack((result.fun, result.g, result.h))
        self.here = self._with_linear(result.x, own)

    def excess(self, side: Side, values: Array) -> Array:
        """How far the worst entry exceeds the limit, in the user's units; negative if slack."""
        entries = values[..., side.columns]
        entries = np.abs(entries) if side.limit.kind == "equality" else entries
        return entries.max(axis=-1, initial=-np.inf) * abs(side.unit)

    def holds(self, side: Side, values: Array) -> Array:
        """Whether the limit is met within the run's tolerance. Linear constraints always are."""
        equality = side.limit.kind == "equality"
        tolerance = self.tolerances.h_tol if equality else self.tolerances.g_tol
        return (self.excess(side, values) <= tolerance * abs(side.unit)) | (side.row is not None)

    @cached_property
    def broken(self) -> Array:
        """Which points violate which limit, with a row for each of the `sides`."""
        rows = [~self.holds(side, self.table) for side in self.sides]
        return np.array(rows, dtype=bool).reshape(len(self.sides), len(self.table))

    @cached_property
    def changes(self) -> Array:
        """The table minus the values at x, with infinities clipped."""
        return self.table.clip(-HUGE, HUGE) - self.here.clip(-HUGE, HUGE)

    @cached_property
    def lengths(self) -> Array:
        """The variables' length scales: as measured, or else a tenth of the range covered."""
        return np.where(self._spread > 0, self.result.get("scale", self._spread / 10), 1.0)

    @cached_property
    def axes(self) -> Array:
        """Unit columns that span the moves of continuous variables within the linear equalities."""
        planes = [s.row for s in self.sides if s.row is not None and s.limit.kind == "equality"]
        rows = np.reshape(planes, (-1, len(self.names))) * self.smooth * self.lengths
        identity, tied = np.eye(len(self.names)), rows.any(axis=0)
        along = identity[:, tied] @ linalg.null_space(rows[:, tied]) if tied.any() else rows[:0].T
        return np.hstack((identity[:, self.smooth & ~tied], along))

    @cached_property
    def model(self) -> Derivatives:
        """The derivatives of each column along each axis, with the discrete variables fixed."""
        distances = cdist(self.x, self.result.x[None], "seuclidean", V=self.lengths**2)[:, 0]
        nearest = np.sort(distances.argsort()[:MAX_POINTS])
        moves, changes = (self.x[nearest] - self.result.x) / self.lengths, self.changes[nearest]
        near = ~moves[:, ~self.smooth].any(axis=1) & (np.abs(changes) < PENALTY).all(axis=1)
        near &= self.smooth.sum() <= MAX_VARIABLES
        outputs = 1 + len(self.result.g) + len(self.result.h)
        fitted = derivatives(moves[near] @ self.axes, changes[near, :outputs], self.noisy)
        rows = [side.row / side.unit for side in self.sides if side.row is not None]
        exact = (np.reshape(rows, (-1, len(self.names))) * self.lengths @ self.axes).T
        parts = zip(fitted, (exact, 0 * exact, 0 * exact, 0 * exact))
        return Derivatives(*map(np.hstack, parts))

    @cached_property
    def reach(self) -> Array:
        """A lower bound on each column's change over one length scale."""
        sure = np.maximum(np.abs(self.model.slopes) - self.model.slope_errors, 0.0)
        return np.linalg.norm(sure, axis=0)

    @cached_property
    def binding(self) -> Array:
        """Which columns are active constraints; for a front, a row for each point."""
        if self.here.ndim > 1:  # the points of a front are less exact, and have no probes
            usual = np.nan_to_num(np.median(np.abs(self.table), axis=0), posinf=0.0)
            near = np.tile(10 * CLOSE * usual + self.tolerances.g_tol, (len(self.here), 1))
        else:
            near = np.maximum(CLOSE * self.reach, self.tolerances.g_tol)
            if self.active is not None:
                near[1 + np.flatnonzero(self.active)] = np.inf
        if self.noisy:
            near[..., : self.result.noise.shape[-1]] += NOISE * np.nan_to_num(self.result.noise)
        binding = self.here >= -near
        for side in self.sides:
            binding[..., side.columns] |= side.limit.kind == "equality"
        binding[..., : self.first] = False
        return binding

    def _output_sides(self) -> list[Side]:
        """The limits of named outputs, and after them each other entry of g or h."""
        result, sides, column = self.result, [], self.first
        for letter, kind, limits in (("g", "open", self.roles.g), ("h", "equality", self.roles.h)):
            first, end = column, column + result[letter].shape[-1]
            for limit in limits:
                size = math.prod(np.shape(result.outputs[limit.name])[result.x.ndim - 1 :])
                sides.append(Side(limit, np.arange(column, column + size), limit.unit))
                column += size
            for place in range(column, end):
                sides.append(Side(Limit(f"{letter}[{place - first}]", kind), np.array([place]), 1))
            column = end
        return sides

    def _linear_sides(self, linear: Array) -> list[Side]:
        """The linear constraints, and those bounds of the free variables that x is near."""
        names = [f"linear[{k}]" for k in range(len(linear))] + self.names
        bounds = np.column_stack((np.eye(len(self.names)), self.lower, self.upper))
        bounds[self.choices, -2:] = bounds[self.lower == self.upper, -2:] = -np.inf, np.inf
        x = np.atleast_2d(self.result.x)
        far = np.abs(x[:, :, None] - bounds[:, -2:]).min(axis=0) > NEAR * self._spread[:, None]
        bounds[:, -2:] = np.where(far, (-np.inf, np.inf), bounds[:, -2:])
        sides = list[Side]()
        first = self.first + self.result.g.shape[-1] + self.result.h.shape[-1]
        for place, (name, entries) in enumerate(zip(names, np.vstack((linear, bounds)))):
            row, (lower, upper) = entries[:-2], entries[-2:]
            ends = [Limit(name, "open", lower, -1.0), Limit(name, "open", upper)]
            for limit in [Limit(name, "equality", lower)] if lower == upper else ends:
                if math.isfinite(limit.value):
                    column = np.array([first + len(sides)])
                    sides.append(Side(limit, column, limit.sign, row, place >= len(linear)))
        return sides

    def _with_linear(self, x: Array, values: Array) -> Array:
        sides = (side for side in self.sides if side.row is not None)
        columns = ((x @ side.row - side.limit.value)[..., None] / side.unit for side in sides)
        return np.concatenate((values, *columns), axis=-1)
