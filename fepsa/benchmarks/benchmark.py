"""A problem whose answer is known."""

from dataclasses import dataclass
from typing import Any

from fepsa.problem.statement import Problem


@dataclass(eq=False, kw_only=True)
class Benchmark(Problem):
    """A `fepsa.Problem` with its best known value, `best`, and a `solution` that attains it.

    Examples
    --------
    >>> problem = fepsa.benchmarks.get("himmelblau")
    >>> problem.best, problem.fun(problem.solution)
    (0.0, 0)
    """

    solution: Any = None
