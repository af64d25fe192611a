"""`minimize`: one call that solves a problem."""

from collections.abc import Callable
from typing import Any, Unpack

from fepsa.goals.result import Result
from fepsa.optimize.driver import drive
from fepsa.optimize.keywords import CallKeywords, MethodLike, showing
from fepsa.optimize.scipy_method import translated
from fepsa.optimize.session import session_for
from fepsa.optimize.settings import read_arguments
from fepsa.problem.statement import Problem


@showing(CallKeywords)
def minimize(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    method: MethodLike = "fepsa",
    **keywords: Unpack[CallKeywords],
) -> Result:
    """Minimise f subject to ``g <= 0`` and ``h == 0``, without derivatives.

    It also serves as the ``method=`` of ``scipy.optimize.minimize``, whose ``options`` then hold
    the keywords below. SciPy's usual options, such as ``maxiter`` and ``maxfev``, are understood.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns ``f``, ``(f, g)`` or ``(f, g, h)``, or a dict of outputs.
    objective, limits, maximize
        What a dict's outputs mean, as in ``objective="mass", limits={"stress": (None, 250)}``.
    x0, args, variables, bounds, constraints
        See `Problem`, whose other keywords, such as `closed`, `integrality`, `granularity`,
        `scale`, `vectorized` and the tolerances, are taken here too.
    method : str, deap.base.Toolbox or plan
        A name in `fepsa.strategies.METHODS`, a toolbox of operators, or a `Plan` of such methods.
    noise : bool
        The outputs are random. The answer is then found by regression, and its outputs are means
        of fresh draws. The run spends its budget, by default 200 (n + 1) evaluations.
    max_evals : int, optional
        The most points to evaluate. The default method spends them all on restarts.
    max_time : float, optional
        Seconds after which no new batch is begun.
    max_generations : int, optional
        The most generations after the start, as ``result.nit`` counts them; SciPy's ``maxiter``.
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
        Append each evaluation to this file, and resume from it if it exists. Named outputs are
        judged anew if the objective, the limits or the bounds have changed.
    retry_failed : bool
        Forget the journal's failed points, so that they are evaluated when they come up again.
    known : journal, CSV file, DataFrame, result, or tuple (x, f[, g[, h]]); or a list of them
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
    problem, settings = read_arguments(fun, translated({"method": method, **keywords}), x0, args)
    problem.refuse_several_objectives()
    return drive(session_for(problem, settings))
