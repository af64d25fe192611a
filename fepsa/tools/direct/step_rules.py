"""Operators for the `setup`, `mesh`, `adapt` and `done` slots, which control the step size."""

import math
from dataclasses import dataclass

from fepsa.base.errors import number, positive
from fepsa.base.state import Outcome, State
from fepsa.base.status import Status
from fepsa.base.trials import Trial

FINE_LEVELS = 36  # halvings of the MADS mesh; on smooth problems, 20 already do no harm
SHORT_STEP = 1e-3  # times the first step; an equality's tolerance admits only shorter steps
SUBDIVISIONS = 1024  # mesh points per step, so that a simplex fits into a penalty's narrow valley
MAX_SHORT_STEPS = 300  # times n + 1 evaluations: twice what convergence takes from there


def set_limits(
    state: State,
    *,
    step: float = 1.0,
    min_step: float = 1e-9,
    max_step: float = math.inf,
    h_max: float = math.inf,
    h_min: float = 0.0,
    cut_short: bool = False,
) -> None:
    """Set the step size and the limits on the violation, before the first evaluation.

    Parameters
    ----------
    step, min_step, max_step : float
        The first, the smallest and the largest step size, in scaled variables.
    h_max, h_min : float
        A point whose violation exceeds `h_max` is rejected; a violation up to `h_min` counts as 0.
    cut_short : bool
        If the constraints are separate functions, stop evaluating a point once its violation
        reaches `h_max`. The point is then recorded as failed.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("setup", fepsa.tools.set_limits, step=0.5, max_step=1)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=5).history.x.ravel().tolist()
    [0.0, 0.5, -0.5, -1.5, -2.5]
    """
    state.step = state.initial_step = positive("step", step)
    state.min_step = max(number("min_step", min_step, 0), 1e-100)
    state.max_step = min(number("max_step", max_step, state.step), 1e18)
    state.h_max = state.initial_h_max = number("h_max", h_max, 0)
    state.h_min = number("h_min", h_min, 0)
    state.cutoff = state.h_max if cut_short else math.inf


def pattern_mesh(state: State) -> float:
    """Use the mesh of generalized pattern search.

    Returns
    -------
    float
        The mesh size, which equals the step size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(search=lambda state: state.snap(np.array([[2.3]])))
    >>> toolbox.register("mesh", fepsa.tools.pattern_mesh)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=2).history.x[1]
    array([2.])
    """
    return state.step


def subdivided_mesh(state: State) -> float:
    """Use a mesh that shrinks in proportion to the step size, but is fine enough for a search.

    Returns
    -------
    float
        The mesh size, 1/1024 of the step size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(search="nelder-mead")
    >>> toolbox.register("mesh", fepsa.tools.subdivided_mesh)
    >>> fepsa.minimize(lambda x: abs(x - 0.25), [0], method=toolbox, max_evals=6).x
    array([0.25])
    """
    return state.step / SUBDIVISIONS


def mads_mesh(state: State) -> float:
    """Use the mesh of MADS, which shrinks faster than the step size.

    Returns
    -------
    float
        The mesh size: the square of the step size, when both are in units of the first step.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="ltmads")
    >>> toolbox.register("mesh", fepsa.tools.mads_mesh)
    >>> result = fepsa.minimize(lambda x: abs(x - 0.3), [0], method=toolbox, max_evals=30, seed=0)
    >>> result.x.round(2)
    array([0.3])
    """
    return state.step * min(1.0, state.step / state.initial_step)


def fine_mesh(state: State) -> float:
    """Use a mesh so fine that rounding to it does not spoil a trust-region step.

    Returns
    -------
    float
        The mesh size: a power of 2, about 2⁻³⁶ times that of `mads_mesh`.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(search="quadratic")
    >>> toolbox.register("mesh", fepsa.tools.fine_mesh)
    >>> fepsa.minimize(lambda x: (x - 0.3) ** 2, [0], method=toolbox, max_evals=10).x.round(3)
    array([0.3])
    """
    return 2.0 ** math.floor(math.log2(mads_mesh(state)) - FINE_LEVELS)


