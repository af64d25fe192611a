"""One run of a comparison, whose evaluations are counted and scored outside the solver."""

import contextlib
import dataclasses
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import LinearConstraint

from fepsa.base.ancestry import Origin
from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.base.units import round_to_grid, round_to_levels
from fepsa.evaluation.blackbox import BlackBox
from fepsa.evaluation.header import describe
from fepsa.evaluation.history import History, Record
from fepsa.optimize.minimize import minimize
from fepsa.optimize.pareto import pareto
from fepsa.problem.outputs import Reading, failure
from fepsa.problem.statement import Problem
from fepsa.strategies import restarted
from fepsa.studies.answers import assess, best_on_average
from fepsa.studies.run import Run, undominated
from fepsa.tools.deap.from_deap import lent_random
from fepsa.tools.direct.violation import maximum_violation

ROUNDING = 1e-9  # relative; SciPy's solvers overstep a bound by far less, and do not mean to
MAX_REPEATS = 50  # times the budget; a solver that repeats known points this often is stopped


class _Finished(BaseException):
    """Raised from the objective to end a solver. It passes through ``except Exception``."""


class Task:
    """A problem as `fepsa.compare` passes it to an outside solver, in the call ``solver(task)``.

    ``task(x)`` returns ``(f, g, h)``, or NaN values if the evaluation failed. g and h include the
    linear constraints but not the bounds. x is first rounded to `granularity`, and a repeated x is
    not charged again. A point outside the bounds is charged, gets the outputs of the nearest point
    inside them, and never counts as an improvement.

    The task raises an exception to end the solver once the run is `done`. A solver that catches all
    exceptions, as NOMAD does, should be given `max_evals` as its own limit.

    Attributes
    ----------
    x0 : ndarray, shape (n,)
        The problem's first starting point, or else a random point.
    lower, upper : ndarray, shape (n,)
    granularity, offset : ndarray, shape (n,)
        The spacing of each variable (1 for an integer, 0 if continuous), and its grid's origin.
    variables : dict
        The problem's ``variables=``, if it has them. The task then also accepts a dict as a point.
    feasibility_tol, equality_tol : float
        A point is feasible if ``g <= feasibility_tol`` and ``abs(h) <= equality_tol``.
    max_evals : int
    seed : int
        ``random`` and ``numpy.random`` are seeded during the run; pass this seed to any other
        generator. Give pycma ``seed + 1``, since it takes 0 to mean a seed from the clock.
    objectives : int
        The number of objectives. With more than one, f is an array.
    noise : bool
        Whether the outputs are random. Every call is then a new evaluation.
    answer : array_like, shape (n,) or (k, n), optional
        Under noise, the solver sets this to the point, or the points of a front, by which it should
        be scored. Otherwise the points with the best mean outputs are used.

    Examples
    --------
    >>> def random_search(task):
    ...     while not task.done:
    ...         f, g, h = task(np.random.uniform(task.lower, task.upper))
    >>> fepsa.compare(random_search, "g08", seeds=1, max_evals=30).runs[0].nfev
    30
    """

    def __init__(
        self,
        problem: Problem,
        run: Run,
        judge: Feasibility,
        enough: float,
        keep_history: bool = False,
    ) -> None:
        self._problem, self._run, self._judge, self._enough = problem, run, judge, enough
        self._keep_history = keep_history
        self._box = BlackBox(problem, maximum_violation)
        self._seen: dict[bytes, Reading] = {}
        self._calls: list[tuple[Array, Reading, float]] = []  # x, outputs, distance out of bounds
        self._answers: list[Array] = []
        self._archive: list[list[float]] = []
        self._history: History | None = None  # set if the method is one of fepsa's
        self._widths, self._repeats, self._over = (0, 0), 0, False
        self._lock = threading.Lock()  # a solver's threads share one count
        self.objectives, self.noise = problem.objectives, run.draws > 0
        self.answer: Any = None
        self.max_evals, self.seed = run.max_evals, run.seed
        self.feasibility_tol, self.equality_tol = judge.g_tol, judge.h_tol
        self.lower, self.upper = problem.variables.lower.copy(), problem.variables.upper.copy()
        self.granularity = problem.variables.granularity.copy()
        self.offset = problem.variables.offset.copy()
        self.variables, self._levels = dict(problem.variables.kinds), problem.variables.levels
        self._granular = bool(self.granularity.any() or self._levels)
        self.x0 = np.vstack((problem.starts, problem.sample(1, np.random.default_rng(run.seed))))[0]

    def __call__(self, x: Any) -> tuple[Any, Array, Array]:
        """Evaluate one point."""
        x = self._vector(x)
        if x.size != self._problem.n:
            raise ValueError(f"a task takes one point of length {self._problem.n}, got {x.shape}")
        with self._lock:
            reading = self._completed(*self._evaluate(x.ravel()))
        values, count = np.array(reading.values), self.objectives
        f = reading.values[0] if count == 1 else values[:count]
        return f, values[count : count + reading.m], values[count + reading.m :]

    @property
    def done(self) -> bool:
        """Whether the run is over, for solvers that catch the exception that would end them."""
        return self._over or self._run.nfev >= self._run.max_evals or self._run.fun <= self._enough

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self  # pymoo copies its problem, and the copy must count here

    def __reduce__(self) -> NoReturn:
        raise TypeError("a task cannot count in another process; give workers= to compare instead")

    def _evaluate(self, x: Array) -> tuple[Array, Reading]:
        """Count and evaluate a point of any method. Return the point as called, and its reading."""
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
            if not self.noise:
                self._seen[key] = reading
            if self.noise or self._keep_history:
                self._calls.append((nearest, reading, 0.0 if inside else abs(x - nearest).max()))
            if inside and not (self.noise or reading.failed) and reading.values[0] < run.fun:
                self._score(*self._judged(self._completed(nearest, reading)))
            return nearest, reading
        return nearest, self._seen[key]

    def _vector(self, x: Any) -> Array:
        named = self._problem.variables.named
        x = named.vectors(x, "the point") if named and isinstance(x, Mapping) else x
        return np.array(x, dtype=float)

    def _rounded(self, x: Array) -> Array:
        return round_to_levels(round_to_grid(x, self.granularity, self.offset), self._levels)

    def _is_rounding(self, x: Array, nearest: Array) -> bool:
        variables = self._problem.variables
        size = np.minimum(np.maximum(np.abs(nearest), 1.0), variables.upper - variables.lower)
        return bool((np.abs(x - nearest) <= ROUNDING * size).all())

    def _completed(self, x: Array, reading: Reading) -> Reading:
        """The reading with the linear constraints among g and h; all NaN if it has no values."""
        count, values = self.objectives, reading.values
        if reading.failed and (reading.note or len(values) <= count):
            blank = [math.nan] * (count + sum(self._widths))
            return reading._replace(values=blank, m=self._widths[0], objectives=count)
        g, h = values[count : count + reading.m], values[count + reading.m :]
        if len((linear := self._problem.linear).matrix):
            rows, equal = linear.matrix @ x, linear.lower == linear.upper
            sides = np.append((rows - linear.upper)[~equal], (linear.lower - rows)[~equal])
            g += sides[np.isfinite(sides)].tolist()
            h += (rows - linear.upper)[equal].tolist()
        self._widths = len(g), len(h)
        return reading._replace(values=values[:count] + g + h, m=len(g))

    def _judged(self, reading: Reading) -> tuple[list[float], float]:
        """The objectives and the violation."""
        excess = self._judge.excess(np.array([reading.values[self.objectives :]]), reading.m)
        return reading.values[: self.objectives], float(excess.max(initial=0.0))

    def _score(self, f: list[float], violation: float) -> None:
        run = self._run
        run.maxcv = min(run.maxcv, violation)
        if violation == 0 and self.objectives == 1:
            run.gains.append((run.nfev, f[0]))
        elif violation == 0:
            self._archive.append([run.nfev, *f])

    def _record(self) -> History:
        """The evaluations, with the same measure of violation for every method."""
        history, beyond = self._history, np.zeros(1)
        if history is None:
            n, count = self._problem.n, len(self._calls)
            record = Record(n, self._judge, maximum_violation, None, False, self.objectives)
            if count:
                record.check(readings := [self._completed(x, own) for x, own, _ in self._calls])
                points = np.array([x for x, _, _ in self._calls])
                record.append(points, readings, [Origin("solver")] * count)
            history, beyond = record.history(), np.array([call[2] for call in self._calls])
        excess = self._judge.excess(np.hstack((history.g, history.h)), history.g.shape[1])
        violation = np.maximum(excess.max(axis=1, initial=0.0), beyond)
        return dataclasses.replace(
            history,
            violation=np.where(history.failed, math.inf, violation),
            header=describe(self._problem, self.noise, thorough=False),
            named=None,  # the user's objects may not be picklable
        )

    def _take_answer(self) -> None:
        """Note the solver's `answer`, rounded and clipped like any other point."""
        if self.noise and self.answer is not None:
            points, variables = np.atleast_2d(self._vector(self.answer)), self._problem.variables
            several = self.objectives > 1 or len(points) == 1
            if not (points.shape[1:] == self.x0.shape and several and np.isfinite(points).all()):
                raise ValueError(f"task.answer is not a point of the problem: {self.answer!r}")
            points = np.clip([self._rounded(x) for x in points], variables.lower, variables.upper)
            self._answers, self.answer = [*self._answers, points + 0.0], None

    def _judge_answer(self, noise_free: Callable[..., Any] | None) -> None:
        """Score a noisy run by extra calls, which are neither charged nor shown to the solver."""
        box, draws = self._box, self._run.draws
        if noise_free is not None:
            exact = dataclasses.replace(self._problem, fun=noise_free)
            box = BlackBox(exact, maximum_violation)

        def draw(x: Array) -> Reading:
            if (reading := box(x)).error is not None:
                raise reading.error
            return self._completed(x, reading)

        points = [x for answer in self._answers for x in answer]
        if len(self._answers) != 1:
            points = list(best_on_average(self._record(), self._judge, points))
        for x in points:
            f, violation, margin = assess(partial(draw, x), draws, self._judge)
            self._score(f.tolist(), violation)
            self._run.margin = margin if self.objectives == 1 else 0.0


