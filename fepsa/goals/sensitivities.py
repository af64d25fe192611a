"""How the best objective changes with each limit: the Lagrange multipliers, in the user's units."""

import enum

import numpy as np
from scipy.optimize import lsq_linear

from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.goals.surroundings import Side, Surroundings

PRECISION = 0.1  # a sensitivity whose relative error may exceed this is left out
BALANCE = 0.03  # of f's gradient: the residual allowed in the KKT equations, beyond their errors
NEGLIGIBLE = 1e-3  # of f's gradient: a multiplier that balances less is reported as 0
PARALLEL = 1e-3  # a singular value below which the limits' unit normals are dependent


class Unsupported(enum.Enum):
    """Why a sensitivity is left out. Each value is the text for the report."""

    FRONT = "a front has no single best objective"
    INFEASIBLE = "x is not shown to be feasible"
    UNCONFIRMED = "this result does not confirm x as a local optimum"
    DISCRETE = "the variables are discrete, so the objective changes in steps"
    NOT_SMOOTH = "no Lagrange multipliers fit at x, as happens where an output has a kink"
    ONE_SIDED = "no point was evaluated off this equality"
    IMPRECISE = "the evaluations near x do not give the slopes precisely enough"
    DEPENDENT = (
        "the limit binds together with others that depend on it, so its multiplier is not unique"
    )
    NOISE = "the noise hides whether the limit binds"


def multipliers(around: Surroundings) -> Array | None:
    """The multipliers of g and then h; None unless the evaluations determine them all.

    For linearly dependent constraints, this is one of the many sets of multipliers that fit.
    """
    fit, count = _MultiplierFit(around), len(around.result.g) + len(around.result.h)
    if not fit.fits:
        return None
    found = [fit.total(np.array([1 + place]), unique=False) for place in range(count)]
    # A constraint on discrete variables alone has no part in the gradient equations.
    found = [0.0 if one is Unsupported.DISCRETE else one for one in found]
    return None if any(isinstance(one, Unsupported) for one in found) else np.array(found)


def sensitivities(around: Surroundings) -> dict[str, float]:
    """The sensitivity to each limit and active bound that the evaluations determine, by name."""
    found: dict[str, float] = {}
    unknown, limited = set(), {side.limit.name for side in around.sides if not side.is_bound}
    for side, rate in rates(around):
        if isinstance(rate, Unsupported):
            unknown.add(side.limit.name)
        elif not (side.is_bound and side.limit.name in limited):
            found[side.limit.name] = found.get(side.limit.name, 0.0) + rate
    return {name: rate for name, rate in found.items() if name not in unknown}


def rates(around: Surroundings) -> list[tuple[Side, float | Unsupported]]:
    """The sensitivity to each side of each limit, or the reason why there is none."""
    sides = [s for s in around.sides if not s.is_bound or around.binding[..., s.columns].any()]
    if obstacle := _obstacle(around):
        return [(side, obstacle) for side in sides]
    fit, sign = _MultiplierFit(around), -1.0 if any(around.roles.maximize) else 1.0
    found = [(side, fit.multiplier(side)) for side in sides]
    return [
        (side, one if isinstance(one, Unsupported) else 0.0 - sign * float(one) / side.unit)
        for side, one in found
    ]


def _obstacle(around: Surroundings) -> Unsupported | None:
    result = around.result
    if around.first > 1:
        return Unsupported.FRONT
    if not result.feasible:
        return Unsupported.INFEASIBLE
    if not around.axes.size:
        return Unsupported.DISCRETE
    if not result.success or result.get("status") == Status.TARGET:
        return Unsupported.UNCONFIRMED
    return None if around.noisy or around.active is not None else Unsupported.NOT_SMOOTH


class _MultiplierFit:
    """A least-squares solution of the KKT equations for the multipliers, with error bounds."""

    def __init__(self, around: Surroundings) -> None:
        self._around, (slopes, _, errors, _) = around, around.model
        self._sizes = np.linalg.norm(slopes, axis=0)
        active = self._active = around.binding & (self._sizes > 0)
        lower = np.zeros(len(active))
        for side in around.sides:
            lower[side.columns] = -np.inf if side.limit.kind == "equality" else 0.0
        self._normals, self._f = slopes[:, active] / self._sizes[active], slopes[:, 0]
        self._multipliers = np.zeros(len(active))
        self._known = bool(np.isfinite(errors[:, 0]).all() and np.isfinite(errors[:, active]).all())
        if self._known and active.any():
            found = lsq_linear(
                self._normals, -self._f / (self._sizes[0] or 1), (lower[active], np.inf), "bvls"
            ).x
            self._multipliers[active] = found * self._sizes[0] / self._sizes[active]
            left = np.abs(self._f + slopes @ self._multipliers)
            error_bound = errors[:, 0] + errors[:, active] @ np.abs(self._multipliers[active])
            self._errors = error_bound + left
            self._known = bool((left <= error_bound + BALANCE * self._sizes[0]).all())

    @property
    def fits(self) -> bool:
        """Whether the active constraints, if there are any, balance the gradient of f."""
        return self._known or not self._active.any()

    def multiplier(self, side: Side) -> float | Unsupported:
        """The sum over a limit's entries, which may be unique even if its terms are not."""
        linear_equality = side.row is not None and side.limit.kind == "equality"
        return Unsupported.ONE_SIDED if linear_equality else self.total(side.columns, unique=True)

    def total(self, columns: Array, unique: bool) -> float | Unsupported:
        """The sum of these columns' multipliers. With `unique`, an ambiguous sum is refused."""
        around, active = self._around, self._active
        if not around.binding[columns].any():
            clear = around.here[columns] < -around.reach[columns]
            return 0.0 if clear.all() or not around.noisy else Unsupported.NOISE
        if not active[columns].any() and not around.model.slope_errors[:, columns].any():
            return Unsupported.DISCRETE if not around.smooth.all() else Unsupported.IMPRECISE
        if not self._known or (around.binding & ~active)[columns].any():
            return Unsupported.IMPRECISE
        weights = np.isin(np.flatnonzero(active), columns) / self._sizes[active]
        through: Array = weights @ np.linalg.pinv(self._normals, PARALLEL)
        undetermined = np.linalg.norm(through @ self._normals - weights) / np.linalg.norm(weights)
        if unique and undetermined > PRECISION**2:
            return Unsupported.DEPENDENT
        value, error = self._multipliers[columns].sum(), np.linalg.norm(through * self._errors)
        if (abs(value) + error) / weights.max() <= NEGLIGIBLE * self._sizes[0]:
            return 0.0
        return value if error <= PRECISION * abs(value) else Unsupported.IMPRECISE
