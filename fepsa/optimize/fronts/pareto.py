"""`pareto`: one call that finds the trade-offs between several objectives."""

from collections.abc import Callable, Mapping
from typing import Any, cast

from deap.base import Toolbox

from fepsa.base.errors import whole
from fepsa.optimize.course import plan
from fepsa.optimize.driver import drive
from fepsa.optimize.fronts.front import Front
from fepsa.optimize.fronts.session import FrontSession
from fepsa.optimize.settings import read_arguments
from fepsa.problem.kinds import Kind
from fepsa.problem.statement import Problem
from fepsa.programs.program import Program


def pareto(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    objectives: int | None = None,
    method: str | Toolbox = "fepsa",
    variables: Mapping[str, Kind] | None = None,
    bounds: Any = None,
    constraints: Any = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    seed: Any = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> Front:
    """Minimise several objectives at once, subject to ``g <= 0`` and ``h == 0``.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns ``fs``, ``(fs, g)`` or ``(fs, g, h)``, where ``fs`` is a sequence
        of the objectives.
    objectives : int, optional
        From two to five. By default as many as a `Problem` or a `Program` states, or else two.
    method : str or deap.base.Toolbox
        A name in `fepsa.strategies.FRONT_METHODS`, or a toolbox whose ``several_objectives`` is
        True.
    max_evals : int, optional
        The points to evaluate; 200 (n + 1) if there is no `max_time` either.
    callback : callable, optional
        Called after each generation with the `Front` so far, which has the run's ``state`` but no
        history. It stops the run by returning True or raising ``StopIteration``.
    x0, args, variables, bounds, constraints, max_time, seed, options, progress, **keywords
        As for `minimize`, but for `target` and `noise`.

    Returns
    -------
    Front
        An exception, Ctrl-C too, carries the front so far as ``error.result``.
    """
    if objectives is None:
        objectives = max(fun.objectives, 2) if isinstance(fun, Problem | Program) else 2
    if whole("objectives", objectives) == 1:
        raise ValueError("pareto needs at least 2 objectives; for one, use fepsa.minimize")
    keywords |= {
        "objectives": objectives,
        "method": method,
        "variables": variables,
        "bounds": bounds,
        "constraints": constraints,
        "max_evals": max_evals,
        "max_time": max_time,
        "seed": seed,
        "options": options,
        "callback": callback,
        "progress": progress,
    }
    session = FrontSession(*read_arguments(fun, keywords, x0, args))
    return cast(Front, drive(session, *plan(session)))
