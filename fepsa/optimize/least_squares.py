"""`least_squares`: one call that fits a model to data."""

from collections.abc import Callable
from typing import Any, Unpack

from fepsa.goals.result import Result
from fepsa.optimize.keywords import CallKeywords, MethodLike, showing
from fepsa.optimize.minimize import minimize
from fepsa.problem.statement import Problem


@showing(CallKeywords)
def least_squares(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    method: MethodLike = "fepsa",
    **keywords: Unpack[CallKeywords],
) -> Result:
    """Minimise the sum of the squares of residuals, without derivatives.

    It is `minimize` with ``residuals=True``, a keyword that `multistart` and `Optimizer` take too.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns an array of residuals, of the same shape at every point. Or it
        returns a dict that has them as "residuals", or under the name given as `objective`.
    x0, args, method, **keywords
        As for `minimize`.

    Returns
    -------
    Result
        Its ``fun`` is the sum of squares, not half of it. It has these further fields.

        - ``residuals``: those at ``x``.
        - ``cov``, ``stderr``: the parameters' covariance and standard errors, with the variance of
          a residual estimated from the sum. They are NaN for a parameter that is fixed, discrete
          or on a bound, and for all if the run ended before ``x`` was probed.
        - ``undetermined``: the names of the parameters that the data cannot tell apart. Their
          standard errors are infinite.
    """
    keywords["residuals"] = True
    return minimize(fun, x0, args, method=method, **keywords)
