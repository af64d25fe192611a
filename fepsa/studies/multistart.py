"""Multi-start: many descents under one budget, and the distinct optima that they reach."""

import math
from collections.abc import Callable
from typing import Any

from fepsa.base.errors import number, positive, whole
from fepsa.optimize.driver import drive
from fepsa.optimize.result import Result, describe_variables, point_at
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem
from fepsa.strategies import plain
from fepsa.studies.niching.choices import ChoiceSearch
from fepsa.studies.niching.optima import Optima, Optimum
from fepsa.studies.niching.search import Search

STARTS = 10  # descents for each of n + 1, where nothing else limits them
FRUGAL_STEP = 1e-5  # a pattern search's last digits cost more than another start
ONE_MEMBER = {"mu_feasible": 1, "mu_infeasible": 1}


def multistart(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    starts: int | None = None,
    radius: float | None = None,
    keep: int | None = None,
    within: float | None = None,
    **keywords: Any,
) -> Result:
    """Find the distinct feasible local optima, and list each once. See docs/multistart.md.

    All descents, samples and tests share one budget, cache and journal, and run side by side on
    the workers.

    Parameters
    ----------
    fun, x0, args, **keywords
        As for `minimize`. The points of `x0` are the first starts. A pattern search given by
        name ends at ``min_step=1e-5``, and "fepsa-classic" keeps one member of each kind, unless
        `options` say otherwise: the budget is better spent on more starts.
    starts : int, optional
        Make just so many descents, from `x0` and then from space-filling starts; without a budget,
        10 (n + 1). By default the budget is spent, on starts that samples and optima suggest too.
    radius : float, optional
        Optima this close in every scaled variable, where 1 is a unit step, count as one. By
        default only the evaluations between them decide.
    keep : int, optional
        List only so many of the best optima, and give up descents that cannot reach them.
    within : float, optional
        The same for the optima whose f is at most this much above the best; 0 for the global ones.

    Returns
    -------
    Result
        That of the best point, with these further fields.

        - ``optima``: a result for each, best first, with ``hits`` (the descents that reached it),
          ``flat`` (it stands for a level valley) and ``converged`` (probes confirmed it; false only
          where f is too rough for them). A descent that the budget cut short gives no optimum.
        - ``unconfirmed``: the same for other ends of descents, whose ``message`` says why.
        - ``chance_of_more``: an estimate of the probability that a wanted optimum is missing.
        - ``starts``: the number of descents begun.
    """
    count = None if starts is None else whole("starts", starts)
    radius = 0.0 if radius is None else positive("radius", radius)
    keep = None if keep is None else whole("keep", keep)
    within = math.inf if within is None else number("within", within, 0)
    if isinstance(method := keywords.get("method"), str) and (name := plain(method)) != "fepsa":
        frugal = {"min_step": FRUGAL_STEP} | (ONE_MEMBER if name == "fepsa-classic" else {})
        keywords["options"] = {**frugal, **(keywords.get("options") or {})}
    problem, settings = read_arguments(fun, keywords, x0, args)
    settings.refuse_noise("multistart")
    session = Session(problem, settings)
    space, choices = session.problem.space, int(session.problem.variables.unordered.sum())
    if count is None and not session.settings.persistent:
        count = STARTS * (space.n + choices + 1)
    kind = ChoiceSearch if choices else Search
    search = kind(session, Optima(space, keep, within), radius, count)
    return drive(session, search.run(), lambda: _result(session, search))


def _result(session: Session, search: Search | ChoiceSearch) -> Result:
    ends, cutoff = list(search.optima), search.optima.cutoff
    for state, best in zip(session.states, ends):
        state.evidence = best.evidence
    result = session.result(
        search.reason_unverified() if isinstance(search, ChoiceSearch) else None
    )
    result.update(
        optima=[_entry(session, one) for one in search.optima.wanted()],
        unconfirmed=[
            _entry(session, one) for one in ends if not one.listed and one.trial.f <= cutoff
        ],
        chance_of_more=search.chance_of_more(),
        starts=search.starts,
    )
    count, chance = len(result.optima), min(max(result.chance_of_more, 0.01), 0.99)
    found = f"Found {count} optim{'um' if count == 1 else 'a'}"
    result.message += f" {found}; the chance that more remain is about {chance:.0%}." * bool(count)
    return result


def _entry(session: Session, optimum: Optimum) -> Result:
    entry = point_at(session.gateway.record, optimum.trial.id)
    entry.update(hits=optimum.hits, converged=optimum.confirmed, success=optimum.confirmed)
    entry.update(flat=bool(optimum.floor))
    if optimum.evidence and optimum.evidence.reason:
        entry.message = optimum.evidence.message
    describe_variables(entry, session.problem, optimum.space, optimum.evidence)
    return entry
