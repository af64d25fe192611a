"""The keywords that say how to run, as opposed to what to solve."""

import dataclasses
import math
import os
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.errors import choose, number, positive, unknown, whole
from fepsa.evaluation.workers import is_map
from fepsa.problem.statement import Problem, conflict
from fepsa.programs.program import Program

USUAL_BUDGET = 200  # times n + 1 evaluations, for noisy runs and fronts, which never converge


@dataclass(kw_only=True)
class Settings:
    """The checked settings of a run. `fepsa.minimize` describes each."""

    method: Any = "fepsa"
    options: Mapping[str, Any] | None = None
    max_evals: int | None = None
    max_time: float | None = None
    max_generations: int | None = None
    target: float | None = None
    seed: Any = None
    callback: Callable[..., Any] | None = None
    progress: bool | None = None
    stats: Any = None
    halloffame: Any = None
    workers: Any = None
    batch_size: int | None = None
    journal: str | os.PathLike[str] | None = None
    known: Any = None
    on_error: str = "raise"
    retries: int = 0
    timeout: float | None = None
    cache: bool = True
    asynchronous: bool = False
    retry_failed: bool = False
    noise: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.seed, np.random.Generator):
            self.seed = int(self.seed.integers(2**32))
        for name in ("max_evals", "max_generations"):
            if isinstance(limit := getattr(self, name), float) and limit == math.inf:
                setattr(self, name, None)
        checks: dict[str, Callable[[str, Any], Any]] = {
            "max_evals": whole,
            "batch_size": whole,
            "max_time": lambda name, value: number(name, value, 0),
            "max_generations": lambda name, value: whole(name, value, 0),
            "target": number,
            "timeout": positive,
            "seed": lambda name, value: whole(name, value, 0),
        }
        for name, check in checks.items():
            if getattr(self, name) is not None:
                setattr(self, name, check(name, getattr(self, name)))
        self.retries = whole("retries", self.retries, 0)
        choose("on_error", self.on_error, dict.fromkeys(("raise", "skip")))
        for name in ("asynchronous", "retry_failed", "noise"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {getattr(self, name)!r}")
        if self.asynchronous and is_map(self.workers):
            raise TypeError(
                "asynchronous=True cannot use a map function, which takes only whole batches; "
                "give workers as a number, an Executor or a Dask Client"
            )
        if self.retry_failed and self.journal is None:
            raise ValueError("retry_failed needs journal=, whose failed points it evaluates again")
        if not (self.callback is None or callable(self.callback)):
            raise TypeError(f"callback must be callable, got {self.callback!r}")
        if not isinstance(self.options, Mapping | None):
            raise TypeError(f"options must be a dict, got {self.options!r}")
        for name, method in (("stats", "compile"), ("halloffame", "update")):
            if not (getattr(self, name) is None or hasattr(getattr(self, name), method)):
                raise TypeError(f"{name} must be DEAP's, with a method {method!r}")

    def refuse_for_fronts(self) -> None:
        """Raise if a setting needs a single objective."""
        if self.target is not None:
            raise ValueError("target needs one objective; end a front by its budget or a callback")

    @property
    def persistent(self) -> bool:
        """Whether the user gave a budget of evaluations or of time, which the run then spends."""
        return self.max_evals is not None or (
            self.max_time is not None and self.max_time < math.inf
        )


PROBLEM_KEYS = [field.name for field in dataclasses.fields(Problem) if field.init][1:]
SETTING_KEYS = [field.name for field in dataclasses.fields(Settings)]


def read_arguments(
    fun: Any, keywords: Mapping[str, Any], x0: Any, args: Any = ()
) -> tuple[Problem, Settings]:
    """Sort a call's keywords into the problem and the settings. They override a `Problem`'s own."""
    keywords = {
        "x0": x0,
        "args": None if isinstance(args, tuple) and not args else args,
        **keywords,
    }
    for name in keywords:
        if name not in PROBLEM_KEYS and name not in SETTING_KEYS:
            raise unknown("keyword", name, PROBLEM_KEYS + SETTING_KEYS)
    settings = Settings(**{key: keywords[key] for key in SETTING_KEYS if key in keywords})
    stated = {key: keywords[key] for key in PROBLEM_KEYS if keywords.get(key) is not None}
    if not isinstance(fun, Problem):
        return Problem(fun, **stated), settings
    if "objective" in stated:
        stated.setdefault("objectives", 1)  # the new names decide their number
    elif fun.objectives not in (1, stated.get("objectives", fun.objectives)):
        raise conflict(stated["objectives"], "problem", fun.objectives)
    # A program's direction may have been set since the problem was made.
    turned = isinstance(fun.fun, Program) and fun.fun.roles.maximize != fun.roles.maximize
    return dataclasses.replace(fun, **stated) if stated or turned else fun, settings


def fresh_seed() -> int:
    """A seed for a run that was given none, short enough to type."""
    return secrets.randbits(32)
