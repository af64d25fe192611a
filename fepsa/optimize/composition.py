"""Wrapping the user's method in the plans that choices and noise need."""

import math
from collections.abc import Mapping
from typing import Any

from fepsa import strategies
from fepsa.base.feasibility import Norm
from fepsa.optimize.settings import Settings
from fepsa.plans.choices.search import ExtendedPoll
from fepsa.plans.method import Composite, Method, check_plans, map_toolboxes, numbered, toolboxes_of
from fepsa.plans.noise.search import Noisy
from fepsa.problem.statement import Problem
from fepsa.strategies.regression import regression
from fepsa.tools.direct.violation import squared_violation


def read_method(method: Any, options: Mapping[str, Any] | None, problem: Problem) -> Method:
    """The user's ``method=`` and ``options=``, with each name replaced by its toolbox."""
    if isinstance(method, Composite) and options:
        raise ValueError("options go with a method's name; a plan is configured already")
    several = problem.objectives > 1
    read = map_toolboxes(lambda one: strategies.toolbox_for(one, options, several), method)
    check_plans(read, problem)
    return numbered(read)


def among_choices(method: Method, problem: Problem) -> Method:
    """The method, inside an extended poll if the problem has unordered choices."""
    return ExtendedPoll.of(method) if problem.variables.unordered.any() else method


def under_noise(method: Method, problem: Problem, settings: Settings) -> Method:
    """The method, as the first stage of a noisy run if the function is noisy."""
    if not settings.noise:
        return method
    refining = [regression(norm_of(method))] if problem.objectives == 1 else []
    target = -math.inf if settings.target is None else settings.target
    return Noisy.of(method, *refining, target=target)


def norm_of(method: Method) -> Norm:
    """The measure of violation by which a run ranks its points: that of its first toolbox."""
    return getattr(toolboxes_of(method)[0], "violation", squared_violation)
