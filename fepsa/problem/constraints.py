"""SciPy's constraint objects and dicts, as linear rows and as functions with our signs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fepsa.base.errors import choose, unknown
from fepsa.base.trials import Array
from fepsa.problem.outputs import OutputError


@dataclass(frozen=True, eq=False)
class Linear:
    """``lower <= matrix @ x <= upper``, with a label for each row."""

    matrix: Array
    lower: Array
    upper: Array
    labels: list[str]


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """``lower <= fun(x, *args) <= upper``."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    label: str
    keep_feasible: Any = False  # for all rows or each; a violation skips the black box

    def split(self, values: Array) -> tuple[Array, Array]:
        """g and h from values whose last axis is the rows: lower limits first, then upper."""
        lower, upper = (np.broadcast_to(a, values.shape[-1]) for a in (self.lower, self.upper))
        equal = lower == upper
        floor, ceiling = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
        g = (lower[floor] - values[..., floor], values[..., ceiling] - upper[ceiling])
        return np.concatenate(g, axis=-1), values[..., equal] - lower[equal]

    def bars(self, values: Array) -> Array:
        """Whether the values violate a ``keep_feasible`` row. As in SciPy, equalities never do."""
        if self.lower.size not in (1, values.shape[-1]):
            raise OutputError(
                f"{self.label} has {self.lower.size} limits but returned {values.shape[-1]} values"
            )
        kept = np.logical_and(self.keep_feasible, self.lower < self.upper)
        return np.any(kept & ~((values >= self.lower) & (values <= self.upper)), axis=-1)


def read_constraints(constraints: Any, n: int) -> tuple[Linear, list[Nonlinear]]:
    """Sort one constraint, or any collection of them, into linear rows and functions."""
    if isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [] if constraints is None else [constraints]
    blocks = [Linear(np.empty((0, n)), np.empty(0), np.empty(0), [])]
    functions = []
    for index, constraint in enumerate(constraints):
        label = f"constraints[{index}]"
        if isinstance(constraint, LinearConstraint):
            blocks.append(_linear(constraint, n, label))
        elif isinstance(constraint, NonlinearConstraint):
            limits, kept = _limits(constraint, label), constraint.keep_feasible
            functions.append(Nonlinear(constraint.fun, (), *limits, label, kept))
        elif isinstance(constraint, Mapping):
            functions.append(_from_dict(constraint, label))
        else:
            raise TypeError(
                f"{label} must be a LinearConstraint, a NonlinearConstraint or a dict, "
                f"got {type(constraint).__name__}"
            )
    for function in functions:
        if not callable(function.fun):
            raise TypeError(f"{function.label} needs a callable 'fun', got {function.fun!r}")
    linear = Linear(
        np.concatenate([block.matrix for block in blocks]),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
        [label for block in blocks for label in block.labels],
    )
    return linear, functions


def _limits(constraint: Any, label: str) -> tuple[Array, Array]:
    try:
        pair = (np.array(limit, dtype=float, ndmin=1) for limit in (constraint.lb, constraint.ub))
        lower, upper = np.broadcast_arrays(*pair)
    except ValueError:
        raise ValueError(f"{label}: lb and ub must be numbers, of one length") from None
    for row in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise ValueError(f"{label} row {row}: no value lies in [{lower[row]:g}, {upper[row]:g}]")
    return lower, upper


def _linear(constraint: LinearConstraint, n: int, label: str) -> Linear:
    matrix = constraint.A.toarray() if sparse.issparse(constraint.A) else constraint.A
    matrix = np.array(matrix, dtype=float, ndmin=2)
    if matrix.shape[1] != n:
        raise ValueError(f"{label} has {matrix.shape[1]} columns for {n} variables")
    for row in np.flatnonzero(~np.isfinite(matrix).all(axis=1))[:1]:
        raise ValueError(f"{label} row {row} holds NaN or an infinity")
    labels = [f"{label} row {row}" for row in range(len(matrix))]
    return Linear(matrix, *_limits(constraint, label), labels)


def _from_dict(constraint: Mapping[str, Any], label: str) -> Nonlinear:
    keys = ("type", "fun", "args", "jac")
    for key in constraint:
        if key not in keys:
            raise unknown(f"key of {label}", key, keys)
    kind = str(constraint.get("type")).lower()
    upper = choose(f"type of {label}", kind, {"ineq": np.inf, "eq": 0.0})
    args = tuple(constraint.get("args", ()))
    return Nonlinear(constraint.get("fun", None), args, np.zeros(1), np.array([upper]), label)
