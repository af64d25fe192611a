"""The result of a run."""

import pprint
import textwrap
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.display.text import printable
from fepsa.evaluation.history import History
from fepsa.evaluation.output_table import as_columns
from fepsa.goals.explanation import explain
from fepsa.goals.sensitivities import sensitivities
from fepsa.goals.surroundings import Surroundings
from fepsa.problem.named import labelled

SHOWN = ["message", "success", "status", "feasible", "fun", "fun_stderr", "params", "x"]
SHOWN += ["stderr", "outputs", "g", "g_stderr", "h", "h_stderr", "maxcv"]
SHOWN += ["multipliers", "scale", "hits", "converged", "nfev", "nit", "seed", "history"]
WIDTH = 85  # of a value beside its label, so that a line has at most 100 characters


class Result(OptimizeResult):
    """The result of a run: a ``scipy.optimize.OptimizeResult``, in the user's units.

    Attributes
    ----------
    x, fun, g, h
        The best feasible point evaluated, or else the least infeasible, and its objective and
        constraint values. If every evaluation failed, `x` is the first point and `fun` is NaN.
    params : dict
        With ``variables=``, the point as the function received it. In `x`, an ordered choice of
        numbers appears as its value, and any other choice as its index.
    outputs : dict
        The named outputs at `x`, in their own units and signs. In contrast, `fun` is negated if
        the objective is maximized, and `g` and `h` are relative to their limits.
    feasible : bool
    maxcv : float
        The largest constraint violation at `x`.
    success : bool
        Whether `x` is feasible, and either met the target, was confirmed as a local minimum, or
        is the best of a finite space that was evaluated completely.
    status : Status
    message : str
    nfev, nit : int
        The numbers of evaluations and of generations.
    seed, batch_size : int
        Pass these two with the same arguments to repeat the run.
    history : History
    filter : numpy.recarray
        The trade-off between objective and violation: the nondominated points by increasing
        violation, with the fields ``f``, ``violation`` (the method's measure), ``maxcv`` and ``x``.
    population : list of Individual
    logbook : deap.tools.Logbook
    multipliers : ndarray or None
        The Lagrange multipliers of g and then h: ``∇f + multipliers @ ∇(g, h) = 0``, apart from
        the terms of active bounds and linear constraints. They need not be unique. None unless
        `x` is confirmed and the evaluations near it determine every multiplier within 10%.
    scale : ndarray
        Each variable's length scale near `x`: the given one, or else the move that changes an
        output by a tenth of its size. If `x` was not probed, the scales that the method used.
    log_scale, no_effect : ndarray of bool
        Which variables were searched on a logarithmic scale; which changed no output near `x`.
    fun_stderr, g_stderr, h_stderr
        With ``noise=True``, the standard errors of `fun`, `g` and `h`, which are then means of
        ``draws`` fresh evaluations at `x`. `feasible` holds with the stated ``confidence``.
    noise : ndarray
        With ``noise=True``, the standard deviation of one evaluation of f, g and h at `x`.
    residuals, cov, stderr, undetermined
        For a fit; see `fepsa.least_squares`.

    Examples
    --------
    >>> local = {"restarts": 0}
    >>> result = fepsa.minimize(lambda x: (x @ x, [1 - x[0]]), [3], options=local, seed=0)
    >>> result.success, result.x.round(3), result.multipliers.round(1)
    (True, array([1.]), array([2.]))
    """

    @property
    def sensitivities(self) -> dict[str, float]:
        """The derivative of the optimal objective with respect to each limit, by name.

        The values are in the outputs' own units and signs, and 0 for a slack limit. An active bound
        has its variable's name, and unnamed constraints are ``"g[0]"``, ``"h[0]"``, ``"linear[0]"``
        and so on. A limit is left out, and `explain` says why, if:

        - `x` is not confirmed as a local optimum, as in any result of `fepsa.load`;
        - the error may exceed 10%, as is common under noise or above 100 continuous variables;
        - the outputs have a kink at `x`, or all variables are discrete;
        - its multiplier is not unique, or it is a linear equality.
        """
        has_values = "history" in self and not np.isnan(self.fun).all()
        return sensitivities(Surroundings(self)) if has_values else {}

    def explain(self) -> str:
        """Report the limits' margins and sensitivities, and the effect of each variable.

        No evaluation is made. For an infeasible result, the report names the limits that conflict.
        With discrete variables, it names better points that violate just one limit. For a Pareto
        front, it counts the points at which each limit binds.

        Returns
        -------
        str

        Examples
        --------
        >>> local = {"restarts": 0}
        >>> result = fepsa.minimize(lambda x: (x @ x, [1 - x[0]]), [3], options=local, seed=0)
        >>> print(result.explain())
        limit           state  margin  sensitivity
        g[0] at most 0  binds       0           -2
        ...
        """
        if "history" not in self:
            raise ValueError("explain needs the history, which a callback's result does not have")
        return explain(self)

    def __repr__(self) -> str:
        shown = {key: self[key] for key in SHOWN if self.get(key) is not None}
        if "optima" in self:
            shown["optima"] = (
                f"{len(self.optima)}, with f = {np.array([o.fun for o in self.optima])}"
            )
        if "params" in shown:
            shown["params"] = pprint.pformat(self.params, width=WIDTH, sort_dicts=False)
            del shown["x"]
        if outputs := shown.pop("outputs", None):  # they replace g and h, in the user's units
            lines = (printable(f"{name} = {shown_output(one)}") for name, one in outputs.items())
            shown = {("outputs" if key == "g" else key): value for key, value in shown.items()}
            shown |= {"outputs": "\n".join(lines), "h": None, "multipliers": None}
        if len(shown.get("g", ())) == 1:  # DEAP's pair of objectives would be read as (f, g)
            shown["g"] = f"{self.g} (a constraint, g <= 0)"
        return listing(shown)

    __str__ = __repr__


