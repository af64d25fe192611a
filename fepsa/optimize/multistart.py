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

STARTS = 10  # local searches for each of n + 1, where nothing else limits them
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
    """Find the distinct feasible local optima, and list each once. See docs/how-to/multistart.md.

    All local searches, samples and tests share one budget, cache and journal, and run side by side
    on the workers.

    Parameters
    ----------
    fun, x0, args, method, **keywords
        As for `minimize`. The points of `x0` are the first starts. A pattern search given by
        name ends at ``min_step=1e-5``, and "fepsa-classic" keeps one member of each kind, unless
        `options` say otherwise: the budget is better spent on more starts.
    starts : int, optional
        Make just so many searches, from `x0` and then from space-filling starts; without a budget,
        10 (n + 1). By default the budget is spent, on starts that samples and optima suggest too.
    radius : float, optional
        Optima this close in every scaled variable, where 1 is a unit step, count as one. By
        default only the evaluations between them decide.
    keep : int, optional
        List only so many of the best optima, and give up local searches that cannot reach them.
    within : float, optional
        The same for the optima whose f is at most this much above the best; 0 for the global ones.

    Returns
    -------
    Result
        That of the best point, with these further fields.

        - ``optima``: a result for each, best first, with ``hits`` (the searches that reached it),
          ``flat`` (it stands for a level valley) and ``converged`` (probes confirmed it; false only
          where f is too rough for them). A search that the budget cut short gives no optimum.
        - ``unconfirmed``: the same for other ends of local searches, whose ``message`` says why.
        - ``chance_of_more``: a rough estimate of the probability that a wanted optimum is missing.
        - ``starts``: the number of local searches begun.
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
