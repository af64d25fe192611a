"""A method is a toolbox, or a plan over other methods."""

import copy
import dataclasses
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from deap.base import Toolbox

from fepsa.engine.asynchronous import AsynchronousSolver
from fepsa.engine.operators import method_name
from fepsa.engine.solver import MethodSolver, Setup, Solver
from fepsa.goals.goal import Goal
from fepsa.problem.statement import Problem


@dataclass(frozen=True, eq=False)
class Composite:
    """A plan with its methods and options. Like a toolbox, it can be passed as ``method=``."""

    plan: Any  # a subclass of `Plan`
    methods: tuple[Any, ...]
    options: Mapping[str, Any]

    @property
    def name(self) -> str:
        """A name such as "Chain(de, mads-pb)"."""
        parts = (part if isinstance(part, str) else method_name(part) for part in self.methods)
        return f"{self.plan.__name__}({', '.join(parts)})"

    def __repr__(self) -> str:
        return self.name


Method: TypeAlias = Toolbox | Composite


def toolboxes_of(method: Method) -> list[Toolbox]:
    """All the toolboxes that a method may run."""
    if isinstance(method, Composite):
        return [toolbox for part in method.methods for toolbox in toolboxes_of(part)]
    return [method]


def map_toolboxes(change: Callable[[Any], Method], method: Any) -> Method:
    """The method with `change` applied to each of its toolboxes."""
    if not isinstance(method, Composite):
        return change(method)
    parts = tuple(map_toolboxes(change, part) for part in method.methods)
    return dataclasses.replace(method, methods=parts)


def numbered(method: Method) -> Method:
    """The method with "#1", "#2" and so on appended to toolbox names that occur more than once."""
    counts, seen = Counter(map(method_name, toolboxes_of(method))), Counter[str]()

    def renamed(toolbox: Toolbox) -> Toolbox:
        if counts[name := method_name(toolbox)] > 1:
            seen[name] += 1
            (toolbox := copy.copy(toolbox)).name = f"{name}#{seen[name]}"
        return toolbox

    return map_toolboxes(renamed, method)


def check_plans(method: Method, problem: Problem) -> None:
    """Check every plan in a method against the problem now, since a nested plan may start late."""
    if isinstance(method, Composite):
        method.plan.check(problem, *method.methods, **method.options)
        for part in method.methods:
            check_plans(part, problem)


def solver_for(method: Method, setup: Setup, goal: Goal) -> Solver:
    """A new solver of a method."""
    if isinstance(method, Composite):
        return method.plan(setup, goal, *method.methods, **method.options)
    scheduler = setup.context.scheduler
    several_workers = scheduler.asynchronous and (setup.width > 1 or scheduler.on_demand)
    return (AsynchronousSolver if several_workers else MethodSolver)(setup, method)
