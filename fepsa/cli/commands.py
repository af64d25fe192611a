"""What each command does. Each takes the parsed arguments and returns an exit code."""

import ast
import contextlib
import inspect
import math
import shutil
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import fepsa
from fepsa.base.errors import TargetSignWarning, choose
from fepsa.cli import check, figures, front, report
from fepsa.cli.arguments import Exit
from fepsa.cli.lab import ask as ask
from fepsa.cli.lab import tell as tell
from fepsa.files.problem_file import read_problem_file
from fepsa.goals.result import Result
from fepsa.problem.statement import Problem
from fepsa.programs.command import join
from fepsa.programs.program import Program
from fepsa.studies.iohprofiler import need_empty
from fepsa.studies.table import Table

MULTISTART = ("multistart", "keep", "within")
NOT_KEYWORDS = ("handler", "problem", "file", "front", "plot", "json")  # the rest go to the search


def solve(arguments: Namespace) -> int:
    """``fepsa solve``."""
    return _minimize(arguments, fepsa.benchmarks.get(arguments.problem), _overrides(arguments))


def run(arguments: Namespace) -> int:
    """``fepsa run``."""
    file = read_problem_file(Path(arguments.file))
    warnings.simplefilter("ignore", TargetSignWarning)  # a file has the objective's own sign
    keywords = {"progress": "log"} | file.keywords | _overrides(arguments)
    if "method" in file.keywords and keywords["method"] != file.keywords["method"]:
        keywords.pop("options", None)  # they belong to the file's method
    with _cluster(None if "workers" in keywords else file.scheduler) as workers:
        return _minimize(arguments, file.problem, {"workers": workers} | keywords)


def check_once(arguments: Namespace) -> int:
    """``fepsa check``."""
    file = read_problem_file(Path(arguments.file))
    problem, program = file.problem, file.problem.fun
    assert isinstance(program, Program)
    program.timeout = file.keywords.get("timeout")
    with _termination_as_interrupt():
        call = program.call(check.first_point(problem))
    print(check.describe(problem, program, call, arguments.all))
    return Exit.INFEASIBLE if call.reading.failed else Exit.FEASIBLE


def show(arguments: Namespace) -> int:
    """``fepsa show``."""
    figures.check(arguments.plot)
    result = fepsa.load(arguments.journal)
    front.check(arguments.front, math.prod(result.history.f.shape[1:]))
    if arguments.csv:
        sys.stdout.write(report.history_table(result).to_csv())
    else:
        print(report.as_json(result) if arguments.json else report.as_text(result))
    front.write(arguments.front, result)
    figures.draw_run(arguments.plot, result)
    return Exit.FEASIBLE if result.feasible else Exit.INFEASIBLE


def compare(arguments: Namespace) -> int:
    """``fepsa compare``."""
    figures.check(arguments.plot)
    figures.check_report(arguments.report, arguments.journal)
    if arguments.iohprofiler:
        need_empty(Path(arguments.iohprofiler))
    comparison, control = _study(arguments), arguments.control
    if arguments.summary:
        table = comparison.summary(arguments.summary, control=control, family=arguments.family)
    elif arguments.behaviour:
        table = comparison.behaviour()
    elif arguments.friedman:
        table = comparison.friedman()
    elif arguments.tests or control or arguments.family:
        table = comparison.tests(control=control, family=arguments.family)
    else:
        table = comparison.table()
    plain = arguments.format == "text"
    sys.stdout.write(f"{table}\n" if plain else getattr(table, f"to_{arguments.format}")())
    crashes = (f"{r.method} on {r.problem}: {r.error}" for r in comparison.runs if r.error)
    for crash in dict.fromkeys(crashes):
        print(crash, file=sys.stderr)
    if arguments.iohprofiler:
        comparison.to_iohprofiler(arguments.iohprofiler)
    figures.draw_comparison(arguments.plot, comparison)
    if arguments.report is not None:
        comparison.to_html(arguments.report, control=control)
    return Exit.FEASIBLE


def list_names(arguments: Namespace) -> int:
    """``fepsa list``."""
    problems = []
    for name in fepsa.benchmarks.names():
        problem = fepsa.benchmarks.get(name)
        problems.append([name, problem.n, problem.best, fepsa.benchmarks.describe(name)])
    tables = (
        _methods("method", fepsa.strategies.METHODS),
        _methods("for fronts", fepsa.strategies.FRONT_METHODS),
        Table(["problem", "n", "best", ""], problems),
    )
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for line in "\n\n".join(map(str, tables)).splitlines():
        print(line if len(line) <= width else line[: width - 3] + "...")
    return Exit.FEASIBLE