def listing(fields: dict[str, Any]) -> str:
    """A result's fields as labelled lines, without those that are None or empty."""
    shown = {key: value for key, value in fields.items() if value is not None}
    if "message" in shown:
        shown["message"] = textwrap.fill(shown["message"], WIDTH)
    if "status" in shown:
        shown["status"] = f"{int(shown['status'])} ({Status(shown['status']).name.lower()})"
    with np.printoptions(threshold=12, edgeitems=3, linewidth=WIDTH):
        lines = [f"{key:>11}: {value}" for key, value in shown.items() if str(value) != "[]"]
    return "\n".join(line.replace("\n", "\n" + " " * 13) for line in lines)


def shown_output(value: Any) -> str:
    """An output on one line: a number, text, or the first entries of a vector."""
    if isinstance(value, np.ndarray):
        entries = [f"{entry:.6g}" for entry in value.ravel()[:7]]
        return f"[{', '.join(entries[:6])}{f', ... ({value.size} in all)' * (value.size > 6)}]"
    return value if isinstance(value, str) else f"{value:.10g}"


def spreadsheet(result: Result, points: Any, f: Array) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of a front's or a history's variables, f, g, h and named outputs."""
    header = [*result.names, *result.get("objective_names", ["f"])]
    header += [f"{name}{k}" for name in "gh" for k in range(getattr(points, name).shape[1])]
    numbers = np.column_stack((own_signs(result, f), points.g, points.h)).tolist()
    rows = [[*labelled(points.named, x), *own] for x, own in zip(points.x, numbers)]
    outputs = as_columns(getattr(points, "outputs", {}), dict(zip(header, zip(*rows))))
    return [*header, *outputs], [[*row, *more] for row, *more in zip(rows, *outputs.values())]


def all_failed(history: History) -> str:
    """The message for a run in which every evaluation failed."""
    reason = next((f" The first reason: {note}" for note in history.notes.values()), "")
    return f"All {len(history)} evaluations failed.{reason}" if len(history) else ""


def own_signs(result: Result, f: Array) -> Array:
    """The objectives in the user's signs, undoing the negation of maximized ones."""
    return np.where(result.maximize, 0.0 - f, f)
