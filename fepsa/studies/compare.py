"""`compare`: methods by problems by seeds."""

import contextlib
import itertools
import math
import os
from collections.abc import Generator, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from numbers import Integral
from typing import Any

from deap.base import Toolbox

from fepsa import benchmarks
from fepsa.base.errors import number, positive, whole
from fepsa.base.feasibility import Feasibility
from fepsa.base.signatures import signature
from fepsa.display.progress import open_bar
from fepsa.engine.operators import name_of
from fepsa.evaluation.pool import Lost, Pool
from fepsa.evaluation.workers import count_workers
from fepsa.problem.statement import Problem
from fepsa.strategies import toolbox_for
from fepsa.studies.comparison import Comparison, target_for
from fepsa.studies.study_file import StudyFile
from fepsa.studies.task import Run, Task, play

MAX_RUNS = 1_000_000  # all are held in memory, and at ten a second they take over a day

Key = tuple[str, str, int]


def compare(
    methods: Iterable[Any] | Mapping[str, Any],
    problems: Iterable[Any] | Mapping[str, Any],
    *,
    seeds: int | Iterable[int] = 5,
    max_evals: int | None = None,
    evals_per_dimension: int | None = None,
    tolerance: float = 1e-4,
    feasibility_tol: float | None = None,
    equality_tol: float | None = None,
    stop_at_target: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each method on each problem with each seed. A run that crashes is recorded as such.

    Parameters
    ----------
    methods : list, or dict by label
        Names, toolboxes, or outside solvers as callables that take a `Task`.
    problems : list, or dict by label
        Names in `fepsa.benchmarks`, `Problem` objects, or functions that make one.
    seeds : int or sequence of int
        The seeds, or how many.
    max_evals, evals_per_dimension : int, optional
        Each run's budget, outright or as a multiple of n + 1. By default 200 (n + 1).
    tolerance : float
        A run succeeds at a feasible ``f <= best + tolerance * max(1, abs(best))``, where best is
        the problem's own or else the lowest that any run found.
    feasibility_tol, equality_tol : float, optional
        What counts as feasible, if not the problems' own tolerances. Each method is told.
    stop_at_target : bool
        End a run at its success, on problems that state their best.
    workers : int, optional
        Processes to run in; -1 is one for each core.
    timeout : float, optional
        Seconds after which a run is ended and recorded as crashed.
    journal : path, optional
        Append each finished run to this file, and skip those that it holds under the same labels.
        Crashed runs are tried again.
    progress : bool, optional
        As for `minimize`.
    """
    solvers, makers = _labelled("method", methods), _labelled("problem", problems)
    _check(solvers, makers)
    if max_evals is not None and evals_per_dimension is not None:
        raise ValueError("give max_evals or evals_per_dimension, not both")
    rules = _Rules(
        None if max_evals is None else whole("max_evals", max_evals),
        whole("evals_per_dimension", 200 if evals_per_dimension is None else evals_per_dimension),
        number("tolerance", tolerance, 0) if stop_at_target else None,
        None if feasibility_tol is None else number("feasibility_tol", feasibility_tol, 0),
        None if equality_tol is None else number("equality_tol", equality_tol, 0),
    )
    tolerance = number("tolerance", tolerance, 0)
    seeds = _seeds(seeds, MAX_RUNS // (len(makers) * len(solvers)))
    keys = [(m, p, s) for p, m, s in itertools.product(makers, solvers, seeds)]
    count = 1 if workers is None else count_workers(whole("workers", workers, -1))
    timeout = None if timeout is None else positive("timeout", timeout)
    with contextlib.ExitStack() as stack:
        file = None if journal is None else StudyFile(journal, asdict(rules))
        stored = stack.enter_context(contextlib.closing(file)).runs if file else []
        runs = {(run.method, run.problem, run.seed): run for run in stored if not run.error}
        todo = [key for key in keys if key not in runs]
        shown = open_bar(progress, len(todo), "run")
        bar = stack.enter_context(contextlib.nullcontext() if shown is None else shown)
        finished = _run_all(partial(_run, solvers, makers, rules), todo, count, timeout)
        for run in stack.enter_context(contextlib.closing(finished)):
            runs[run.method, run.problem, run.seed] = run
            if file:
                file.append(run)
            if bar is not None:
                bar.update()
    return Comparison([runs[key] for key in keys], tolerance)


@dataclass(frozen=True)
class _Rules:
    max_evals: int | None
    evals_per_dimension: int
    stop_within: float | None
    feasibility_tol: float | None
    equality_tol: float | None


def _labelled(kind: str, entries: Any) -> dict[str, Any]:
    if isinstance(entries, str | Problem | Toolbox) or callable(entries):
        entries = [entries]
    labelled = {}
    pairs = entries.items() if isinstance(entries, Mapping) else ((None, e) for e in entries)
    for place, (label, entry) in enumerate(pairs, 1):
        if label is None:
            label = entry if isinstance(entry, str) else getattr(entry, "name", "")
            named = callable(entry) and name_of(entry) != "<lambda>"
            label = label or (name_of(entry) if named else f"{kind} {place}")
        if str(label) in labelled:
            raise ValueError(f"two {kind}s are called {label!r}; give a dict with distinct labels")
        labelled[str(label)] = entry
    if not labelled:
        raise ValueError(f"compare needs at least one {kind}")
    return labelled


def _check(solvers: dict[str, Any], makers: dict[str, Any]) -> None:
    for label, solver in solvers.items():
        if not callable(solver):
            toolbox_for(solver)
        elif not _takes_one_argument(solver):
            raise TypeError(
                f"the method {label!r} must be a name, a toolbox, or a function of one fepsa.Task; "
                "call a strategy to get its toolbox, and wrap an outside solver in such a function"
            )
    for maker in makers.values():
        if isinstance(maker, str):
            benchmarks.get(maker)
        elif isinstance(maker, Problem):
            maker.refuse_several_objectives()
        elif not callable(maker):
            raise TypeError(f"a problem must be a name, a Problem or a function, got {maker!r}")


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


def _run(
    solvers: dict[str, Any],
    makers: dict[str, Any],
    rules: _Rules,
    method: str,
    name: str,
    seed: int,
) -> Run:
    run, maker = Run(method, name, seed), makers[name]
    try:
        problem = benchmarks.get(maker) if isinstance(maker, str) else maker
        problem = problem if isinstance(problem, Problem) else problem()
        run.n, run.best = problem.n, None if problem.best is None else float(problem.best)
    except Exception as error:
        run.error = f"the problem could not be made: {type(error).__name__}: {error}"
        return run
    run.max_evals = rules.max_evals or rules.evals_per_dimension * (problem.n + 1)
    own = problem.feasibility
    judge = Feasibility(
        own.g_tol if rules.feasibility_tol is None else rules.feasibility_tol,
        own.h_tol if rules.equality_tol is None else rules.equality_tol,
    )
    enough = -math.inf
    if run.best is not None and rules.stop_within is not None:
        enough = target_for(run.best, rules.stop_within)
    play(solvers[method], Task(problem, run, judge, enough))
    return run
