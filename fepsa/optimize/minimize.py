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
    """Minimize f subject to ``g <= 0`` and ``h == 0``, without derivatives.

    This function also serves as the ``method=`` of ``scipy.optimize.minimize``, whose ``options``
    then hold the keywords below. SciPy's usual options, such as ``maxfev``, are understood.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns ``f``, ``(f, g)`` or ``(f, g, h)``, or a dict of outputs.
    x0, args, bounds, constraints, closed, feasibility_tol, equality_tol
        The start, further arguments of `fun`, and the constraints. See `Problem`.
    variables, integrality, granularity, scale, names
        The kinds, scales and names of the variables. See `Problem`.
    objective, limits, maximize, residuals
        What the outputs mean, as in ``objective="mass", limits={"stress": (None, 250)}``. See
        `Problem`.
    method : str, deap.base.Toolbox or plan
        A name in `fepsa.strategies.METHODS`, a toolbox of operators, or a `Plan` of such methods.
    options : dict, optional
        Keywords for the method's function in `fepsa.strategies`.
    noise : bool
        Whether the outputs are random. The answer is then found by regression, and its outputs are
        means of fresh evaluations. The run spends its budget, by default 200 (n + 1) evaluations.
    max_evals : int, optional
        The budget of evaluations. The default method spends all of it on the search for a better
        optimum. Without `max_evals` or `max_time`, the limit is 20,000 (n + 1).
    max_time : float, optional
        The seconds after which no new batch of evaluations begins.
    max_generations : int, optional
        The limit on ``result.nit``, like SciPy's ``maxiter``.
    target : float, optional
        Stop at the first feasible point whose f is at most this.
    seed : int or numpy.random.Generator, optional
        By default a seed is drawn, and reported as ``result.seed``.
    callback : callable, optional
        Called after each generation with the best point so far (``x``, ``fun``, ``g``, ``h``,
        ``feasible``, ``maxcv``, ``nfev``, ``nit``, ``step``) and the run's ``state``. It stops the
        run by returning True or raising ``StopIteration``.
    progress : bool, optional
        Show a progress bar, or occasional lines if the output goes to a log. By default a bar
        appears in a terminal or notebook once the run has taken a second.

    Other Parameters
    ----------------
    stats : deap.tools.Statistics
        Compiled on each generation's population, and recorded in ``result.logbook``.
    halloffame : deap.tools.HallOfFame
        Updated with every evaluated point.
    vectorized, name, best
        See `Problem`.
    workers : int, Executor, map function or dask.distributed.Client
        Where to evaluate. A number starts that many processes, and -1 one for each available core.
    batch_size : int
        The number of points evaluated at once; by default the number of workers.
    asynchronous : bool
        Give each worker its next point as soon as it has finished one. The run then depends on
        the order in which the values arrive.
    journal : path
        Append each evaluation to this file, and resume from it if it exists. Named outputs are
        reused even if the objective, the limits or the bounds have changed.
    retry_failed : bool
        Forget the journal's failed points, so that they are evaluated if they come up again.
    known : journal, CSV file, DataFrame, result, or tuple (x, f[, g[, h]]); or a list of them
        Points evaluated earlier, which do not count in ``history`` or ``nfev``. Points of another
        problem are refused. Unless they surely come from this function, the best is evaluated again
        as a check.
    on_error : {"raise", "skip"}
        Whether an exception in `fun` ends the run or counts as a failed point.
    retries : int
        The number of further attempts at a point that fails. Together they count as one evaluation.
    timeout : float
        The seconds after which an evaluation is stopped and counts as a failed point.
    cache : bool
        If False, a repeated point is evaluated again, as it is with `noise`.

    Returns
    -------
    Result
        If the run raises, even by Ctrl-C, the result so far is in ``error.result``.

    Examples
    --------
    >>> def fun(x):
    ...     return (x[0] - 3) ** 2, [x[0] - 2]  # f, and the constraint x[0] - 2 <= 0
    >>> result = fepsa.minimize(fun, [0.0], options={"restarts": 0}, seed=0)
    >>> result.success, result.x.round(3)
    (True, array([2.]))
    """
    problem, settings = read_arguments(fun, translated({"method": method, **keywords}), x0, args)
    problem.refuse_several_objectives()
    return drive(session_for(problem, settings))
