"""Lewis and Torczon's augmented Lagrangian, as a selection and an adaptation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.errors import positive
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Trials
from fepsa.engine.operators import continuous_only, requires, unwrap
from fepsa.tools.direct.selection import filter_selection, judged_by
from fepsa.tools.direct.step_rules import grow_after_long_moves

LIFT = 4.0  # a subproblem's first step is this multiple of δ, since its minimum has moved
LEAST_DELTA = 1e-6  # times min_step: at this δ, a run whose centre is still infeasible gives up
LAST_POLL = 4.1  # in steps after shrinking: the radius of the last two polls, which give slopes
SETTLED = 1e-4  # times the first step: below it, slopes hardly change and noise would dominate
RESCALING = 10.0  # the largest factor on a slope per outer step, since a slope near 0 misleads


@dataclass(frozen=True)
class LagrangianConstants:
    """The constants of Step 0 in Lewis and Torczon's section 4, under the paper's names.

    `weights` is the diagonal of S, for g and then h. If it is None, f and each constraint are
    divided by their slopes at the start, and the constraints' slopes are measured again at the
    outer steps. `multipliers` is the first estimate of the multipliers, in the user's units.

    Examples
    --------
    >>> toolbox = fepsa.strategies.augmented_lagrangian()
    >>> constants = fepsa.tools.LagrangianConstants(mu0=0.01)
    >>> toolbox.register("select", fepsa.tools.merit_selection, constants=constants)
    >>> fepsa.minimize(lambda x: (x[0], [], x - 2), [0], method=toolbox, max_evals=30).x.round(2)
    array([2.])
    """

    mu0: float = 0.1
    tau: float = 0.1
    gamma1: float = 0.1
    omega0: float = 1.0
    eta0: float = 1.0
    alpha_omega: float = 1.0
    beta_omega: float = 1.0
    alpha_eta: float = 0.1
    beta_eta: float = 0.9
    weights: Any = None
    multipliers: Any = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("weights", "multipliers"):
                positive(name, value, below=1.0 if name in ("tau", "gamma1") else math.inf)
        for weight in np.ravel(1.0 if self.weights is None else self.weights):
            positive("weights", weight)


USUAL = LagrangianConstants()


class _Merit:
    """The function Φ of (2.1) and section 6, on outputs divided by `sizes`, and its tolerances."""

    constants: LagrangianConstants | None = None

    def begin(self, state: State, starts: Trials, constants: LagrangianConstants) -> None:
        count = starts.constraints.shape[1]
        self.constants, self.mu = constants, constants.mu0
        automatic = constants.weights is None
        self.sizes = _slopes(starts, 1.0) if automatic else np.ones(1 + count)
        self.weights = _per_constraint("weights", 1.0 if automatic else constants.weights, count)
        self.lam = _per_constraint("multipliers", constants.multipliers, count) / self.to_user
        self.floor = np.where(np.arange(count) < starts.m, 0.0, -np.inf)
        self.least = math.inf
        self.reset_tolerances()

    @property
    def to_user(self) -> Array:
        return self.sizes[0] / self.sizes[1:]

    def remeasure(self, state: State) -> None:
        """Choose a new S for Step 1 from the constraints' slopes here, keeping the multipliers."""
        recent = state.archive.recent()
        near = np.abs(recent.x - state.centre.x).max(axis=1) <= LAST_POLL * state.step
        polled = recent.take(near & ~recent.failed)
        if len(polled) > state.space.n:
            old, new = self.sizes[1:], _slopes(polled, self.sizes)[1:]
            factors = np.clip(new / old, 1 / RESCALING, RESCALING)
            self.lam, self.sizes[1:] = self.lam * factors, old * factors

    def reset_tolerances(self) -> None:
        assert self.constants is not None
        self.alpha = min(self.mu, self.constants.gamma1)
        self.omega = self.constants.omega0 * self.alpha**self.constants.alpha_omega
        self.eta = self.constants.eta0 * self.alpha**self.constants.alpha_eta

    @property
    def delta(self) -> float:
        return self.omega / (1 + math.hypot(*self.lam) + 1 / self.mu)

    def residuals(self, constraints: Array) -> Array:
        """c, with each inequality's slack at its best value."""
        scaled = np.minimum(np.maximum(constraints / self.sizes[1:], -1e100), 1e100)
        return np.maximum(scaled, self.floor - self.mu * self.lam / self.weights)

    def values(self, state: State, trials: Trials) -> Array:
        c = self.residuals(trials.constraints)
        merit = trials.f / self.sizes[0] + c @ self.lam + (c * c) @ self.weights / (2 * self.mu)
        return np.where(trials.violation < np.inf, merit, np.inf)

    def move_centre(self, state: State, trials: Trials) -> bool:
        values = self.values(state, trials)
        if not values.min(initial=math.inf) < self.least:
            return False
        state.centre, self.least = trials[values.argmin()], values.min()
        return True


def _lowers_merit(state: State, trials: Trials, **_: Any) -> bool:
    merit = state.memory(_Merit)
    return bool(len(trials) and merit.values(state, trials).min() < merit.least)


