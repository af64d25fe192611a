"""Restarts and global searches after a local search, as the arms of a portfolio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fepsa.base.state import State
from fepsa.base.trials import Asking
from fepsa.engine.gains import gained, poll_cost
from fepsa.engine.operators import Operator, ask, name_of
from fepsa.engine.portfolio import Portfolio
from fepsa.engine.stopping import is_flat
from fepsa.tools.restarts.descents import Descents

PATIENCE = 8  # slices in a row without a gain, after which a run that has no budget ends
EPOCH = 200  # in n + 1 evaluations: a run longer than a usual budget can afford populations
MAX_GROWTH = 24.0  # of a share, so that an arm that grows slowly catches up in the end
SETTLING = 0.08  # the share of the evaluations for confirming points that may yet be beaten
USUAL_COST, LEAST_COST = 10, 3  # of a slice, in n + 1 evaluations; a cheap one must not repeat


class Way(NamedTuple):
    """An arm of the portfolio of `share_budget`.

    Attributes
    ----------
    operator : callable
        A restart, such as `hop`, or any search.
    smooth, edges, jumps : float
        Its share of the evaluations in three cases: the quadratic models are accurate at the best
        point; they fail on the constraints, or there are no models; they fail on f.
    turn : int
        The length of its slices, in multiples of n + 1 evaluations. A search is called until it
        has used that many.
    growth : float
        The change in its share in every 200 (n + 1) evaluations after the first, up to 24 in all.
    fits : float
        The addition to its share if f is a sum of squares.

    Examples
    --------
    >>> options = {"ways": {"mine": fepsa.tools.Way(fepsa.tools.hop, smooth=99)}}
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], options=options, max_evals=120, seed=0)
    >>> "hop" in result.history.operator
    True
    """

    operator: Operator
    smooth: float = 1.0
    edges: float = 1.0
    jumps: float = 1.0
    turn: int = 0
    growth: float = 0.0
    fits: float = 0.0


@dataclass
class _Schedule:
    """The current slice. Its `arm` is None while the best point is being confirmed."""

    descents: Descents = field(default_factory=Descents)
    portfolio: Portfolio[int] | None = None
    arm: int | None = None
    began: int = 0
    last_call: int = 0
    fruitless: int = 0
    settling: int = 0


def share_budget(
    state: State, *, ways: Sequence[Way], restarts: int | None = None, boost: float = 4.0
) -> Asking:
    """Share the evaluations after a local search among several arms; for the `restart` slot.

    Each arm gets slices of evaluations by its share and its recent gain. In between, the best
    point is confirmed. With a budget, this goes on until the budget is spent. Without one, it
    ends after eight slices in a row have gained nothing.

    Parameters
    ----------
    ways : sequence of Way
        The arms.
    restarts : int, optional
        The most local searches after the first.
    boost : float
        The arm whose last slice gained fastest gets ``1 + boost`` times its share.

    Yields
    ------
    ndarray, shape (k, n)
        The points of the chosen arm.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(min_step=1e-3)
    >>> ways = [fepsa.tools.Way(fepsa.tools.hop)]
    >>> toolbox.register("restart", fepsa.tools.share_budget, ways=ways)
    >>> fepsa.minimize(lambda x: x @ x, [3], method=toolbox, max_evals=100, seed=0).nfev
    100
    """
    schedule = state.memory(_Schedule, lasting=True)
    portfolio = schedule.portfolio = schedule.portfolio or Portfolio(boost)
    descents, arm, spent = schedule.descents, schedule.arm, state.evaluations - schedule.began
    descended, idle = descents.close(state), state.evaluations == schedule.last_call
    schedule.last_call, state.operator = state.evaluations, "review"
    if (yield from descents.review(state)):
        return
    if arm is None or descended or idle or spent >= ways[arm].turn * poll_cost(state):
        shares = {k: _share(state, way, descents.landscape) for k, way in enumerate(ways)}
        if _close_slice(state, schedule, portfolio) and not descended:
            descents.explained = False
        limited = restarts is not None and descents.count > restarts
        ending = limited or not any(shares.values()) or _nothing_left(state, schedule)
        if (ending or _time_to_settle(state, schedule)) and not descents.judged(state):
            schedule.arm = None
        elif ending:
            return
        else:
            schedule.arm = portfolio.choose(shares, USUAL_COST * poll_cost(state))
    operator = descents.settle if schedule.arm is None else ways[schedule.arm].operator
    state.operator = name_of(operator)
    if not any((yield from ask(operator(state)))):
        yield state.incumbents[0].x[None]  # known already; without any trial the run would end


def _share(state: State, way: Way, landscape: str) -> float:
    age = max(state.evaluations / (EPOCH * (state.space.n + 1)) - 1, 0)
    share = getattr(way, landscape) + (way.fits if state.residuals else 0.0)
    return max(share + min(way.growth * age, MAX_GROWTH), 0.0)


def _close_slice(state: State, schedule: _Schedule, portfolio: Portfolio[int]) -> bool:
    """Update the run's best point, charge the slice to its arm, and say whether it gained."""
    old, new, spent = state.best, state.incumbents[0], state.evaluations - schedule.began
    schedule.began, state.best = state.evaluations, new
    if old is None:
        return False
    won = gained(state, old, new)
    schedule.fruitless = 0 if won else schedule.fruitless + 1
    if won and state.residuals and new.f < old.f / 2:
        schedule.settling = 0  # a far better fit needs probes of its own, for its standard errors
    if schedule.arm is None:
        schedule.settling = 0 if won else schedule.settling + spent
    else:
        gain = 0.0 if not won else math.inf if old.violation else old.f - new.f
        portfolio.charge(schedule.arm, max(spent, LEAST_COST * poll_cost(state)), gain)
    return won


def _time_to_settle(state: State, schedule: _Schedule) -> bool:
    """Whether the best point is likely to stay, and confirming such points has cost little."""
    resting = schedule.fruitless >= PATIENCE / 2 and state.feasible is not None
    affordable = schedule.settling <= SETTLING * state.evaluations
    if schedule.descents.converged(state):
        return affordable or state.evidence is None  # the first probes also check the scales
    return affordable and resting


def _nothing_left(state: State, schedule: _Schedule) -> bool:
    """Whether slices have stopped gaining, and there is no budget or f is constant."""
    stalled = schedule.fruitless >= PATIENCE
    return stalled and (not state.persistent or is_flat(state, state.incumbents[0]))
