"""What to do once a descent is over: turns of restarts and searches, shared by measured gain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.gains import gained, poll_cost
from fepsa.engine.operators import Operator, ask, name_of
from fepsa.tools.restarts.descents import Descents
from fepsa.tools.restarts.round_robin import RoundRobin

PATIENCE = 8  # turns in a row without a gain, after which a run that has no budget ends
EPOCH = 200  # in n + 1 evaluations: a run longer than a usual budget can afford populations
MAX_GROWTH = 24.0  # of a share, so that a way that grows slowly catches up in the end
SETTLING = 0.08  # of the evaluations, for settling, without a gain, points that may yet be beaten
USUAL_COST, LEAST_COST = 10, 3  # of a turn, in n + 1 evaluations; a cheap one must not run for ever


class Way(NamedTuple):
    """One use of the budget, for `share_budget`.

    Attributes
    ----------
    operator : callable
        A restart, such as `hop`, or any search.
    smooth, edges, jumps : float
        Its share while the models explain the best point; while they fail on the constraints, or
        there are none; and while they fail on f.
    turn : int
        A search is called until it has spent this many times n + 1 evaluations.
    growth : float
        What its share gains in each 200 (n + 1) evaluations after the first, up to 24 in all.
    """

    operator: Operator
    smooth: float = 1.0
    edges: float = 1.0
    jumps: float = 1.0
    turn: int = 0
    growth: float = 0.0


@dataclass
class _Turns:
    """The turn that `began` so many evaluations into the run: an `arm`'s, or None's to settle."""

    descents: Descents = field(default_factory=Descents)
    queue: RoundRobin | None = None
    arm: int | None = None
    began: int = 0
    last_call: int = 0
    fruitless: int = 0
    settling: int = 0


def share_budget(
    state: State, *, ways: Sequence[Way], restarts: int | None = None, boost: float = 4.0
) -> Asking:
    """For the `restart` slot: weighted round robin, in which the fastest gainer weighs more.

    With a budget it goes on until that is spent; without, until turns bring nothing new.

    Parameters
    ----------
    ways : sequence of Way
    restarts : int, optional
        The most descents after the first.
    boost : float
        By how many times its own share that of the way whose last turn gained fastest grows;
        0 keeps the shares fixed.
    """
    turns = state.memory(_Turns, lasting=True)
    queue = turns.queue = turns.queue or RoundRobin(len(ways), boost)
    descents, spent = turns.descents, state.evaluations - turns.began
    descended, idle = descents.close(state), state.evaluations == turns.last_call
    turns.last_call, state.operator = state.evaluations, "review"
    if (yield from descents.review(state)):
        return
    if turns.arm is None or descended or idle or spent >= ways[turns.arm].turn * poll_cost(state):
        shares = np.array([_share(state, way, descents.landscape) for way in ways])
        if _close_turn(state, turns, queue, shares) and not descended:
            descents.explained = False
        limited = restarts is not None and descents.count > restarts
        ending = limited or not shares.any() or _nothing_left(state, turns)
        if (ending or _time_to_settle(state, turns)) and not descents.judged(state):
            turns.arm = None
        elif ending:
            return
        else:
            turns.arm = queue.choose(shares, USUAL_COST * poll_cost(state))
    operator = descents.settle if turns.arm is None else ways[turns.arm].operator
    state.operator = name_of(operator)
    if not any((yield from ask(operator(state)))):
        yield state.incumbents[0].x[None]  # known already; without any trial the run would end


def _share(state: State, way: Way, landscape: str) -> float:
    age = max(state.evaluations / (EPOCH * (state.space.n + 1)) - 1, 0)
    return getattr(way, landscape) + min(way.growth * age, MAX_GROWTH)


def _close_turn(state: State, turns: _Turns, queue: RoundRobin, shares: Array) -> bool:
    """Move the run's best point on, charge the turn to its way, and say whether it gained."""
    old, new = state.best, state.incumbents[0]
    spent, turns.began, state.best = state.evaluations - turns.began, state.evaluations, new
    if old is None:
        return False
    won = gained(state, old, new)
    turns.fruitless = 0 if won else turns.fruitless + 1
    if turns.arm is None:
        turns.settling += 0 if won else spent
    else:
        gain = 0.0 if not won else math.inf if old.violation else old.f - new.f
        queue.enter(turns.arm, shares, max(spent, LEAST_COST * poll_cost(state)), gain)
    return won


def _time_to_settle(state: State, turns: _Turns) -> bool:
    """Whether the best point is likely to stay, and confirming such points has cost little."""
    resting = turns.fruitless >= PATIENCE / 2 and state.feasible is not None
    affordable = turns.settling <= SETTLING * state.evaluations
    return affordable and (resting or turns.descents.converged(state))


def _nothing_left(state: State, turns: _Turns) -> bool:
    """Turns have stopped paying, and there is no budget to spend or f is the same everywhere."""
    if turns.fruitless < PATIENCE:
        return False
    recent = state.archive.recent()
    flat = state.feasible is not None and (recent.f[~recent.failed] == state.feasible.f).all()
    return bool(flat or not state.persistent)
