"""Operators for the `setup`, `mesh`, `adapt` and `done` slots: the life of the step size."""

import math
from dataclasses import dataclass

from fepsa.base.errors import number, positive
from fepsa.base.state import Outcome, State
from fepsa.base.status import Status
from fepsa.base.trials import Trial

FINE_LEVELS = 36  # halvings of the MADS mesh; even 20 cost model steps nothing on smooth problems
CRAWLING = 1e-3  # of the first step: a band around an equality admits no longer steps
SUBDIVISIONS = 1024  # of a step: a simplex can then be thin enough for a penalty's valley
MAX_CRAWL = 300  # in n + 1 evaluations: twice what it takes to shrink from there to the end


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
    """Set the step size and the barrier, before the first evaluation.

    With `cut_short`, a point whose separate constraints already reach `h_max` is not
    evaluated further.
    """
    state.step = state.initial_step = positive("step", step)
    state.min_step = max(number("min_step", min_step, 0), 1e-100)
    state.max_step = min(number("max_step", max_step, state.step), 1e18)
    state.h_max = state.initial_h_max = number("h_max", h_max, 0)
    state.h_min = number("h_min", h_min, 0)
    state.cutoff = state.h_max if cut_short else math.inf


def pattern_mesh(state: State) -> float:
    """The mesh of pattern search: as wide as the step."""
    return state.step


def subdivided_mesh(state: State) -> float:
    """A fixed share of the step: the directions are still a finite set, but a search has room."""
    return state.step / SUBDIVISIONS


def mads_mesh(state: State) -> float:
    """The mesh of MADS: the square of the step, in units of the first step."""
    return state.step * min(1.0, state.step / state.initial_step)


def fine_mesh(state: State) -> float:
    """A mesh so much finer than the step that rounding to it costs a model step nothing."""
    return 2.0 ** math.floor(math.log2(mads_mesh(state)) - FINE_LEVELS)


def no_mesh(state: State) -> float:
    """For methods that demand sufficient decrease instead of a mesh."""
    return 0.0


def adapt_step(state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5) -> None:
    """Grow after a new incumbent, keep after other progress, shrink after a failed poll."""
    if outcome is Outcome.IMPROVED:
        state.step = min(state.step * grow, state.max_step)
    elif outcome is Outcome.FAILED and state.exhausted:
        state.step *= shrink


class _Leaders(list[Trial]):
    """The centre and the incumbents of the generation before."""


def grow_after_long_moves(
    state: State, outcome: Outcome, *, grow: float = 2.0, shrink: float = 0.5, long: float = 0.9
) -> None:
    """As `adapt_step`, but the step grows only if a leading point has moved by `long` steps.

    A search's point, or a frame's that was bent, may succeed right beside the centre.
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
    """F-EPSA's rule: as `adapt_step`, but only the incumbents count, not the rest of the filter."""
    outcome = Outcome.FAILED if outcome is Outcome.PROGRESS else outcome
    adapt_step(state, outcome, grow=grow, shrink=shrink)


@dataclass
class _Crawl:
    """The count of evaluations when the step was last coarse."""

    since: int | None = None


def step_is_small(state: State) -> bool:
    """Stop once the step size is below its minimum, or crawls along a nonlinear equality."""
    unverified, crawl = state.centre.h.size and state.multipliers is None, state.memory(_Crawl)
    if crawl.since is None or state.step > CRAWLING * state.initial_step:
        crawl.since = state.evaluations
    crawls = unverified and state.evaluations - crawl.since > MAX_CRAWL * (state.space.n + 1)
    if state.step >= state.min_step and not crawls:
        return False
    if unverified and state.status is Status.CONVERGED:
        state.status = Status.UNVERIFIED
    return True
