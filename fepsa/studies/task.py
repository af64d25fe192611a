"""One solver's run on one problem, with the evaluations counted and judged from outside."""

import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.evaluation.blackbox import BlackBox
from fepsa.optimize.minimize import minimize
from fepsa.problem.outputs import Reading
from fepsa.problem.statement import Problem
from fepsa.tools.direct.violation import maximum_violation


@dataclass
class Run:
    """What one method did on one problem with one seed.

    Attributes
    ----------
    best : float or None
        The problem's best known f, if it states one.
    gains : list of (int, float)
        The count of evaluations at each new best feasible point, and its f.
    maxcv : float
        The least violation of any point; 0 if one was feasible.
    error : str
        Why the run crashed; empty if it did not.
    """

    method: str
    problem: str
    seed: int
    n: int = 0
    max_evals: int = 0
    best: float | None = None
    nfev: int = 0
    gains: list[tuple[int, float]] = field(default_factory=list)
    maxcv: float = math.inf
    seconds: float = 0.0
    error: str = ""

    @property
    def fun(self) -> float:
        """The best feasible f; infinite if there was none."""
        return self.gains[-1][1] if self.gains else math.inf

    def evaluations_to(self, target: float) -> float:
        """How many evaluations it took to reach a feasible f this low; infinite if it did not."""
        return next((count for count, f in self.gains if f <= target), math.inf)


class _Finished(BaseException):
    """Ends a solver from inside its objective, past its own ``except Exception``."""


class Task:
    """A problem as `fepsa.compare` hands it to an outside solver: ``solver(task)``.

    ``task(x)`` gives ``(f, g, h)``, with all constraints but the bounds among g and h, and NaN
    where the call failed. One evaluation is one distinct x. The task ends the solver when the
    budget is spent, and ignores what the solver returns.

    Attributes
    ----------
    x0 : ndarray, shape (n,)
        The problem's first start, or else a point drawn by the seed.
    lower, upper : ndarray, shape (n,)
    max_evals, seed : int
    """

    def __init__(self, problem: Problem, run: Run, judge: Feasibility, enough: float) -> None:
        self._problem, self._run, self._judge, self._enough = problem, run, judge, enough
        self._box = BlackBox(problem, maximum_violation)
        self._seen: dict[bytes, Reading] = {}
        self._widths = (0, 0)
        self.max_evals, self.seed = run.max_evals, run.seed
        self.lower, self.upper = problem.variables.lower.copy(), problem.variables.upper.copy()
        drawn = problem.space.to_user(problem.space.sample(1, np.random.default_rng(run.seed)))
        self.x0 = np.vstack((problem.starts, drawn))[0]

    def __call__(self, x: Any) -> tuple[float, Array, Array]:
        """Evaluate one point."""
        x = np.array(x, dtype=float).reshape(self._problem.n)
        return self._outputs(x, self._read(x))

    def _read(self, x: Array) -> Reading:
        run, key = self._run, x.tobytes()
        if key not in self._seen:
            if run.nfev >= run.max_evals or run.fun <= self._enough:
                raise _Finished
            run.nfev += 1
            reading = self._box(x)
            if reading.error is not None:
                raise reading.error
            self._seen[key] = reading
            if not reading.failed:
                self._score(x, *self._outputs(x, reading))
        return self._seen[key]

    def _outputs(self, x: Array, reading: Reading) -> tuple[float, Array, Array]:
        if reading.failed and len(reading.values) == 1:
            return math.nan, np.full(self._widths[0], np.nan), np.full(self._widths[1], np.nan)
        linear, (f, *rest) = self._problem.linear, reading.values
        rows, equal = linear.matrix @ x, linear.lower == linear.upper
        sides = np.append((rows - linear.upper)[~equal], (linear.lower - rows)[~equal])
        g = np.append(rest[: reading.m], sides[np.isfinite(sides)])
        h = np.append(rest[reading.m :], (rows - linear.upper)[equal])
        self._widths = len(g), len(h)
        return f, g, h

    def _score(self, x: Array, f: float, g: Array, h: Array) -> None:
        run, grid = self._run, self._problem.variables.granularity
        multiples = x[grid > 0] / grid[grid > 0]
        off_grid = np.abs(multiples - np.round(multiples))
        outside = np.concatenate((self.lower - x, x - self.upper, off_grid)).max(initial=0.0)
        excess = self._judge.excess(np.append(g, h)[None], len(g)).max(initial=0.0)
        violation = float(max(excess, outside * (outside > 1e-9)))
        run.maxcv = min(run.maxcv, violation)
        if violation == 0 and f < run.fun:
            run.gains.append((run.nfev, f))


def play(method: Any, task: Task) -> None:
    """Let a solver, or one of our methods, run to its end. A crash is noted, not raised."""
    began, run = time.process_time(), task._run
    try:
        if callable(method):
            method(task)
        else:
            problem = _counted(task._problem, task._read)
            minimize(problem, method=method, max_evals=run.max_evals, seed=run.seed, progress=False)
    except _Finished:
        pass
    except (Exception, SystemExit) as error:
        run.error = f"{type(error).__name__}: {error}"
    run.seconds = time.process_time() - began


def _counted(problem: Problem, read: Callable[[Array], Reading]) -> Problem:
    """The problem with all its functions behind one counted call."""
    linear = problem.linear
    rows = (
        [LinearConstraint(linear.matrix, linear.lower, linear.upper)] if len(linear.matrix) else []
    )
    closed = problem.feasibility.closed
    return dataclasses.replace(
        problem, fun=read, args=(), constraints=rows, closed=closed, vectorized=False
    )
