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
    """A ``scipy.optimize.OptimizeResult``, in the user's units.

    Attributes
    ----------
    x, fun, g, h
        The best feasible point evaluated, else the least infeasible, and its outputs. If every
        point failed, `x` is the first and `fun` is NaN.
    params : dict
        With ``variables=``, the same point as `fun` got it. In `x`, an ordered choice of numbers
        is its number, and any other choice its index.
    outputs : dict
        If `fun` names its outputs, all of them at `x`, in their own units and signs. `fun` is then
        the objective, negated if it is maximised, and `g` and `h` are relative to their limits.
    feasible : bool
    maxcv : float
        The most by which `x` breaks a constraint.
    success : bool
        Whether `x` is feasible, and met the target or was confirmed as a minimum by probes.
    status : Status
    message : str
    nfev, nit : int
        Evaluations and generations.
    seed, batch_size : int
        With the same arguments, these two repeat the run.
    history : History
    filter : numpy.recarray
        The price of the constraints: the undominated points by rising violation, with the
        fields ``f``, ``violation`` (the method's measure), ``maxcv`` and ``x``.
    population : list of Individual
    logbook : deap.tools.Logbook
    multipliers : ndarray or None
        For g and then h: ``∇f + multipliers @ ∇(g, h) = 0``, but for the part that active bounds
        and linear constraints balance. None unless `x` is verified and the evaluations near it give
        each to a tenth or better. `sensitivities` come from the same fit.
    scale : ndarray
        The length of each variable near `x`: as given, or else as the evaluations showed it.
    log_scale, no_effect : ndarray of bool
        Which variables were searched on a logarithmic scale; which changed no output near `x`.
    fun_stderr, g_stderr, h_stderr
        With ``noise=True``, the standard errors of `fun`, `g` and `h`. Those are then the means of
        ``draws`` fresh evaluations at `x`, and `feasible` holds with the stated ``confidence``.
    residuals, cov, stderr, undetermined
        Of a fit: see `fepsa.least_squares`.
    noise : ndarray
        With ``noise=True``, the standard deviation of one draw of f, g and h at `x`.
    """

    @property
    def sensitivities(self) -> dict[str, float]:
        """By name, the change in the best objective for each unit by which a limit is raised.

        It is in the outputs' own units and signs, and 0 for a limit that has a margin. A bound that
        binds goes by its variable's name, and other constraints as ``"g[0]"``, ``"h[0]"`` or
        ``"linear[0]"``. A figure that the evaluations do not support is absent: `explain` says why.
        """
        has_values = "history" in self and not np.isnan(self.fun).all()
        return sensitivities(Surroundings(self)) if has_values else {}

    def explain(self) -> str:
        """A report on which limits bind and at what cost, what each variable does, what conflicts.

        It makes no evaluation. See docs/how-to/outputs.md.
        """
        if "history" not in self:
            raise ValueError("only a result with its history can be explained, not a callback's")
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
        if outputs := shown.pop("outputs", None):  # they say what g and h do, in the user's units
            lines = (printable(f"{name} = {shown_output(one)}") for name, one in outputs.items())
            shown = {("outputs" if key == "g" else key): value for key, value in shown.items()}
            shown |= {"outputs": "\n".join(lines), "h": None, "multipliers": None}
        if len(shown.get("g", ())) == 1:  # DEAP's pair of objectives would be read as (f, g)
            shown["g"] = f"{self.g} (a constraint, g <= 0)"
        return listing(shown)

    __str__ = __repr__


def listing(fields: dict[str, Any]) -> str:
    """A result's fields, each beside its label, without those that are None or empty."""
    shown = {key: value for key, value in fields.items() if value is not None}
    if "message" in shown:
        shown["message"] = textwrap.fill(shown["message"], WIDTH)
    if "status" in shown:
        shown["status"] = f"{int(shown['status'])} ({Status(shown['status']).name.lower()})"
    with np.printoptions(threshold=12, edgeitems=3, linewidth=WIDTH):
        lines = [f"{key:>11}: {value}" for key, value in shown.items() if str(value) != "[]"]
    return "\n".join(line.replace("\n", "\n" + " " * 13) for line in lines)


def shown_output(value: Any) -> str:
    """An output on one line: a number, text, or the ends of a vector."""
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
    """What to say of a run in which no call gave values."""
    reason = next((f" The first reason: {note}" for note in history.notes.values()), "")
    return f"All {len(history)} evaluations failed.{reason}" if len(history) else ""


def own_signs(result: Result, f: Array) -> Array:
    """Values of the objectives, with those that were maximised no longer negated."""
    return np.where(result.maximize, 0.0 - f, f)
