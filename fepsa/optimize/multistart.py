"""`multistart`: one call that finds the distinct local optima."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

from fepsa import strategies
from fepsa.base.errors import number, positive, whole
from fepsa.goals.all_optima import AllOptima
from fepsa.goals.result import Result
from fepsa.optimize.composition import among_choices, norm_of, read_method
from fepsa.optimize.driver import drive
from fepsa.optimize.keywords import CallKeywords, MethodLike, showing
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.plans.multistart.search import Multistart
from fepsa.problem.statement import Problem

STARTS = 10  # times n + 1: the number of local searches in a run without a budget
FRUGAL_STEP = 1e-5  # a pattern search's last digits cost more than another start
ONE_MEMBER = {"mu_feasible": 1, "mu_infeasible": 1}


@showing(CallKeywords)
def multistart(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    method: MethodLike = "fepsa",
    starts: int | None = None,
    radius: float | None = None,
    keep: int | None = None,
    within: float | None = None,
    **keywords: Unpack[CallKeywords],
) -> Result:
    """Find the distinct feasible local optima, by local searches from many starts.

    All searches share one budget, cache and journal, and run side by side on the workers.

    Parameters
    ----------
    fun, x0, args, method, **keywords
        As for `minimize`. The points of `x0` are the first starts. To save budget for more starts,
        a pattern search given by name stops at ``min_step=1e-5``, and "fepsa-classic" keeps one
        feasible and one infeasible member, unless `options` say otherwise.
    starts : int, optional
        The number of local searches, from `x0` and then from space-filling points. By default the
        whole budget is spent, also on starts suggested by samples and by the optima found. Without
        a budget, the default is 10 (n + 1).
    radius : float, optional
        Optima this close in every scaled variable count as one. By default only the values of f
        between two optima decide that.
    keep : int, optional
        List only this many of the best optima, and stop local searches that cannot reach them.
    within : float, optional
        Likewise, list only optima whose f is at most this much above the best. 0 gives the global
        optima.

    Returns
    -------
    Result
        The best point, with these further fields:

        - ``optima``: a result for each optimum, best first, with ``hits`` (how many searches
          reached it), ``flat`` (it represents a valley of constant f) and ``converged`` (it is
          confirmed; false only where f is too rough to test). Unfinished searches give no optimum.
        - ``unconfirmed``: the other end points of local searches, each with a ``message``.
        - ``chance_of_more``: a rough estimate of the probability that a wanted optimum is missing.
        - ``starts``: the number of local searches begun.

    Examples
    --------
    >>> def wells(x):
    ...     return (x[0] ** 2 - 1) ** 2
    >>> found = fepsa.multistart(wells, [[-1.2], [1.2]], bounds=[(-2, 2)], starts=2, seed=0)
    >>> sorted(round(optimum.x.item(), 2) for optimum in found.optima)
    [-1.0, 1.0]
    """
    count = None if starts is None else whole("starts", starts)
    radius = 0.0 if radius is None else positive("radius", radius)
    keep = None if keep is None else whole("keep", keep)
    within = math.inf if within is None else number("within", within, 0)
    problem, settings = read_arguments(fun, {"method": method, **keywords}, x0, args)
    problem.refuse_several_objectives()
    options = settings.options
    if isinstance(method, str) and (name := strategies.plain(method)) != "fepsa":
        frugal = {"min_step": FRUGAL_STEP} | (ONE_MEMBER if name == "fepsa-classic" else {})
        options = {**frugal, **(options or {})}
    if count is None and not settings.persistent:
        count = STARTS * (problem.space.n + int(problem.variables.unordered.sum()) + 1)
    local = read_method(method, options, problem)
    modelled, cma_es = strategies.fepsa(), strategies.cma_es(restarts=0)
    for toolbox in (modelled, cma_es):
        toolbox.register("violation", norm_of(local))
    plan = among_choices(
        Multistart.of(local, modelled, cma_es, radius=radius, count=count), problem
    )
    return drive(Session(problem, settings, partial(AllOptima, keep=keep, within=within), plan))
