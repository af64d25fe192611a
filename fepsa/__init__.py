"""Constrained optimization without derivatives, built from operators in DEAP's style.

Start with `minimize`. `least_squares` fits data, `pareto` takes several objectives, `multistart`
finds all local optima, and `compare` benchmarks methods. The methods are in `fepsa.strategies`,
and their operators in `fepsa.tools`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fepsa.version import __version__

if TYPE_CHECKING:
    from fepsa import benchmarks, strategies, tools
    from fepsa.base import Fitness, Individual, Outcome, State, Trial, Trials
    from fepsa.base.status import Status
    from fepsa.benchmarks.adapters import as_problem
    from fepsa.evaluation.history import History
    from fepsa.evaluation.journal_format import JournalError
    from fepsa.goals.front_result import Front
    from fepsa.goals.result import Result
    from fepsa.optimize.islands import islands
    from fepsa.optimize.least_squares import least_squares
    from fepsa.optimize.loading import load
    from fepsa.optimize.minimize import minimize
    from fepsa.optimize.multistart import multistart
    from fepsa.optimize.optimizer import Optimizer
    from fepsa.optimize.pareto import pareto
    from fepsa.plans.plan import Plan
    from fepsa.problem import Choice, Integer, Problem, Real
    from fepsa.programs.program import Program
    from fepsa.studies import plots
    from fepsa.studies.compare import compare
    from fepsa.studies.comparison import Comparison
    from fepsa.studies.contract import check_operator
    from fepsa.studies.lineage import by_generation, by_operator
    from fepsa.studies.run import Run
    from fepsa.studies.study_file import load_study
    from fepsa.studies.sweep import sweep
    from fepsa.studies.table import Table
    from fepsa.studies.task import Task

__all__ = [
    "Choice",
    "Comparison",
    "Fitness",
    "Front",
    "History",
    "Individual",
    "Integer",
    "JournalError",
    "Optimizer",
    "Outcome",
    "Plan",
    "Problem",
    "Program",
    "Real",
    "Result",
    "Run",
    "State",
    "Status",
    "Table",
    "Task",
    "Trial",
    "Trials",
    "__version__",
    "as_problem",
    "benchmarks",
    "by_generation",
    "by_operator",
    "check_operator",
    "compare",
    "islands",
    "least_squares",
    "load",
    "load_study",
    "minimize",
    "multistart",
    "pareto",
    "plots",
    "strategies",
    "sweep",
    "tools",
]

# Names load on first use, so that `fepsa --help` waits for neither NumPy nor SciPy.
_MODULES = {
    "benchmarks": "benchmarks",
    "plots": "studies.plots",
    "strategies": "strategies",
    "tools": "tools",
}
_HOMES = {
    **dict.fromkeys(("Fitness", "Individual", "Outcome", "State", "Trial", "Trials"), "base"),
    **dict.fromkeys(("Choice", "Integer", "Problem", "Real"), "problem"),
    "Comparison": "studies.comparison",
    "Front": "goals.front_result",
    "History": "evaluation.history",
    "JournalError": "evaluation.journal_format",
    "Optimizer": "optimize.optimizer",
    "Plan": "plans.plan",
    "Program": "programs.program",
    "Result": "goals.result",
    "Status": "base.status",
    "Run": "studies.run",
    "Table": "studies.table",
    "Task": "studies.task",
    "as_problem": "benchmarks.adapters",
    "by_generation": "studies.lineage",
    "by_operator": "studies.lineage",
    "check_operator": "studies.contract",
    "compare": "studies.compare",
    "islands": "optimize.islands",
    "least_squares": "optimize.least_squares",
    "load": "optimize.loading",
    "load_study": "studies.study_file",
    "minimize": "optimize.minimize",
    "multistart": "optimize.multistart",
    "pareto": "optimize.pareto",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"fepsa.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"fepsa.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'fepsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
