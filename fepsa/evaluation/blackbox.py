"""One evaluation: the function and its constraints together. This is what a worker runs."""

from typing import Any

import cloudpickle
import numpy as np

from fepsa.base.feasibility import Norm
from fepsa.base.trials import Array
from fepsa.evaluation.pool import portable
from fepsa.problem.outputs import (
    Reading,
    failure,
    read_batch,
    read_output,
    read_rows,
    read_vector,
)
from fepsa.problem.statement import Problem


class BlackBox:
    """Calls the user's functions. An exception comes back inside the reading, never raised."""

    def __init__(self, problem: Problem, norm: Norm) -> None:
        self.fun: Any = problem.fun
        self.args, self.constraints = problem.args, problem.nonlinear
        self.vectorized, self.feasibility, self.norm = problem.vectorized, problem.feasibility, norm

    def __call__(self, x: Array, cutoff: float = np.inf) -> Reading:
        """Evaluate one point; give up once the separate constraints are violated by `cutoff`."""
        if self.vectorized:
            return self.batch(x[None])[0]
        try:
            if not self.constraints:
                return read_output(self.fun(x.copy(), *self.args))
            parts = self._constraints_at(x, cutoff)
            if parts is None:
                return failure("cut short: the violation had reached h_max")
            return _extended(read_output(self.fun(x.copy(), *self.args)), *parts)
        except Exception as error:
            return _raised(error)

    def batch(self, points: Array) -> list[Reading]:
        """Evaluate ``(k, n)`` points with one call of each vectorized function."""
        count = len(points)
        try:
            readings = read_batch(self.fun(points.copy(), *self.args), count)
            for c in self.constraints:
                g, h = c.split(read_rows(c.label, c.fun(points.copy(), *c.args), count))
                readings = list(map(_extended, readings, g.tolist(), h.tolist()))
        except Exception as error:
            return [_raised(error)] * count
        return readings

    def completed(self, x: Array, output: Any) -> Reading:
        """An output of `fun` that came from elsewhere, with the separate constraints added."""
        reading = read_output(output)
        parts = self._constraints_at(x, np.inf) if self.constraints else None
        return reading if parts is None else _extended(reading, *parts)

    def _constraints_at(self, x: Array, cutoff: float) -> tuple[list[float], list[float]] | None:
        g: list[float] = []
        h: list[float] = []
        for constraint in self.constraints:
            output = constraint.fun(x.copy(), *constraint.args)
            if output is None:
                return [np.nan], []
            more_g, more_h = constraint.split(np.array(read_vector(constraint.label, output)))
            g += more_g.tolist()
            h += more_h.tolist()
            if cutoff < np.inf:  # GPS filter, section 4.3
                violation = self.norm(self.feasibility.excess(np.array([g + h]), len(g)))[0]
                if violation > 0 and violation >= cutoff:
                    return None
        return g, h

    def __reduce__(self) -> tuple[Any, ...]:
        # By value, so that lambdas and notebook functions reach any executor's workers.
        return _rebuilt, (cloudpickle.dumps(vars(self)),)


def evaluate_remotely(box: BlackBox, points: Array, cutoff: float) -> list[Reading]:
    """A worker's task: one point, or a share of a vectorized batch, with errors fit to travel."""
    readings = box.batch(points) if box.vectorized else [box(x, cutoff) for x in points]
    error = next((reading.error for reading in readings if reading.error), None)
    if error is None:
        return readings
    error = portable(error)
    return [reading._replace(error=error) if reading.error else reading for reading in readings]


def _raised(error: Exception) -> Reading:
    return failure(f"{type(error).__name__}: {error}", error)


def _extended(reading: Reading, g: list[float], h: list[float]) -> Reading:
    values, split = reading.values, 1 + reading.m
    return reading._replace(values=values[:split] + g + values[split:] + h, m=reading.m + len(g))


def _rebuilt(payload: bytes) -> BlackBox:
    box = object.__new__(BlackBox)
    vars(box).update(cloudpickle.loads(payload))
    return box
