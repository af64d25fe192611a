"""The search for a Pareto front: a portfolio of model steps and global searches."""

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
from fepsa.tools.fronts.population import surrogate_move
from fepsa.tools.fronts.restoration import restoration
from fepsa.tools.fronts.steps import gap_step

MOVERS: dict[str, Mover] = {
    "models": gap_step,
    "restoration": restoration,
    "population": surrogate_move,
    "axes": axis_move,
    "graft": graft,
}
SHARES = {"models": 3.5, "restoration": 2.5, "population": 3.0, "axes": 4.5, "graft": 0.7}
RETIRED = "blend"  # this arm showed no gain, but a program may still name it
MAX_NEED = 1.3  # the share of "axes" is scaled by the cube of its lines' need, up to this need
FADING = 0.15  # the newest slice's weight in an arm's recent gain; low, since gains are erratic
BONUS = 300.0  # the share that an arm earns by adding a unit of hypervolume per evaluation


@dataclass
class _Slice:
    """An arm's move and its follow-ups: the next `mover`, and the `cost` and `gain` so far."""

    arm: str
    mover: Mover
    cost: int = 0
    gain: float = 0.0


@dataclass
class _Schedule:
    portfolio: Portfolio[str] = field(default_factory=lambda: Portfolio(0.0, FADING, BONUS))
    unfinished: deque[_Slice] = field(default_factory=deque)


def front_search(state: State, *, shares: Mapping[str, float] = SHARES) -> Asking:
    """Propose a batch of points for a Pareto front, in the ``search`` slot.

    Each point comes from one arm, whose share of the evaluations rises with the hypervolume that
    its recent points added. `fepsa.strategies.fepsa_pareto` describes the arms.

    Parameters
    ----------
    shares : dict
        The base share of each arm, by name. An arm that is left out is not used.

    Yields
    ------
    ndarray, shape (k, n)

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_pareto()
    >>> toolbox.register("search", fepsa.tools.front_search, shares={"axes": 1})
    >>> front = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], method=toolbox, max_evals=6)
    >>> print(front.history.operator[-1])
    axes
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
        found = archive.add(trial, proposal.radius or state.initial_step)
        own.cost, own.gain = own.cost + 1, own.gain + min(found.gain, 1.0)
        try:
            move.send(found)
        except StopIteration as ended:
            if ended.value:
                own.mover = ended.value
                schedule.unfinished.append(own)
            else:
                schedule.portfolio.charge(own.arm, own.cost, own.gain)


def _next_move(
    state: State, schedule: _Schedule, shares: Mapping[str, float]
) -> tuple[_Slice, Move, Proposal] | None:
    """The next move of an unfinished slice, or else of the first arm in the queue that has one."""
    need = np.mean(axes_of(state).needs(state.space.n).clip(max=MAX_NEED) ** 3)
    left = {arm: share * (need if arm == "axes" else 1) for arm, share in shares.items() if share}
    left.pop(RETIRED, None)
    while schedule.unfinished or left:
        if not schedule.unfinished:
            del left[arm := schedule.portfolio.choose(left, 1)]
            schedule.unfinished.append(_Slice(arm, MOVERS[arm]))
        move = (own := schedule.unfinished.popleft()).mover(state)
        with contextlib.suppress(StopIteration):
            return own, move, next(move)
        schedule.portfolio.charge(own.arm, max(own.cost, 1), own.gain)
    return None
