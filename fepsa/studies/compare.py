"""`compare`: running several methods on several problems with several seeds."""

import contextlib
import itertools
import math
import os
import platform
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from deap.base import Toolbox

from fepsa import benchmarks, strategies
from fepsa.base.errors import choose, number, positive, whole
from fepsa.base.feasibility import Feasibility
from fepsa.base.signatures import signature
from fepsa.benchmarks.adapters import as_problem, end_run, is_observed
from fepsa.display.progress import open_bar
from fepsa.evaluation.header import Header
from fepsa.evaluation.pool import Lost, Pool
from fepsa.evaluation.workers import count_workers
from fepsa.optimize.keywords import MethodLike
from fepsa.plans.method import map_toolboxes
from fepsa.problem.statement import Problem
from fepsa.studies.comparison import Comparison
from fepsa.studies.labels import by_label
from fepsa.studies.run import Run
from fepsa.studies.run_set import read_tolerances, target_for
from fepsa.studies.study_file import Rules, StudyFile, identity_of
from fepsa.studies.task import Task, run_task
from fepsa.version import __version__

MAX_RUNS = 1_000_000  # all are held in memory, and at ten a second they take over a day

Key = tuple[str, str, int]
Competitor: TypeAlias = MethodLike | Callable[[Task], Any]
ProblemLike: TypeAlias = str | Problem | Callable[..., Any]
Function: TypeAlias = Callable[..., Any]


