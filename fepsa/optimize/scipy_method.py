"""Accepting SciPy's option names, and calls from ``scipy.optimize.minimize``."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from fepsa.base.signatures import signature

DERIVATIVES = ("jac", "hess", "hessp")
RENAMED = {
    "maxfev": "max_evals",
    "maxfun": "max_evals",
    "maxiter": "max_generations",
    "f_target": "target",
    "catol": "feasibility_tol",
    "disp": "progress",
}
STEP_TOLERANCES = ("tol", "xatol", "xtol", "final_tr_radius")  # they all stand for min_step
# These steer the search of one of SciPy's methods, and say nothing of the problem or its budget.
UNUSED = (
    *("fatol", "ftol", "gtol", "eps", "finite_diff_rel_step", "rhobeg", "initial_tr_radius"),
    *("adaptive", "initial_simplex", "direc", "return_all", "iprint", "verbose"),
)
# SciPy's options, which are accepted both as keywords and inside `options`.
SCIPY_OPTIONS = (*RENAMED, *STEP_TOLERANCES, *UNUSED)


def translated(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `minimize`, with SciPy's names replaced by ours, also inside `options`."""
    ours = {"callback": None, "options": None} | keywords
    if "hessp" in ours:  # scipy.optimize.minimize is the caller
        ours = {key: value for key, value in ours.items() if key not in DERIVATIVES}
        if callable(ours["callback"]):
            ours["callback"] = _as_scipy_calls(ours["callback"])
    theirs = {key: ours.pop(key) for key in SCIPY_OPTIONS if key in ours}
    if isinstance(options := ours["options"], Mapping):
        theirs |= {key: options[key] for key in SCIPY_OPTIONS if key in options}
        ours["options"] = {key: value for key, value in options.items() if key not in SCIPY_OPTIONS}
    theirs = {key: value for key, value in theirs.items() if value is not None}
    for key in RENAMED.keys() & theirs.keys():
        name, value = RENAMED[key], bool(theirs[key]) if key == "disp" else theirs[key]
        if ours.get(name) not in (None, value):
            raise TypeError(f"{key}={theirs[key]!r} contradicts {name}={ours[name]!r}; give one")
        ours[name] = value
    for key in reversed(STEP_TOLERANCES):  # as in SciPy, a method's own tolerance overrides tol
        if key in theirs:
            ours["options"] = {"min_step": theirs[key]} | dict(ours["options"] or {})
    if unused := [key for key in UNUSED if key in theirs]:
        warnings.warn(f"fepsa has no use for SciPy's {', '.join(unused)}", stacklevel=3)
    return ours


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[..., Any]:
    if "intermediate_result" in signature(callback).parameters:
        return lambda best: callback(intermediate_result=best)
    return lambda best: callback(best.x)
