"""Linear constraints, and linear programs whose solutions are checked against them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import optimize

from fepsa.numerics import EPSILON, Array

ABSOLUTE = 1e-9  # a row may be missed by this much in its own units, or by the rounding of its sum
SOLVER = 1e-7  # the relative error that is accepted in a solver's result
FAR = 1e8  # a limit this many units away is left out, until a solution reaches it
INFEASIBLE = 2  # SciPy's status
MAX_NODES = 100_000  # of branch and bound, which need not end if the integers are unbounded


@dataclass(frozen=True, eq=False)
class Rows:
    """``rows @ x <= limits``, or ``==`` where `equal`."""

    rows: Array
    limits: Array
    equal: Array

    def take(self, which: Array | slice) -> Self:
        """Some of the rows."""
        return type(self)(*(column[which] for column in vars(self).values()))

    def scaled(self, origin: Array, scale: Array) -> Self:
        """The same constraints on ``(x - origin) / scale``, with rows of unit length."""
        rows = self.rows * scale
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        limits = (self.limits - self.rows @ origin) / lengths
        return replace(self, rows=rows / lengths[:, None], limits=limits)

    def within(self, lower: Any, upper: Any = np.inf) -> "Rows":
        """These rows, and after them one for each finite bound on a variable."""
        n = self.rows.shape[1]
        limits = np.append(np.full(n, upper), 0.0 - np.full(n, lower))
        finite, axes = limits < np.inf, np.vstack((np.eye(n), -np.eye(n)))
        equal = np.append(self.equal, np.zeros(finite.sum(), dtype=bool))
        return Rows(
            np.vstack((self.rows, axes[finite])), np.append(self.limits, limits[finite]), equal
        )

    def balanced(self) -> Array:
        """The rows at unit length, after scaling the variables to equilibrate the entries."""
        return self.scaled(np.zeros(self.rows.shape[1]), _column_scales(self.rows)).rows

    def excess(self, x: Array) -> Array:
        """By how much one point, or each of several, breaks each row; negative inside."""
        heights = x @ self.rows.T - self.limits
        return np.where(self.equal, np.abs(heights), heights)

    def terms(self, x: Array) -> Array:
        """The size of the terms of each row's sum, to which its rounding is proportional."""
        return np.abs(x) @ np.abs(self.rows.T)

    def hold(self, x: Array) -> Array:
        """Whether one point, or each of several, satisfies all the rows."""
        return np.all(self.excess(x) <= ABSOLUTE + 4 * EPSILON * self.terms(x), axis=-1)


def linear_program(
    cost: Array, region: Rows, whole: Array | None = None, balance: bool = True
) -> Array | None:
    """Minimize ``cost @ x`` in the region. Return None unless the solution passes the checks.

    The solver's tolerances are absolute, so the program is scaled until the nearest limits are
    about 1. Feasibility is checked against the original rows, and optimality by the multipliers.
    With integer (`whole`) variables there are no multipliers, so only feasibility is checked.
    Without `balance`, the variables are assumed to be well scaled already.
    """
    whole = np.zeros(len(cost), dtype=bool) if whole is None else whole
    columns = _column_scales(region.rows) if balance else np.ones(len(cost))
    if whole.any():
        columns = np.where(whole, 1.0, columns / columns[whole].min())
    scaled, cost = region.scaled(np.zeros(len(cost)), columns), cost * columns
    cost, sizes = cost / (np.abs(cost).max() or 1.0), np.abs(scaled.limits)
    unit = scaled.excess(np.zeros(len(cost))).max(initial=0.0)
    unit = 1.0 if whole.any() else unit or min(sizes[sizes > 0], default=1.0)
    near = scaled.equal | (scaled.limits < FAR * unit)
    while True:
        part = replace(scaled, limits=scaled.limits / unit).take(near)
        found = _solve(cost, part, whole)
        if found.x is not None:
            x = np.where(whole, np.round(found.x), found.x * unit)
            broken = scaled.excess(x) > SOLVER * (scaled.terms(x) + unit)
            if not broken.any():
                return x * columns if whole.any() or _is_optimal(found, cost, part) else None
            if near[broken].all():
                return None
        elif found.status == INFEASIBLE or near.all():
            return None
        farther = scaled.limits[~near].min() * FAR**0.5
        near, unit = near | (scaled.limits <= farther), 1.0 if whole.any() else farther / FAR


def _column_scales(rows: Array) -> Array:
    """Scales of the variables that equilibrate the matrix, by geometric means."""
    used = rows[np.count_nonzero(rows, axis=1) > 1]
    present = used != 0
    logs, columns = np.log2(np.abs(np.where(present, used, 1.0))), np.zeros(rows.shape[1])
    for _ in range(8):
        means = ((logs + columns) * present).sum(axis=1) / present.sum(axis=1)
        columns = ((means[:, None] - logs) * present).sum(axis=0) / present.sum(axis=0).clip(1)
    return 2.0 ** np.round(columns)


def _solve(cost: Array, region: Rows, whole: Array) -> Any:
    below, on = region.take(~region.equal), region.take(region.equal)
    return optimize.linprog(
        cost,
        *(below.rows, below.limits, on.rows, on.limits),
        bounds=(None, None),
        integrality=whole,
        options={
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "mip_max_nodes": MAX_NODES,
            "presolve": bool(whole.any()),  # it fails on some unbounded programs, and prints that
        },
    )


def _is_optimal(found: Any, cost: Array, region: Rows) -> bool:
    """Whether the multipliers are dual feasible and close the duality gap."""
    duals = np.zeros(len(region.rows))
    duals[~region.equal] = np.minimum(found.ineqlin.marginals, 0.0)
    duals[region.equal] = found.eqlin.marginals
    balanced = np.abs(duals @ region.rows - cost) <= SOLVER * (1 + np.abs(duals).sum())
    gap = abs(cost @ found.x - duals @ region.limits)
    return bool(balanced.all() and gap <= SOLVER * (1 + np.abs(duals) @ region.terms(found.x)))
