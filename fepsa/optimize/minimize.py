"""`minimize`: one call that solves a problem."""

from collections.abc import Callable, Mapping
from typing import Any

from deap.base import Toolbox

from fepsa.optimize.course import plan
from fepsa.optimize.driver import drive
from fepsa.optimize.result import Result
from fepsa.optimize.scipy_method import translated
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.problem.kinds import Kind
from fepsa.problem.statement import Problem


def minimize(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    method: str | Toolbox = "fepsa",
    variables: Mapping[str, Kind] | None = None,
    bounds: Any = None,
    constraints: Any = None,
    noise: bool = False,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    seed: Any = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> Result:
    """Minimise f subject to ``g <= 0`` and ``h == 0``, without derivatives.

    It also serves as the ``method=`` of ``scipy.optimize.minimize``, whose ``options`` then hold
    the keywords below. SciPy's usual options, such as ``maxiter`` and ``maxfev``, are understood.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns ``f``, ``(f, g)`` or ``(f, g, h)``.
    x0, args, variables, bounds, constraints
        See `Problem`, whose other keywords, such as `closed`, `integrality`, `granularity`,
        `scale`, `vectorized` and the tolerances, are taken here too.
    method : str or deap.base.Toolbox
        A name in `fepsa.strategies.METHODS`, or a toolbox of operators.
    noise : bool
        The outputs are random. The answer is then found by regression, and its outputs are means
        of fresh draws. The run spends its budget, by default 200 (n + 1) evaluations.
    max_evals : int, optional
        The most points to evaluate. The default method spends them all on restarts.
    max_time : float, optional
        Seconds after which no new batch is begun.
    target : float, optional
        Stop at the first feasible f this low.
    seed : int or numpy.random.Generator, optional
        Without one, a seed is drawn and reported as ``result.seed``.
    options : dict, optional
        Keywords of the method's function in `fepsa.strategies`.
    callback : callable, optional
        Called after each generation with the best point so far (``x``, ``fun``, ``g``, ``h``,
        ``feasible``, ``maxcv``, ``nfev``, ``nit``, ``step``) and the run's ``state``. It stops the
        run by returning True or raising ``StopIteration``.
    progress : bool, optional
        Show a bar, or in a log a line now and then. By default there is only the bar, in a
        terminal or notebook once the run has taken a second.

    Other Parameters
    ----------------
    stats, halloffame : deap.tools.Statistics, deap.tools.HallOfFame
        Compiled on each generation's population into the logbook; updated with every point.
    workers : int, Executor, map function or dask.distributed.Client
        Where to evaluate. -1 is a process for each core that this one may use.
    batch_size : int
        Points evaluated at once; by default the number of workers.
    asynchronous : bool
        Give each worker its next point as soon as it has finished one. The run then depends on
        the order in which the values arrive.
    journal : path
        Append each evaluation to this file, and resume from it if it exists.
    retry_failed : bool
        Forget the journal's failed points, so that they are evaluated when they come up again.
    known : path, result, or tuple (x, f), (x, f, g) or (x, f, g, h); or a list of them
        Points evaluated before, which are not in ``history`` or ``nfev``. Those of another problem
        are refused. Unless they surely come from this function, the best is evaluated again.
    on_error : {"raise", "skip"}
        Whether an exception in `fun` ends the run or is a failed point.
    retries : int
        Further attempts at a point that fails. All of them count as one evaluation.
    timeout : float
        Seconds after which an evaluation is ended and is a failed point.
    cache : bool
        False evaluates a point anew each time, as `noise` does.

    Returns
    -------
    Result
        An exception, Ctrl-C too, carries the result so far as ``error.result``.
    """
    keywords |= {
        "method": method,
        "variables": variables,
        "bounds": bounds,
        "constraints": constraints,
        "noise": noise,
        "max_evals": max_evals,
        "max_time": max_time,
        "target": target,
        "seed": seed,
        "options": options,
        "callback": callback,
        "progress": progress,
    }
    session = Session(*read_arguments(fun, translated(keywords), x0, args))
    return drive(session, *plan(session))