def run_task(method: Any, task: Task, restart: bool, noise_free: Callable[..., Any] | None) -> None:
    """Run an outside solver or one of fepsa's methods. A crash is recorded, not raised."""
    began, run, rng = time.process_time(), task._run, np.random.default_rng(task.seed)
    with _crash_noted(run), lent_random(rng), _finished_not_printed():
        if callable(method):
            _call_solver(method, task, restart, rng)
        else:
            _optimize(restarted(method) if restart else method, task)
        if not run.nfev:
            run.error = "the solver returned without a call of the task"
    run.seconds = time.process_time() - began
    with _crash_noted(run), lent_random(rng):
        run.history = task._record() if task._keep_history else None
        if task.noise and run.nfev:
            task._judge_answer(noise_free)
    if task._archive:  # with the count as one more objective, no later point dominates an earlier
        run.archive = undominated(np.array(task._archive)).tolist()


@contextlib.contextmanager
def _crash_noted(run: Run) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        run.error = run.error or f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def _finished_not_printed() -> Iterator[None]:
    """Silence `_Finished` in the two hooks by which Cython prints a callback's exceptions."""
    uncaught, unraisable = sys.excepthook, sys.unraisablehook
    sys.excepthook = lambda kind, *rest: kind is _Finished or uncaught(kind, *rest)
    sys.unraisablehook = lambda report: report.exc_type is _Finished or unraisable(report)
    try:
        yield
    finally:
        sys.excepthook, sys.unraisablehook = uncaught, unraisable


def _call_solver(
    solver: Callable[[Task], Any], task: Task, restart: bool, rng: np.random.Generator
) -> None:
    """Run an outside solver; with restarts, again from a random point whenever it returns."""
    while True:
        before = task._run.nfev, task._repeats
        try:
            solver(task)
        except (_Finished, Exception, SystemExit):
            if not task._over:  # compiled solvers turn our signal into errors of their own
                raise
        task._take_answer()
        if task.done or not restart or before == (task._run.nfev, task._repeats):
            return
        task.x0, task.seed = task._problem.sample(1, rng)[0], int(rng.integers(2**31 - 1))
        task.max_evals = task._run.max_evals - task._run.nfev


def _optimize(method: Any, task: Task) -> None:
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
    search: Callable[..., Any] = minimize if task.objectives == 1 else pareto
    result = None
    keywords: dict[str, Any] = {"max_evals": task.max_evals, "seed": task.seed, "noise": task.noise}
    try:
        result = search(problem, method=method, progress=False, **keywords)
        task._answers = [np.atleast_2d(result.x)]
    except (_Finished, Exception, SystemExit) as error:
        result = getattr(error, "result", None)
        if not task._over:
            raise
    finally:
        task._history = getattr(result, "history", None)
