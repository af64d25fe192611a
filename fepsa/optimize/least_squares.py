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
    """Minimize a sum of squared residuals, without derivatives.

    This is `minimize` with ``residuals=True``, a keyword that `multistart` and `Optimizer` take
    too. The default method models each residual; the other methods see only the sum.

    Parameters
    ----------
    fun : callable or Problem
        ``fun(x, *args)`` returns an array of residuals, of the same shape at every point. It may
        instead return a dict that has them as "residuals", or under the name given as `objective`.
    x0, args, method, **keywords
        As for `minimize`.

    Returns
    -------
    Result
        ``fun`` is the sum of squares, not half of it. There are these further fields:

        - ``residuals``: the residuals at ``x``.
        - ``cov``, ``stderr``: the parameters' covariance and standard errors. ``cov`` is (JᵀJ)⁻¹
          times the sum of squares over the degrees of freedom, with the Jacobian J from central
          differences, and with active constraints held as equalities. They are NaN for a parameter
          that is fixed, discrete or on a bound. All are NaN if no smooth minimum was probed, under
          ``noise=True``, or if the residuals do not outnumber the parameters.
        - ``undetermined``: the names of the parameters that the data do not determine. Their
          standard errors are infinite.

    Notes
    -----
    Success also requires that a Gauss-Newton step gains nothing, and that no parameter is so
    extreme that its term has vanished. If a restart lowers the sum by less than 1e-4 of it, the
    answer stays at the point whose standard errors are known.

    Examples
    --------
    >>> t, y = np.array([1, 2, 3]), np.array([2.1, 3.9, 6.0])
    >>> fit = fepsa.least_squares(lambda p: p[0] * t - y, [1.0], options={"restarts": 0}, seed=0)
    >>> fit.x.round(2), fit.stderr.round(2)
    (array([1.99]), array([0.03]))
    """
    keywords["residuals"] = True
    return minimize(fun, x0, args, method=method, **keywords)