def no_mesh(state: State) -> float:
    """Use no mesh, as methods do that require sufficient decrease or have no convergence theory.

    Returns
    -------
    float
        Zero, for which `fepsa.State.snap` only moves points into the space.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(search=lambda state: state.snap(np.array([[2.3]])))
    >>> toolbox.register("mesh", fepsa.tools.no_mesh)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=2).history.x[1]
    array([2.3])
    """
    return 0.0


def adapt_step(state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5) -> None:
    """Grow the step size after a new incumbent, and shrink it after a complete poll has failed.

    Parameters
    ----------
    outcome : Outcome
        The result of the selection. After ``PROGRESS`` the step size stays the same.
    grow, shrink : float
        The factors by which the step size changes.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("adapt", fepsa.tools.adapt_step, grow=3)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=5).history.x.ravel().tolist()
    [0.0, 1.0, -1.0, -4.0, -13.0]
    """
    if outcome is Outcome.IMPROVED:
        state.step = min(state.step * grow, state.max_step)
    elif outcome is Outcome.FAILED and state.exhausted:
        state.step *= shrink


class _Leaders(list[Trial]):
    """The centre and the incumbents of the previous generation."""


def grow_after_long_moves(
    state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5, long: float = 0.9
) -> None:
    """Adapt the step size as `adapt_step` does, but grow it only after a long move.

    A search or a bent frame may succeed very near the centre, which does not justify a longer step.

    Parameters
    ----------
    outcome, grow, shrink
        As for `adapt_step`.
    long : float
        The distance, in step sizes, that the centre or an incumbent must have moved.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("adapt", fepsa.tools.grow_after_long_moves, long=2)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=5).history.x.ravel().tolist()
    [0.0, 1.0, -1.0, -2.0, -3.0]
    """
    last, leaders = state.memory(_Leaders), [state.centre, *state.incumbents]
    if outcome is Outcome.IMPROVED:
        moves = (min((math.dist(old.x, new.x) for old in last), default=0.0) for new in leaders)
        grow = grow if max(moves) >= long * state.step else 1.0
    last[:] = leaders
    adapt_step(state, outcome, grow=grow, shrink=shrink)


def shrink_at_local_optimum(
    state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5
) -> None:
    """Adapt the step size by F-EPSA's rule, under which only a new incumbent prevents shrinking.

    Parameters
    ----------
    outcome, grow, shrink
        As for `adapt_step`, but ``PROGRESS`` counts as ``FAILED``.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("adapt", fepsa.tools.shrink_at_local_optimum, shrink=0.1)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=5).history.x.ravel().tolist()
    [0.0, 1.0, -1.0, 0.1, -0.1]
    """
    outcome = Outcome.FAILED if outcome is Outcome.PROGRESS else outcome
    adapt_step(state, outcome, grow=grow, shrink=shrink)


@dataclass
class _ShortSteps:
    """The count of evaluations when the step size was last above `SHORT_STEP`."""

    since: int | None = None


def step_is_small(state: State) -> bool:
    """Stop when the step size has fallen below its minimum.

    A method without multipliers also stops after many tiny steps along a nonlinear equality, which
    it cannot follow. With such an equality, its status is ``UNVERIFIED``.

    Returns
    -------
    bool
        Whether the local search is over.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("done", fepsa.tools.step_is_small)
    >>> fepsa.minimize(lambda x: x @ x, [0], method=toolbox).logbook.select("step")
    [1.0, 0.5, 0.25, 0.125, 0.0625, 0.0625]
    """
    unverified, short = state.centre.h.size and state.multipliers is None, state.memory(_ShortSteps)
    if short.since is None or state.step > SHORT_STEP * state.initial_step:
        short.since = state.evaluations
    stalls = unverified and state.evaluations - short.since > MAX_SHORT_STEPS * (state.space.n + 1)
    if state.step >= state.min_step and not stalls:
        return False
    if unverified and state.status is Status.CONVERGED:
        state.status = Status.UNVERIFIED
    return True