def _merits(state: State, trials: Trials) -> list[float]:
    return state.memory(_Merit).values(state, trials).tolist()


def _has_outer_step(state: State, **_: Any) -> str | None:
    if unwrap(state.toolbox.adapt) is not update_multipliers:
        return "without update_multipliers in the adapt slot, it would end at an infeasible point"
    return None


@requires(continuous_only)
@requires(_has_outer_step)
@judged_by(_lowers_merit, _merits)
def merit_selection(
    state: State, offspring: Trials, *, constants: LagrangianConstants = USUAL
) -> Outcome:
    """Move the centre to the point with the lowest augmented Lagrangian.

    It needs `update_multipliers` in the `adapt` slot. The filter still records the best feasible
    point by f, which is the result.

    Parameters
    ----------
    offspring : Trials
        This generation's points.
    constants : LagrangianConstants
        The first penalty and tolerances, and their rates of change.

    Returns
    -------
    Outcome
        ``IMPROVED`` if the centre has moved, else ``FAILED``.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("select", fepsa.tools.merit_selection)
    >>> toolbox.register("adapt", fepsa.tools.update_multipliers)
    >>> fepsa.minimize(lambda x: (x[0], [], x - 2), [0], method=toolbox, max_evals=30).x.round(2)
    array([2.])
    """
    merit = state.memory(_Merit)
    first = merit.constants is None
    if first:
        merit.begin(state, offspring.take(~offspring.failed), constants)
    centre = offspring.best() if first else state.centre
    filter_selection(state, offspring)
    state.centre = centre
    moved = len(offspring) and merit.move_centre(state, offspring)
    return Outcome.IMPROVED if moved else Outcome.FAILED


def _selects_by_merit(state: State, **_: Any) -> str | None:
    if unwrap(state.toolbox.select) is not merit_selection:
        return "multipliers act only through a merit value, so select must be merit_selection"
    return None


@requires(_selects_by_merit)
def update_multipliers(
    state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5
) -> None:
    """Adapt the step size, and update the multipliers or the penalty μ once a subproblem is solved.

    A subproblem is solved when the step size is at most δ. Recent points are then ranked again at
    no cost, and the step size is raised above the new δ so that each subproblem ends on a failed
    poll. The run stops when δ reaches `min_step` and the centre is feasible within the problem's
    tolerances, or gives up when δ is a millionth of that. It needs `merit_selection`.

    Parameters
    ----------
    outcome, grow, shrink
        As for `grow_after_long_moves`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.augmented_lagrangian(min_step=1e-4)
    >>> toolbox.register("adapt", fepsa.tools.update_multipliers, shrink=0.25)
    >>> fepsa.minimize(lambda x: (x[0], [], x - 2), [0], method=toolbox).multipliers.round(2)
    array([-1.])
    """
    grow_after_long_moves(state, outcome, grow=grow, shrink=shrink)
    merit = state.memory(_Merit)
    if outcome is not Outcome.FAILED or state.step > max(merit.delta, state.min_step):
        return
    assert merit.constants is not None
    c = merit.residuals(state.centre.constraints)
    estimate = np.maximum(merit.lam + merit.weights * c / merit.mu, merit.floor)  # (2.2)
    finest = merit.delta <= state.min_step
    # At the finest step, c is mostly rounding error, so the previous estimate is the better one.
    if finest and (state.centre.violation == 0 or merit.delta < LEAST_DELTA * state.min_step):
        state.multipliers = merit.lam * merit.to_user
        state.step = 0.0
        return
    if math.hypot(*c) <= max(merit.eta, state.min_step):  # Step 2
        merit.lam = estimate
        merit.omega *= merit.alpha**merit.constants.beta_omega
        merit.eta *= merit.alpha**merit.constants.beta_eta
    else:  # Step 3
        merit.mu *= merit.constants.tau
        merit.reset_tolerances()
    state.multipliers = merit.lam * merit.to_user
    if merit.constants.weights is None and state.step > SETTLED * state.initial_step:
        merit.remeasure(state)
    merit.least = math.inf
    merit.move_centre(state, Trials.join([state.centre, state.archive.recent()]))
    lift = LIFT if c.any() else 1.0  # without a residual, the subproblem is the same as before
    state.step = max(state.step, lift * max(merit.delta, state.min_step))


def _slopes(trials: Trials, otherwise: Array | float) -> Array:
    """The length of each output's gradient, where these trials show one."""
    outputs, best = trials.outputs, trials.order()[0]
    gradients = np.linalg.lstsq(trials.x - trials.x[best], outputs - outputs[best])[0]
    slopes = np.hypot.reduce(gradients, axis=0, initial=0.0)
    return np.where(slopes > 1e-12 * np.abs(outputs[best]) + 1e-100, slopes, otherwise)


def _per_constraint(name: str, value: Any, count: int) -> Array:
    values = np.array(value, dtype=float, ndmin=1)
    if values.shape not in ((1,), (count,)):
        raise ValueError(f"{name} has {values.size} entries for {count} constraints")
    return np.broadcast_to(values, count).copy()
