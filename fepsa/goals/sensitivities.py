"""How the best objective changes with each limit: the Lagrange multipliers, in the user's units."""

import enum

import numpy as np
from scipy.optimize import lsq_linear

from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.goals.surroundings import Side, Surroundings

PRECISION = 0.1  # a figure whose error may exceed this share of it is left out
BALANCE = 0.03  # of f's slope: what the limits may leave unexplained, beside the errors
NEGLIGIBLE = 1e-3  # of f's slope: a limit that holds back less gains nothing
PARALLEL = 1e-3  # a singular value below which the limits' unit normals are dependent


class Unsupported(enum.Enum):
    """Why a sensitivity is left out. A value is the text for the report."""

    FRONT = "a front has no single best objective"
    INFEASIBLE = "x is not shown to be feasible"
    UNCONFIRMED = "this result does not confirm x as a local optimum"
    DISCRETE = "the variables are discrete, so the objective changes in steps"
    NOT_SMOOTH = "the probes around x found no slopes that the limits balance, as at a kink"
    ONE_SIDED = "no point was evaluated off this equality"
    IMPRECISE = "the evaluations near x do not give the slopes precisely enough"
    DEPENDENT = (
        "it binds together with others, so relaxing it alone may gain less than tightening costs"
    )
    NOISE = "the noise hides whether it binds"


def multipliers(around: Surroundings) -> Array | None:
    """For g and then h; None unless the evaluations support them all.

    Constraints that depend on each other get one of the many sets that fit.
    """
    balance, count = _Balance(around), len(around.result.g) + len(around.result.h)
    if not balance.fits:
        return None
    found = [balance.total(np.array([1 + place]), unique=False) for place in range(count)]
    # The slopes are along the continuous variables, so they need no share of such a constraint.
    found = [0.0 if one is Unsupported.DISCRETE else one for one in found]
    return None if any(isinstance(one, Unsupported) for one in found) else np.array(found)


def sensitivities(around: Surroundings) -> dict[str, float]:
    """By name, for each limit and each bound that binds, as far as the evaluations support it."""
    found: dict[str, float] = {}
    doubtful, limited = set(), {side.limit.name for side in around.sides if not side.is_bound}
    for side, rate in rates(around):
        if isinstance(rate, Unsupported):
            doubtful.add(side.limit.name)
        elif not (side.is_bound and side.limit.name in limited):
            found[side.limit.name] = found.get(side.limit.name, 0.0) + rate
    return {name: rate for name, rate in found.items() if name not in doubtful}


def rates(around: Surroundings) -> list[tuple[Side, float | Unsupported]]:
    """The same for each side of a limit, with the reason where there is no figure."""
    sides = [s for s in around.sides if not s.is_bound or around.binding[..., s.columns].any()]
    if obstacle := _obstacle(around):
        return [(side, obstacle) for side in sides]
    balance, sign = _Balance(around), -1.0 if any(around.roles.maximize) else 1.0
    found = [(side, balance.multiplier(side)) for side in sides]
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


class _Balance:
    """The multipliers by which the limits that bind balance f's slopes, with their errors."""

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
            blur = errors[:, 0] + errors[:, active] @ np.abs(self._multipliers[active])
            self._errors = blur + left
            self._known = bool((left <= blur + BALANCE * self._sizes[0]).all())

    @property
    def fits(self) -> bool:
        """Whether the limits that bind, if there are any, leave none of f's slope."""
        return self._known or not self._active.any()

    def multiplier(self, side: Side) -> float | Unsupported:
        """The sum over the limit's entries, which may be certain though their shares are not."""
        linear_equality = side.row is not None and side.limit.kind == "equality"
        return Unsupported.ONE_SIDED if linear_equality else self.total(side.columns, unique=True)

    def total(self, columns: Array, unique: bool) -> float | Unsupported:
        """The sum of these columns' multipliers; if `unique`, only where no other sum fits."""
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
