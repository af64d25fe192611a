"""The search of a front: model steps, blends and global moves, as the arms of a portfolio."""

import contextlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Asking
from fepsa.engine.portfolio import Portfolio
from fepsa.tools.fronts.archive import Move, Mover, Proposal, archive_of
from fepsa.tools.fronts.axes import axes_of, axis_move, graft
from fepsa.tools.fronts.gaps import blend
from fepsa.tools.fronts.population import surrogate_move
from fepsa.tools.fronts.restoration import restoration
from fepsa.tools.fronts.steps import gap_step

MOVERS: dict[str, Mover] = {
    "models": gap_step,
    "blend": blend,
    "restoration": restoration,
    "population": surrogate_move,
    "axes": axis_move,
    "graft": graft,
}
SHARES = {
    "models": 3.5,
    "blend": 1.0,
    "restoration": 1.3,
    "population": 3.0,
    "axes": 2.0,
    "graft": 1.0,
}
RUGGED, MAX_RUGGED = 1.5, 10.0  # the axes' share grows so for each further minimum, and at most
FADING = 0.15  # the newest slice's weight in an arm's recent gain: one point's is mostly chance
BONUS = 300.0  # shares for a unit of hypervolume an evaluation; with more, the axes come too late
MAX_GAIN = 0.5  # of one point: a larger one will not come again


@dataclass
class _Slice:
    """A move of an arm with those that follow from it: the next one, their cost and their gain."""

    arm: str
    mover: Mover
    cost: int = 0
    gain: float = 0.0


@dataclass
class _Schedule:
    portfolio: Portfolio[str] = field(default_factory=lambda: Portfolio(0.0, FADING, BONUS))
    unfinished: deque[_Slice] = field(default_factory=deque)


def front_search(state: State, *, shares: Mapping[str, float] = SHARES) -> Asking:
    """For the `search` slot of a front: a batch of model steps, blends and global moves.

    An arm's share of the evaluations rises with the hypervolume that its recent points added.

    Parameters
    ----------
    shares : dict
        Of "models", "blend", "restoration", "population", "axes" and "graft", while none gains.
    """
    archive, schedule = archive_of(state), state.memory(_Schedule, lasting=True, scaled=True)
    moves: list[tuple[_Slice, Move, Proposal]] = []
    while len(moves) < state.batch_size and (begun := _next_move(state, schedule, shares)):
        moves.append(begun)
        archive.expected += [] if begun[2].expected is None else [begun[2].expected]
    archive.expected = []
    if not moves:
        return
    state.proposers = [own.arm for own, _, _ in moves]
    state.lineage = [proposal.parents for _, _, proposal in moves]
    trials = yield np.array([proposal.point for _, _, proposal in moves])
    for (own, move, proposal), trial in zip(moves, trials):
        before = archive.gained
        try:
            move.send(archive.add(trial, proposal.radius or state.initial_step))
        except StopIteration as ended:
            own.cost, own.gain = own.cost + 1, own.gain + min(archive.gained - before, MAX_GAIN)
            if ended.value:
                own.mover = ended.value
                schedule.unfinished.append(own)
            else:
                schedule.portfolio.charge(own.arm, own.cost, own.gain)


def _next_move(
    state: State, schedule: _Schedule, shares: Mapping[str, float]
) -> tuple[_Slice, Move, Proposal] | None:
    """That of an unfinished slice, or else of the portfolio's first arm that has one."""
    rugged = min(RUGGED * axes_of(state).further_minima.total(), MAX_RUGGED)
    left = {arm: share + rugged * (arm == "axes") for arm, share in shares.items() if share}
    while schedule.unfinished or left:
        if not schedule.unfinished:
            del left[arm := schedule.portfolio.choose(left, 1)]
            schedule.unfinished.append(_Slice(arm, MOVERS[arm]))
        move = (own := schedule.unfinished.popleft()).mover(state)
        with contextlib.suppress(StopIteration):
            return own, move, next(move)
        schedule.portfolio.charge(own.arm, max(own.cost, 1), own.gain)
    return None