def compare(
    methods: Competitor | Iterable[Competitor] | Mapping[str, Competitor],
    problems: ProblemLike | Iterable[Any] | Mapping[str, Any],
    *,
    seeds: int | Iterable[int] = 5,
    max_evals: int | None = None,
    evals_per_dimension: int | None = None,
    tolerance: float | None = None,
    atol: float | None = None,
    feasibility_tol: float | None = None,
    equality_tol: float | None = None,
    stop_at_target: bool = False,
    restart: bool = False,
    noise: bool = False,
    noise_free: Function | Mapping[str, Function] | None = None,
    draws: int = 100,
    keep_history: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each method on each problem with each seed.

    Every evaluation is counted and scored by the same rules for all methods. A run that crashes is
    recorded as crashed, and the study continues.

    Parameters
    ----------
    methods : list, or dict by label
        Names, toolboxes, plans, or outside solvers, which are functions of a `Task`.
    problems : list, or dict by label
        Names from `fepsa.benchmarks`, `Problem` objects, problems that `as_problem` accepts, or
        functions that create a problem for each run.
    seeds : int or sequence of int
        The number of seeds, or the seeds themselves.
    max_evals, evals_per_dimension : int, optional
        The budget of each run, as a count or as a multiple of n + 1. The default is 200 (n + 1).
    tolerance, atol : float, optional
        A run succeeds at a feasible f within ``max(atol, tolerance * max(1, abs(best)))`` of
        `best`. If the problem states no `best`, the lowest f of any run is used. If neither
        tolerance is given, `tolerance` is 1e-4.
    feasibility_tol, equality_tol : float, optional
        Override the problems' tolerances of feasibility, for both the methods and the scoring.
    stop_at_target : bool
        End each run as soon as it succeeds, on problems that state their `best`.
    restart : bool
        Restart any method that stops from a random point, until the budget is spent.
    noise : bool
        The outputs are random. Repeated points are then evaluated and charged again, and a run is
        scored only at its final answer.
    noise_free : callable, or dict by the problems' labels
        The function without noise, which is used to score the answers. It implies `noise`.
    draws : int
        Without `noise_free`, the number of fresh, uncharged evaluations that score an answer. They
        must show feasibility and success with 95 % confidence, so the tolerance should be well
        above their standard error.
    keep_history : bool
        Keep every evaluation in `Run.history`, for `Comparison.behaviour` and some figures.
    workers : int, optional
        The number of processes; -1 means one per core.
    timeout : float, optional
        Seconds after which a run is ended and recorded as crashed. Such a run loses its results, as
        does a run whose worker dies.
    journal : path, optional
        Append each finished run to this file, and skip the runs that it already holds under the
        same labels. Crashed runs are repeated, as are runs without a history if `keep_history` is
        set. A problem whose statement has changed under the same label is refused.
    progress : bool, optional
        As for `minimize`.

    Returns
    -------
    Comparison

    Notes
    -----
    With several objectives, a run's f is the fraction of the best known hypervolume that its front
    lacks. The best known front is the problem's `best`, or else the front of all runs together,
    which can change when a method is added. The objectives are scaled so that this front spans the
    unit box, and the reference point is 1.1 in each objective.

    Examples
    --------
    >>> study = fepsa.compare(["mads-pb", "de"], "gps-example-1", seeds=2, max_evals=20)
    >>> [(row["method"], row["feasible %"]) for row in study.table()]
    [('mads-pb', 100.0), ('de', 100.0)]
    """
    solvers, makers = by_label("method", methods), by_label("problem", problems)
    fronts = _check(solvers, makers)
    if max_evals is not None and evals_per_dimension is not None:
        raise ValueError("give max_evals or evals_per_dimension, not both")
    exact = _noise_free(noise_free, makers)
    noise, (tolerance, atol) = bool(noise or exact), read_tolerances(tolerance, atol)
    if noise and stop_at_target:
        raise ValueError("stop_at_target cannot be used with noise: f may meet it by chance")
    rules = Rules(
        None if max_evals is None else whole("max_evals", max_evals),
        whole("evals_per_dimension", 200 if evals_per_dimension is None else evals_per_dimension),
        tolerance if stop_at_target else None,
        None if feasibility_tol is None else number("feasibility_tol", feasibility_tol, 0),
        None if equality_tol is None else number("equality_tol", equality_tol, 0),
        atol if stop_at_target and atol else None,
        bool(restart),
        whole("draws", draws, 2) if noise else 0,
    )
    study = _Study(solvers, makers, exact, rules, bool(keep_history), journal is not None)
    versions = {"fepsa": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "deap")}
    settings = {"tolerance": tolerance, "atol": atol, "versions": versions}
    seeds = _seeds(seeds, MAX_RUNS // (len(makers) * len(solvers)))
    keys = [(m, p, s) for p, m, s in itertools.product(makers, solvers, seeds)]
    if len(keys) > len(makers) and any(map(is_observed, makers.values())):
        warnings.warn(
            "COCO's observer will record all the runs on a problem as one; give a function that "
            "makes an observed problem for each run",
            stacklevel=2,
        )
    count = 1 if workers is None else count_workers(whole("workers", workers, -1))
    timeout = None if timeout is None else positive("timeout", timeout)
    with contextlib.ExitStack() as stack:
        file = None if journal is None else StudyFile(journal, rules, settings)
        stored = stack.enter_context(contextlib.closing(file)).runs if file else []
        if file and (keep_history or fronts):
            file.need_the_latest_version()
        if file:
            for label in makers:
                file.check(label, partial(study.identify, label))
        runs = {(run.method, run.problem, run.seed): run for run in filter(study.can_use, stored)}
        todo = [key for key in keys if key not in runs]
        shown = open_bar(progress, len(todo), "run")
        bar = stack.enter_context(contextlib.nullcontext() if shown is None else shown)
        finished = _run_all(study.run, todo, count, timeout)
        for run in stack.enter_context(contextlib.closing(finished)):
            runs[run.method, run.problem, run.seed] = run
            if file:
                file.append(run)
            if bar is not None:
                bar.update()
    return Comparison([runs[key] for key in keys], tolerance, atol, vars(rules) | settings)


@dataclass(frozen=True)
class _Study:
    """All that a worker needs for any run."""

    solvers: dict[str, Any]
    makers: dict[str, Any]
    noise_free: dict[str, Function]
    rules: Rules
    keep_history: bool
    stored: bool  # whether the study has a file

    def draws(self, problem: str) -> int:
        return 1 if problem in self.noise_free else self.rules.draws

    def can_use(self, stored: Run) -> bool:
        """Whether a run from the study file can be reused."""
        complete = stored.history is not None or not self.keep_history
        return complete and not stored.error and stored.draws == self.draws(stored.problem)

    def identify(self, name: str) -> Header | None:
        """The identity of a problem; None if creating it fails, which its runs will report."""
        try:
            problem = self._make(name)
        except Exception:
            return None
        identity = identity_of(problem)
        if callable(self.makers[name]):
            end_run(problem, last=True)
        return identity

    def _make(self, name: str) -> Problem:
        maker = self.makers[name]
        problem = benchmarks.get(maker) if isinstance(maker, str) else maker
        return problem if isinstance(problem, Problem) else as_problem(problem())

    def run(self, method: str, name: str, seed: int) -> Run:
        run, rules = Run(method, name, seed, draws=self.draws(name)), self.rules
        try:
            problem = self._make(name)
            run.n, run.objectives = problem.n, problem.objectives
            run.best, run.best_front = _best_known(problem)
        except Exception as error:
            run.error = f"the problem could not be made: {type(error).__name__}: {error}"
            return run
        run.identity = identity_of(problem) if self.stored else None
        run.max_evals = rules.max_evals or rules.evals_per_dimension * (problem.n + 1)
        enough = -math.inf
        if run.best is not None and rules.stop_within is not None:
            enough = target_for(run.best, rules.stop_within, rules.stop_atol or 0.0)
        own = problem.feasibility
        judge = Feasibility(
            own.g_tol if rules.feasibility_tol is None else rules.feasibility_tol,
            own.h_tol if rules.equality_tol is None else rules.equality_tol,
        )
        task = Task(problem, run, judge, enough, self.keep_history)
        run_task(self.solvers[method], task, rules.restart, self.noise_free.get(name))
        end_run(problem, last=callable(self.makers[name]))
        return run


def _best_known(problem: Problem) -> tuple[float | None, list[list[float]] | None]:
    """The best f that a problem states, or its best front."""
    if problem.best is None or problem.objectives == 1:
        return None if problem.best is None else float(problem.best), None
    front = np.array(problem.best, dtype=float, ndmin=2)
    if front.shape[1:] != (problem.objectives,) or not np.isfinite(front).all():
        raise ValueError(f"best must be a front: rows of {problem.objectives} finite objectives")
    return None, front.tolist()


def _noise_free(given: Any, makers: dict[str, Any]) -> dict[str, Function]:
    if given is not None and not isinstance(given, Mapping):
        if len(makers) > 1:
            raise ValueError("with several problems, noise_free must be a dict by their labels")
        given = dict.fromkeys(makers, given)
    for label, function in (given or {}).items():
        choose("problem", label, makers)
        if not callable(function):
            raise TypeError(f"noise_free must hold functions, got {function!r}")
    return dict(given or {})


def _check(solvers: dict[str, Any], makers: dict[str, Any]) -> bool:
    """Reject invalid methods and problems. Return whether any problem has several objectives."""
    kinds = set()
    for maker in makers.values():
        problem = benchmarks.get(maker) if isinstance(maker, str) else maker
        if isinstance(problem, Problem):
            _best_known(problem)
            kinds.add(problem.objectives > 1)
        elif not callable(maker):
            raise TypeError(f"a problem must be a name, a Problem or a function, got {maker!r}")
    for label, solver in solvers.items():
        if not callable(solver):
            map_toolboxes(lambda one: _checked(one, kinds), solver)
        elif not _takes_one_argument(solver):
            raise TypeError(
                f"the method {label!r} must be a name, a toolbox, or a function of one fepsa.Task; "
                "call a strategy to get its toolbox, and wrap an outside solver in such a function"
            )
    return True in kinds


def _checked(method: Any, kinds: set[bool]) -> Toolbox:
    """Check a method by building its toolbox for each kind of problem: one objective or several."""
    named = isinstance(method, str) and strategies.plain(method) in strategies.FRONT_METHODS
    own = named or bool(getattr(method, "several_objectives", False))
    return [strategies.toolbox_for(method, None, several) for several in kinds or [own]].pop()


def _takes_one_argument(function: Any) -> bool:
    with contextlib.suppress(ValueError):  # a compiled function may have no signature
        try:
            signature(function).bind(None)
        except TypeError:
            return False
    return True


def _seeds(seeds: Any, most: int) -> list[int]:
    listed = range(whole("seeds", seeds)) if isinstance(seeds, Integral | float) else seeds
    listed = list(itertools.islice(listed, most + 1))
    if len(listed) > most:
        raise ValueError(f"more than {most} seeds would exceed the limit of {MAX_RUNS} runs in all")
    distinct = list(dict.fromkeys(whole("a seed", seed, 0) for seed in listed))
    if not distinct:
        raise ValueError("compare needs at least one seed")
    return distinct


def _run_all(
    run: Any, keys: list[Key], count: int, timeout: float | None
) -> Generator[Run, None, None]:
    if count == 1 and timeout is None:
        yield from itertools.starmap(run, keys)
        return
    with contextlib.closing(Pool(run, count, timeout)) as pool:
        for index, answer in pool.run(keys):
            yield Run(*keys[index], error=answer.why) if isinstance(answer, Lost) else answer
