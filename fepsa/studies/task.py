"""One solver's run on one problem, with the evaluations counted and judged from outside."""

import dataclasses
import math
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import LinearConstraint

from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.base.units import round_to_grid, round_to_levels
from fepsa.evaluation.blackbox import BlackBox
from fepsa.optimize.minimize import minimize
from fepsa.problem.outputs import Reading, failure
from fepsa.problem.statement import Problem
from fepsa.tools.deap.from_deap import lent_random
from fepsa.tools.direct.violation import maximum_violation

ROUNDING = 1e-9  # relative; SciPy's solvers overstep a bound by far less, and do not mean to
MAX_REPEATS = 50  # budgets' worth of known points in a row, after which a solver is going round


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
    outside : int
        How many of the `nfev` points lay beyond the bounds.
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
    outside: int = 0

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
    where the call failed. One evaluation is one distinct x, after rounding to the grid. A point
    beyond the bounds never counts as a gain, and gets the outputs of the nearest one within them.
    The task ends the solver when it is `done`, and ignores what the solver returns. Meanwhile, the
    global generators of ``random`` and ``numpy.random`` are seeded from `seed`.

    Attributes
    ----------
    x0 : ndarray, shape (n,)
        The problem's first start, or else a point drawn by the seed.
    lower, upper : ndarray, shape (n,)
    granularity, offset : ndarray, shape (n,)
        The spacing of each variable (1 for an integer, 0 if continuous), and its grid's origin.
    variables : dict
        The problem's ``variables=``, if it has them. The task then also takes a dict by name.
    feasibility_tol, equality_tol : float
        A point is feasible if ``g <= feasibility_tol`` and ``abs(h) <= equality_tol``.
    max_evals, seed : int
    """

    def __init__(self, problem: Problem, run: Run, judge: Feasibility, enough: float) -> None:
        problem.refuse_several_objectives()
        self._problem, self._run, self._judge, self._enough = problem, run, judge, enough
        self._box = BlackBox(problem, maximum_violation)
        self._seen: dict[bytes, Reading] = {}
        self._widths, self._repeats, self._over = (0, 0), 0, False
        self._lock = threading.Lock()  # a solver's threads share one count
        self.max_evals, self.seed = run.max_evals, run.seed
        self.feasibility_tol, self.equality_tol = judge.g_tol, judge.h_tol
        self.lower, self.upper = problem.variables.lower.copy(), problem.variables.upper.copy()
        self.granularity = problem.variables.granularity.copy()
        self.offset = problem.variables.offset.copy()
        self.variables, self._levels = dict(problem.variables.kinds), problem.variables.levels
        self._granular = bool(self.granularity.any() or self._levels)
        self.x0 = np.vstack((problem.starts, problem.sample(1, np.random.default_rng(run.seed))))[0]

    def __call__(self, x: Any) -> tuple[float, Array, Array]:
        """Evaluate one point."""
        named = self._problem.variables.named
        x = named.vectors(x, "the point") if named and isinstance(x, Mapping) else x
        x = np.array(x, dtype=float)
        if x.size != self._problem.n:
            raise ValueError(f"a task takes one point of length {self._problem.n}, got {x.shape}")
        with self._lock:
            return self._outputs(*self._evaluate(x.ravel()))

    @property
    def done(self) -> bool:
        """Whether the run is over. A solver that swallows exceptions, as NOMAD does, can ask."""
        return self._over or self._run.nfev >= self._run.max_evals or self._run.fun <= self._enough

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self  # pymoo copies its problem, and the copy must count here

    def __reduce__(self) -> NoReturn:
        raise TypeError("a task cannot count in another process; give workers= to compare instead")

    def _evaluate(self, x: Array) -> tuple[Array, Reading]:
        """The point as the function gets it, and its reading. All methods come this way."""
        run, variables = self._run, self._problem.variables
        finite = math.isfinite(sum(x.tolist()))
        x = self._rounded(x) if finite and self._granular else x + 0.0
        nearest = np.minimum(np.maximum(x, variables.lower), variables.upper)
        key = x.tobytes()
        inside = finite and (key == nearest.tobytes() or self._is_rounding(x, nearest))
        known = key in self._seen
        self._repeats = self._repeats + 1 if known else 0
        if (self.done and not known) or self._repeats > MAX_REPEATS * run.max_evals:
            self._over = True
            raise _Finished
        if not known:
            run.nfev, run.outside = run.nfev + 1, run.outside + (not inside)
            reading = self._box(nearest) if finite else failure("x is not finite")
            if reading.error is not None:
                raise reading.error
            self._seen[key] = reading
            if inside and not reading.failed and reading.values[0] < run.fun:
                self._score(*self._outputs(nearest, reading))
        return nearest, self._seen[key]

    def _rounded(self, x: Array) -> Array:
        return round_to_levels(round_to_grid(x, self.granularity, self.offset), self._levels)

    def _is_rounding(self, x: Array, nearest: Array) -> bool:
        variables = self._problem.variables
        size = np.minimum(np.maximum(np.abs(nearest), 1.0), variables.upper - variables.lower)
        return bool((np.abs(x - nearest) <= ROUNDING * size).all())

    def _outputs(self, x: Array, reading: Reading) -> tuple[float, Array, Array]:
        if reading.failed and (reading.note or len(reading.values) == 1):
            return math.nan, np.full(self._widths[0], np.nan), np.full(self._widths[1], np.nan)
        linear, (f, *rest) = self._problem.linear, reading.values
        rows, equal = linear.matrix @ x, linear.lower == linear.upper
        sides = np.append((rows - linear.upper)[~equal], (linear.lower - rows)[~equal])
        g = np.append(rest[: reading.m], sides[np.isfinite(sides)])
        h = np.append(rest[reading.m :], (rows - linear.upper)[equal])
        self._widths = len(g), len(h)
        return f, g, h

    def _score(self, f: float, g: Array, h: Array) -> None:
        run = self._run
        violation = float(self._judge.excess(np.append(g, h)[None], len(g)).max(initial=0.0))
        run.maxcv = min(run.maxcv, violation)
        if violation == 0:
            run.gains.append((run.nfev, f))


def play(method: Any, task: Task) -> None:
    """Let a solver, or one of our methods, run to its end. A crash is noted, not raised."""
    began, run = time.process_time(), task._run
    try:
        with lent_random(np.random.default_rng(run.seed)), _signal_unprinted():
            (method if callable(method) else partial(_minimize, method))(task)
        if not run.nfev:
            run.error = "the solver returned without a call of the task"
    except (_Finished, Exception, SystemExit) as error:
        if not task._over:  # compiled solvers turn our signal into errors of their own
            run.error = f"{type(error).__name__}: {error}"
    run.seconds = time.process_time() - began


@contextmanager
def _signal_unprinted() -> Iterator[None]:
    """Cython prints each exception that a callback cannot pass on, through both of these hooks."""
    uncaught, unraisable = sys.excepthook, sys.unraisablehook
    sys.excepthook = lambda kind, *rest: kind is _Finished or uncaught(kind, *rest)
    sys.unraisablehook = lambda report: report.exc_type is _Finished or unraisable(report)
    try:
        yield
    finally:
        sys.excepthook, sys.unraisablehook = uncaught, unraisable


def _minimize(method: Any, task: Task) -> None:
    """Run one of our methods, with all of the problem's functions behind one counted call."""
    linear, named = task._problem.linear, task._problem.variables.named
    rows = (
        [LinearConstraint(linear.matrix, linear.lower, linear.upper)] if len(linear.matrix) else []
    )
    problem = dataclasses.replace(
        task._problem,
        fun=lambda x: task._evaluate(named.vectors(x, "the point")[0] if named else x)[1],
        args=(),
        constraints=rows,
        closed=task._problem.feasibility.closed,
        feasibility_tol=task.feasibility_tol,
        equality_tol=task.equality_tol,
        vectorized=False,
    )
    minimize(problem, method=method, max_evals=task.max_evals, seed=task.seed, progress=False)
