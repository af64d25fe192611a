"""One evaluation: the function and its constraints together. This is what a worker runs."""

from collections.abc import Collection
from typing import Any

import cloudpickle
import numpy as np

from fepsa.base.feasibility import Norm
from fepsa.base.trials import Array
from fepsa.evaluation.pool import portable
from fepsa.problem.constraints import Nonlinear
from fepsa.problem.outputs import Reading, failure, read_rows, read_vector
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program


class BlackBox:
    """Calls the user's functions. An exception is returned inside the reading, not raised."""

    def __init__(self, problem: Problem, norm: Norm) -> None:
        if isinstance(problem.fun, Program):
            problem.fun.inputs.check(problem.variables)
        self.fun: Any = problem.fun
        self.named, self.objectives = problem.variables.named, problem.objectives
        self.roles = problem.roles
        self.args, self.constraints = problem.args, problem.nonlinear
        self._in_order = sorted(self.constraints, key=lambda c: not np.any(c.keep_feasible))
        self.vectorized, self.feasibility, self.norm = problem.vectorized, problem.feasibility, norm

    def __call__(self, x: Array, cutoff: float = np.inf) -> Reading:
        """Evaluate one point. Stop early once the constraints' violation reaches `cutoff`."""
        if self.vectorized:
            return self.batch(x[None])[0]
        try:
            if not self.constraints:
                return self._call(x)
            parts = self._constraints_at(x, cutoff)
            if isinstance(parts, Reading):
                return parts
            return self._call(x).extended(*parts)
        except Exception as error:
            return _raised(error)

    def batch(self, points: Array) -> list[Reading]:
        """Evaluate ``(k, n)`` points with one call of each vectorized function."""
        readings, rows = [failure("")] * len(points), np.arange(len(points))
        values: dict[Nonlinear, Array] = {}
        try:
            for c in self._in_order:
                values[c] = read_rows(c.label, c.fun(self._many(points[rows]), *c.args), len(rows))
                barred = c.bars(values[c])
                for row, broken in zip(rows[barred], values[c][barred]):
                    readings[row] = _barred(c, broken)
                rows, values = rows[~barred], {k: table[~barred] for k, table in values.items()}
                if not len(rows):
                    return readings
            output = self.fun(self._many(points[rows]), *self.args)
            found = self.roles.read_batch(output, len(rows), self.objectives)
            for c in self.constraints:
                g, h = c.split(values[c])
                found = list(map(Reading.extended, found, g.tolist(), h.tolist()))
        except Exception as error:
            return [_raised(error)] * len(points)
        for row, reading in zip(rows.tolist(), found):
            readings[row] = reading
        return readings

    def barred(self, x: Array) -> Reading | None:
        """A failed reading if the point violates a ``keep_feasible`` constraint, else None."""
        guarded = any(np.any(c.keep_feasible) for c in self.constraints)
        parts = self._constraints_at(x, np.inf) if guarded else None
        return parts if isinstance(parts, Reading) else None

    def completed(self, x: Array, output: Any) -> Reading:
        """The reading for an output of `fun` obtained elsewhere, with the constraint functions."""
        reading, parts = self.roles.read(output, self.objectives), self._constraints_at(x, np.inf)
        if reading.error and reading.outputs is not None:
            raise reading.error
        return parts if isinstance(parts, Reading) else reading.extended(*parts)

    def _call(self, x: Array) -> Reading:
        return self.roles.read(self.fun(self._one(x), *self.args), self.objectives)

    def _one(self, x: Array) -> Any:
        """A fresh copy of the point in the form that the user's functions take."""
        return self.named.params(x) if self.named else x.copy()

    def _many(self, points: Array) -> Any:
        return self.named.columns(points) if self.named else points

    def _constraints_at(self, x: Array, cutoff: float) -> tuple[list[float], list[float]] | Reading:
        """The constraint functions' g and h, or a failed reading if `fun` is not to be called."""
        parts: dict[Nonlinear, tuple[Array, Array]] = {}
        for c in self._in_order:
            if (output := c.fun(self._one(x), *c.args)) is None:
                return failure(f"{c.label} returned None")
            values = np.array(read_vector(c.label, output))
            if c.bars(values):
                return _barred(c, values)
            parts[c] = c.split(values)
            if cutoff < np.inf:  # GPS filter, section 4.3
                g, h = _joined(parts.values())
                violation = self.norm(self.feasibility.excess(np.array([g + h]), len(g)))[0]
                if violation > 0 and violation >= cutoff:
                    return failure("cut short: the violation had reached h_max")
        return _joined([parts[c] for c in self.constraints])

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle by value, so that lambdas and notebook functions reach any executor's workers.
        return _rebuilt, (cloudpickle.dumps(vars(self)),)


def evaluate_remotely(box: BlackBox, points: Array, cutoff: float) -> list[Reading]:
    """A worker's task: evaluate the points, and make any exception picklable."""
    readings = box.batch(points) if box.vectorized else [box(x, cutoff) for x in points]
    error = next((reading.error for reading in readings if reading.error), None)
    if error is None:
        return readings
    error = portable(error)
    return [reading._replace(error=error) if reading.error else reading for reading in readings]


def _joined(parts: Collection[tuple[Array, Array]]) -> tuple[list[float], list[float]]:
    return [v for g, _ in parts for v in g.tolist()], [v for _, h in parts for v in h.tolist()]


def _barred(constraint: Nonlinear, values: Array) -> Reading:
    """A failed reading that keeps this constraint's g, to guide the search towards feasibility."""
    reading = failure(f"not called: {constraint.label} is broken, and has keep_feasible")
    return reading.extended(constraint.split(values)[0].tolist(), [])


def _raised(error: Exception) -> Reading:
    return failure(f"{type(error).__name__}: {error}", error)


def _rebuilt(payload: bytes) -> BlackBox:
    box = object.__new__(BlackBox)
    vars(box).update(cloudpickle.loads(payload))
    return box
