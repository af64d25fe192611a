"""`pareto`: one call that finds the trade-offs between several objectives."""

from collections.abc import Callable
from typing import Any, Unpack, cast

from fepsa.base.errors import whole
from fepsa.goals.front_result import Front
from fepsa.optimize.driver import drive
from fepsa.optimize.keywords import CallKeywords, MethodLike, showing
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program

ONLY_ONE = "pareto needs at least 2 objectives; for one, use fepsa.minimize"


@showing(CallKeywords)
def pareto(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    objectives: int | None = None,
    method: MethodLike = "fepsa",
    **keywords: Unpack[CallKeywords],
) -> Front:
    """Find the Pareto front of several objectives, subject to ``g <= 0`` and ``h == 0``.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns ``fs``, ``(fs, g)`` or ``(fs, g, h)``, where ``fs`` is a sequence
        of objectives to minimize. It may instead return a dict, whose objectives are listed by name
        in ``objective=``.
    objectives : int, optional
        From 2 to 15. By default as many as a `Problem` or a `Program` states, or else two.
    method : str or deap.base.Toolbox
        A name in `fepsa.strategies.FRONT_METHODS`, or a toolbox whose ``several_objectives`` is
        True.
    max_evals : int, optional
        The budget of evaluations; 200 (n + 1) if there is no `max_time` either.
    callback : callable, optional
        Called after each generation with the `Front` so far, which has the run's ``state`` but no
        history. It stops the run by returning True or raising ``StopIteration``.
    x0, args, **keywords
        As for `minimize`, except `target`.

    Returns
    -------
    Front
        If the run raises, even by Ctrl-C, the front so far is in ``error.result``.

    Examples
    --------
    >>> levels = {"bounds": [(0, 4)], "integrality": True}
    >>> front = fepsa.pareto(lambda x: [x[0], (x[0] - 2) ** 2], **levels, seed=0)
    >>> front.fun.tolist()
    [[0.0, 4.0], [1.0, 1.0], [2.0, 0.0]]
    """
    if objectives is None and keywords.get("objective") is None:
        objectives = max(fun.objectives, 2) if isinstance(fun, Problem | Program) else 2
    if objectives is not None and whole("objectives", objectives) == 1:
        raise ValueError(ONLY_ONE)
    stated = {"objectives": objectives, "method": method, **keywords}
    problem, settings = read_arguments(fun, stated, x0, args)
    if problem.objectives == 1:
        raise ValueError(ONLY_ONE)
    return cast(Front, drive(session_for(problem, settings)))
