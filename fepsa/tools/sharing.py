"""What to do once a descent is over: turns of restarts and searches, shared by measured gain."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.tools.descents import Descents, settle
from fepsa.tools.gains import gained, sweep
from fepsa.tools.ledger import Ledger
from fepsa.tools.protocol import Operator, ask, name_of

PATIENCE = 8
"""Turns in a row without a gain, after which a run that has no budget ends."""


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
        What its share gains in each 200 (n + 1) evaluations after the first, ten times over.
    """

    operator: Operator
    smooth: float = 1.0
    edges: float = 1.0
    jumps: float = 1.0
    turn: int = 0
    growth: float = 0.0


@dataclass
class _Turns:
    descents: Descents = field(default_factory=Descents)
    ledger: Ledger | None = None
    way: int | None = None
    began: int = 0
    last_call: int = 0
    fruitless: int = 0


def share_budget(
    state: State, *, ways: Sequence[Way], restarts: int | None = None, boost: float = 4.0
) -> Asking:
    """For the `restart` slot: give turns to the ways, more often to those that lately gained.

    With a budget it goes on until that is spent; without, until turns bring nothing new.

    Parameters
    ----------
    ways : sequence of Way
    restarts : int, optional
        The most descents after the first.
    boost : float
        By how many times its own share a lucky way's grows; 0 keeps the shares fixed.
    """
    turns = state.memory(_Turns, lasting=True)
    ledger = turns.ledger = turns.ledger or Ledger(len(ways), boost)
    descents, spent = turns.descents, state.evaluations - turns.began
    descended, idle = descents.close(state), state.evaluations == turns.last_call
    turns.last_call = state.evaluations
    if turns.way is None or descended or idle or spent >= ways[turns.way].turn * sweep(state):
        age = min(max(state.evaluations / (200 * (state.space.n + 1)) - 1, 0), 10)
        shares = np.array([getattr(way, descents.terrain) + way.growth * age for way in ways])
        if _close_turn(state, turns, ledger, shares) and not descended:
            descents.explained = False
        limited = restarts is not None and descents.count > restarts
        ending = limited or not shares.any() or _nothing_left(state, turns)
        resting = turns.fruitless >= PATIENCE / 2 and state.feasible is not None
        if (ending or resting) and descents.unsettled(state):
            turns.way = None
        elif ending:
            return
        else:
            turns.way = ledger.choose(shares, 10 * (state.space.n + 1))
    operator = settle if turns.way is None else ways[turns.way].operator
    state.operator = name_of(operator)
    if not any((yield from ask(operator(state)))):
        yield state.incumbents[0].x[None]  # known already; without any trial the run would end


def _close_turn(state: State, turns: _Turns, ledger: Ledger, shares: Array) -> bool:
    """Move the run's best point on, book the turn, and say whether it gained."""
    old, new = state.best, state.incumbents[0]
    spent, turns.began, state.best = state.evaluations - turns.began, state.evaluations, new
    if old is None:
        return False
    won, cost = gained(state, old, new), max(spent, 3 * (state.space.n + 1))
    turns.fruitless = 0 if won else turns.fruitless + 1
    if turns.way is not None:
        if old.violation:
            reward = won * (1 - new.violation / old.violation) ** 2
        else:
            reward = ledger.reward_for(won * (old.f - new.f), cost)
        if not spent:
            ledger.postpone(turns.way)
        ledger.book(turns.way, shares, cost, reward)
    return won


def _nothing_left(state: State, turns: _Turns) -> bool:
    """Turns have stopped paying, and there is no budget to spend or f is the same everywhere."""
    if turns.fruitless < PATIENCE:
        return False
    recent = state.archive.recent()
    flat = state.feasible is not None and (recent.f[~recent.failed] == state.feasible.f).all()
    return bool(flat or not state.persistent)
