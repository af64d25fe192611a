"""Operators that begin a new local search, for the `restart` slot or as arms of `share_budget`."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial
from fepsa.engine.operators import whole_batches
from fepsa.tools.direct.start import slope_steps

# Lengths are in first steps, and pairs are the limits of a random power of ten.
WIDENED = 0, 0.8  # an unbounded variable may range further than its scale suggests
HOP = -0.8, 0.4  # from the next ripple to the next large basin
REOPEN = -1.5, 0.5  # coarse enough to cross what ended the last local search
RETRACE, RETRACE_LIMITS = (-1, 0.3), (1e-5, 0.1)  # times the start's size, to stay in its basin
DECADES = 0.5, 2.0  # limits of the standard deviation of a random power of ten
LEADERS, MEMBER_STEP, LEAST_MEMBER_STEP = 3, 0.3, 1e-3  # the step is a share of the members' spread


def fresh_start(state: State) -> Asking:
    """Restart the local search from a random point of the space.

    Yields
    ------
    ndarray, shape (k, n)
        The new starting point, and then a step from it along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.fresh_start)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "fresh_start" in result.history.operator
    True
    """
    space = state.space
    points = space.sample(state.batch_size, state.rng)
    if (unbounded := np.isinf(space.upper - space.lower)).any():
        points *= np.where(unbounded, 10 ** state.rng.uniform(*WIDENED), 1.0)
    yield from descend_from(state, points, state.initial_step)


def hop(state: State) -> Asking:
    """Restart the local search from a random point near the best one, as basin hopping does.

    The point is moved in all variables, or in only one or two.

    Yields
    ------
    ndarray, shape (k, n)
        The new starting point, and then a step from it along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.hop)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "hop" in result.history.operator
    True
    """
    shape, rng = (state.batch_size, state.space.n), state.rng
    length, moves = state.initial_step * 10 ** rng.uniform(*HOP), rng.standard_normal(shape)
    if rng.random() < 0.5:
        moves *= rng.random(shape).argsort() < rng.integers(1, 3)
        moves /= np.abs(moves).max(axis=1, keepdims=True)
    points = state.incumbents[0].x + moves * np.maximum(length, state.space.grid)
    yield from descend_from(state, points, length / 2)


def reopen(state: State) -> Asking:
    """Restart the local search from the best point, with a coarse step size.

    Yields
    ------
    ndarray, shape (k, n)
        The new starting point, and then a step from it along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.reopen)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "reopen" in result.history.operator
    True
    """
    step = state.initial_step * 10 ** state.rng.uniform(*REOPEN)
    yield from descend_from(state, state.incumbents[0].x[None], step)


def retrace(state: State) -> Asking:
    """Restart from the user's start, with a step size small enough to stay in its basin.

    Yields
    ------
    ndarray, shape (k, n)
        The new starting point, and then a step from it along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.retrace)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "retrace" in result.history.operator
    True
    """
    if len(state.starts):
        start = state.starts[state.rng.integers(len(state.starts))]
        x = state.space.to_user(start)
        sizes = np.abs(x) / state.space.units.lengths(x)
        # A start that is tiny beside its bounds hints at the problem's true scale.
        share = float(np.clip(np.median(sizes) if sizes.any() else np.inf, *RETRACE_LIMITS))
        step = state.initial_step * share * 10 ** state.rng.uniform(*RETRACE)
        yield from descend_from(state, start[None], step)


def other_magnitudes(state: State) -> Asking:
    """Restart from the user's start, with its signs kept and its magnitudes drawn at random.

    Guesses at a fit's rates and amplitudes are often wrong by orders of magnitude. A variable that
    has both bounds, or that starts at 0, is drawn from its range.

    Yields
    ------
    ndarray, shape (k, n)
        n + 1 random points, and then a step from the best of them along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.other_magnitudes)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "other_magnitudes" in result.history.operator
    True
    """
    space, units, rng = state.space, state.space.units, state.rng
    starts = state.starts if len(state.starts) else state.incumbents[0].x[None]
    start = space.to_user(starts[rng.integers(len(starts))])
    drawn = space.to_user(space.sample(whole_batches(state, space.n + 1), rng))
    guessed = ((units.lower == -np.inf) | (units.upper == np.inf)) & (start != 0)
    factors = 10 ** (rng.uniform(*DECADES) * rng.standard_normal(drawn.shape))
    points = space.project(space.to_scaled(np.where(guessed, start * factors, drawn)))
    if not _may_start(state, best := (yield points).best()):
        return
    x = space.to_user(best.x)
    learnt = guessed & space.learnable & ~units.log & (units.granularity == 0) & (x != 0)
    state.restart(state.initial_step)  # or the incumbents would join the new descent
    state.rescale(space.rescaled(x, np.where(learnt, np.abs(x) / 10, units.scale), units.log))
    yield slope_steps(state, np.zeros(space.n))


def member_start(state: State) -> Asking:
    """Restart from one of the best members, with a step in proportion to the population's spread.

    Yields
    ------
    ndarray, shape (k, n)
        The new starting point, and then a step from it along each axis.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.member_start)
    >>> result = fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=40, seed=0)
    >>> "member_start" in result.history.operator
    True
    """
    pool = state.population.take(state.population.order())
    step = min(max(MEMBER_STEP * pool.x.std(axis=0).mean(), LEAST_MEMBER_STEP), state.initial_step)
    yield from descend_from(state, pool.x[state.rng.integers(min(LEADERS, len(pool)))][None], step)


def descend_from(state: State, points: Array, step: float) -> Asking:
    """Begin a new local search at the best of some points, unless all of them fail.

    Use it to write a restart operator.

    Parameters
    ----------
    points : ndarray, shape (k, n)
        The candidate starts, in scaled variables.
    step : float
        The first step size.

    Yields
    ------
    ndarray, shape (k, n)
        The candidates, and then a step from the best along each axis.

    Examples
    --------
    >>> def from_origin(state):
    ...     yield from fepsa.tools.descend_from(state, state.space.to_scaled([[0.0]]), 0.5)
    >>> toolbox = fepsa.strategies.gps_filter(min_step=0.1)
    >>> toolbox.register("restart", from_origin)
    >>> fepsa.minimize(lambda x: abs(x[0]), [3.3], method=toolbox, max_evals=40).fun < 1e-12
    True
    """
    start = (yield state.space.project(points)).best()
    if _may_start(state, start):
        state.restart(step)
        yield slope_steps(state, start.x)


def _may_start(state: State, start: Trial) -> bool:
    return start.violation == 0 or start.violation < state.initial_h_max
