"""The keywords that all entry points share, typed for editors. `fepsa.minimize` describes them."""

import dataclasses
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar

import numpy as np
from deap.base import Toolbox
from deap.tools import HallOfFame, MultiStatistics, Statistics
from numpy.typing import ArrayLike

from fepsa.optimize.settings import Settings
from fepsa.plans.method import Composite
from fepsa.problem.kinds import Kind
from fepsa.problem.statement import Problem

Function = TypeVar("Function", bound=Callable[..., Any])


class RunKeywords(TypedDict, total=False):
    """The keywords of the problem and of the run, which `Optimizer` takes too."""

    objective: str | Sequence[str] | None
    limits: Mapping[str, tuple[float | None, float | None]] | None
    maximize: bool | str | Sequence[bool] | Sequence[str] | None
    residuals: bool | None
    variables: Mapping[str, Kind] | None
    bounds: Any  # pairs, or SciPy's Bounds
    constraints: Any  # SciPy's constraints and dicts, alone or in a list
    closed: Sequence[int] | None
    integrality: ArrayLike | None
    granularity: ArrayLike | None
    scale: ArrayLike | Sequence[float | str | None] | None
    feasibility_tol: float | None
    equality_tol: float | None
    name: str | None
    names: Sequence[str] | None
    best: float | None
    options: Mapping[str, Any] | None
    noise: bool
    max_evals: int | None
    max_time: float | None
    max_generations: int | None
    target: float | None
    seed: int | np.random.Generator | None
    callback: Callable[..., Any] | None
    progress: bool | None
    stats: Statistics | MultiStatistics | None
    halloffame: HallOfFame | None
    batch_size: int | None
    journal: str | os.PathLike[str] | None
    retry_failed: bool
    known: Any  # a path, a result, a DataFrame or a tuple of arrays, alone or in a list
    cache: bool


class CallKeywords(RunKeywords, total=False):
    """`RunKeywords`, with the keywords on how fepsa calls the function."""

    vectorized: bool | None
    workers: Any  # a number, an Executor, a map function or a Dask Client
    asynchronous: bool
    on_error: Literal["raise", "skip"]
    retries: int
    timeout: float | None


MethodLike: TypeAlias = str | Toolbox | Composite
"""A name in `fepsa.strategies`, a toolbox of operators, or a plan over such methods."""


def showing(keywords: type) -> Callable[[Function], Function]:
    """List a function's ``**keywords`` in its signature, for `help` and for notebooks."""
    defaults = {f.name: f.default for kind in (Problem, Settings) for f in dataclasses.fields(kind)}

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        shared = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=defaults[name], annotation=kind)
            for name, kind in keywords.__annotations__.items()
        ]
        function.__signature__ = signature.replace(parameters=[*own, *shared, rest])  # type: ignore[attr-defined]
        return function

    return decorate