def _methods(title: str, strategies: dict[str, Any]) -> Table:
    lines = (
        (inspect.getdoc(strategy) or "").partition("\n")[0] for strategy in strategies.values()
    )
    return Table([title, ""], [list(row) for row in zip(strategies, lines)])


def _overrides(arguments: Namespace) -> dict[str, Any]:
    given = vars(arguments).items()
    return {key: value for key, value in given if value is not None and key not in NOT_KEYWORDS}


def _study(arguments: Namespace) -> "fepsa.Comparison":
    """Run the requested comparison, or load it from the journal if no problem is given."""
    problems, control = _split(arguments.problems), arguments.control
    tolerances = {"tolerance": arguments.tolerance, "atol": arguments.atol}
    if not problems:
        if arguments.journal is None or arguments.methods or arguments.sweep:
            raise ValueError("compare needs a PROBLEM to run, or else only a --journal to read")
        return fepsa.load_study(arguments.journal, **tolerances)
    usual = [] if arguments.sweep else list(fepsa.strategies.METHODS)
    methods = {name: name for name in (_split([arguments.methods]) if arguments.methods else usual)}
    for text in arguments.sweep:
        methods |= _sweep(text)
    if control is not None:
        choose("control", control, methods)
    if arguments.friedman and (control or min(len(methods), len(problems)) < 2):
        raise ValueError("--friedman needs at least 2 methods and 2 problems, and no control")
    if arguments.summary in ("hypervolume", "IGD+"):
        raise ValueError(f"{arguments.summary} is for the fronts in a --journal; give no PROBLEM")
    shared = ("seeds", "max_evals", "restart", "noise", "workers", "journal")
    keywords = {key: getattr(arguments, key) for key in shared} | tolerances
    keep_history = arguments.keep_history or arguments.behaviour or arguments.report is not None
    return fepsa.compare(methods, problems, keep_history=keep_history, **keywords)


def _sweep(text: str) -> dict[str, Any]:
    name, *settings = text.split(":")
    pairs = [setting.split("=") for setting in settings]
    if {len(pair) for pair in pairs} != {2}:
        raise ValueError(f"--sweep takes METHOD:KEY=A,B, such as de:size=20,50; got {text!r}")
    return fepsa.sweep(name, **{key: list(map(_literal, _split([own]))) for key, own in pairs})


def _literal(word: str) -> Any:
    try:
        return ast.literal_eval(word)
    except (ValueError, SyntaxError):
        return word


def _split(words: list[str]) -> list[str]:
    return [name.strip() for word in words for name in word.split(",") if name.strip()]


def _search_for(problem: Problem, keywords: dict[str, Any]) -> Callable[..., Result]:
    flags = [key for key in MULTISTART if key in keywords]
    if problem.objectives == 1:
        return fepsa.multistart if flags else fepsa.minimize
    if flags:
        raise ValueError(f"--{flags[0]} needs one objective, and there are {problem.objectives}")
    return fepsa.pareto


def _minimize(arguments: Namespace, problem: Problem, keywords: dict[str, Any]) -> int:
    figures.check(arguments.plot)
    front.check(table := getattr(arguments, "front", None), problem.objectives)
    search = _search_for(problem, keywords)
    keywords.pop("multistart", None)
    try:
        with _termination_as_interrupt():
            result = search(problem, **keywords)
        code = Exit.FEASIBLE if result.feasible else Exit.INFEASIBLE
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "result"):
            raise
        result, code = interrupt.result, Exit.INTERRUPTED
    method = keywords.get("method", "fepsa")
    result.update(names=problem.variables.names, method=method, best=problem.best)
    result.setdefault("maximize", problem.maximize[0])
    print((report.as_json if arguments.json else report.as_text)(result))
    front.write(table, result)
    if code is Exit.INTERRUPTED:
        print(_how_to_resume(arguments, keywords), file=sys.stderr)
    else:
        figures.draw_run(arguments.plot, result)
    return code


def _how_to_resume(arguments: Namespace, keywords: dict[str, Any]) -> str:
    if "journal" not in keywords:
        advice = "; give --journal FILE next time" if hasattr(arguments, "file") else ""
        return f"\nThis run kept no journal, so it cannot be resumed{advice}."
    words = ["fepsa", "run", arguments.file]
    for key, value in _overrides(arguments).items():
        flag = f"--{'no-' * (value is False)}{key.replace('_', '-')}"
        words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return f"\nEvery finished evaluation is in the journal. To resume: {join(words)}"


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM (from a batch system) and SIGHUP like Ctrl-C, unless they are ignored."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in heeded}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("scheduler needs Dask; install fepsa with its 'dask' extra") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the scheduler {address}: {error}") from None
