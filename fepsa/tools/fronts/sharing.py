"""The search of a front: each point goes to the way that can be expected to add the most."""

import contextlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Asking
from fepsa.tools.fronts.axes import axes_of, axis_move, graft
from fepsa.tools.fronts.gaps import blend
from fepsa.tools.fronts.population import screened_child
from fepsa.tools.fronts.restoration import restoration
from fepsa.tools.fronts.steps import gap_step
from fepsa.tools.fronts.survey import Move, Mover, Proposal, survey_of

MOVERS: dict[str, Mover] = {
    "models": gap_step,
    "blend": blend,
    "restoration": restoration,
    "population": screened_child,
    "axes": axis_move,
    "graft": graft,
}
SHARES = {
    "models": 4.0,
    "blend": 0.5,
    "restoration": 1.0,
    "population": 3.0,
    "axes": 1.5,
    "graft": 0.3,
}
RUGGED, MAX_RUGGED = 0.5, 5.0  # the axes' share grows so for each further minimum, and at most

FIRST_HOPE = 0.05  # the hypervolume that an untried way is expected to add with a point
FADING = 0.15  # the newest gain's weight in a way's mean
WINDFALL = 10  # a gain counts up to so many times the best hope: it will not come again
LEAST = 0.08  # of the evaluations for each share: a small front's gains all look large
MAX_LEAST = 0.35  # of the evaluations, so that the shares leave some to the gains


@dataclass
class _Arm:
    """A way's evaluations, and the fading mean of its gains."""

    spent: int = 0
    gain: float = 0.0


@dataclass
class _Bandit:
    """The arms, and the moves that wait to follow earlier ones, each with its way's name."""

    arms: dict[str, _Arm] = field(default_factory=dict)
    sequels: deque[tuple[str, Mover]] = field(default_factory=deque)


def front_search(state: State, *, shares: Mapping[str, float] = SHARES) -> Asking:
    """For the `search` slot of a front: a batch of model steps, blends and global moves.

    A way's hope is the fading mean of the hypervolume that its points added, plus a prior that
    falls with its evaluations as fast as the gaps of an evenly filled front do.

    Parameters
    ----------
    shares : dict
        Of "models", "blend", "restoration", "population", "axes" and "graft", while none gains.
    """
    survey, bandit = survey_of(state), state.memory(_Bandit, lasting=True, scaled=True)
    moves: dict[bytes, tuple[str, Move, Proposal]] = {}
    for _ in range(state.batch_size):
        if (begun := _next_move(state, bandit, shares)) is None:
            break
        moves.setdefault((proposal := begun[2]).point.tobytes(), begun)
        survey.expected += [] if proposal.expected is None else [proposal.expected]
    survey.expected, ceiling = [], WINDFALL * max(_hopes(state, bandit, shares).values())
    if not moves:
        return
    state.proposers = [name for name, _, _ in moves.values()]
    state.lineage = [proposal.parents for _, _, proposal in moves.values()]
    trials = yield np.array([proposal.point for _, _, proposal in moves.values()])
    for (name, move, proposal), trial in zip(moves.values(), trials):
        before, arm = survey.gained, bandit.arms[name]
        try:
            move.send(survey.add(trial, proposal.radius or state.initial_step))
        except StopIteration as ended:
            bandit.sequels += [(name, ended.value)] if ended.value else []
        arm.gain += FADING * (min(survey.gained - before, ceiling) - arm.gain)


def _next_move(
    state: State, bandit: _Bandit, shares: Mapping[str, float]
) -> tuple[str, Move, Proposal] | None:
    """A sequel, or else a move of the most hopeful way that has one."""
    hopes, owed = _hopes(state, bandit, shares), _owed(state, bandit, shares)
    names = sorted(hopes, key=lambda name: (owed[name], hopes[name]), reverse=True)
    ways = deque((name, MOVERS[name]) for name in names)
    while bandit.sequels or ways:
        name, mover = (bandit.sequels or ways).popleft()
        arm, move = bandit.arms[name], mover(state)
        with contextlib.suppress(StopIteration):
            proposal = next(move)
            arm.spent += 1
            return name, move, proposal
        arm.gain *= 1 - FADING * (mover is MOVERS[name])
    return None


def _weights(state: State, shares: Mapping[str, float]) -> dict[str, float]:
    rugged = min(RUGGED * axes_of(state).further_minima.total(), MAX_RUGGED)
    return {name: share + rugged * (name == "axes") for name, share in shares.items() if share}


def _hopes(state: State, bandit: _Bandit, shares: Mapping[str, float]) -> dict[str, float]:
    power, hopes = state.objectives / (state.objectives - 1), {}
    for name, weight in _weights(state, shares).items():
        arm = bandit.arms.setdefault(name, _Arm())
        hopes[name] = arm.gain + FIRST_HOPE / (1 + arm.spent / weight) ** power
    return hopes


def _owed(state: State, bandit: _Bandit, shares: Mapping[str, float]) -> dict[str, bool]:
    """Which ways are short of their least share. The models are no global search, and have none."""
    return {
        name: name != "models"
        and bandit.arms[name].spent + 1 < min(LEAST * weight, MAX_LEAST) * state.evaluations
        for name, weight in _weights(state, shares).items()
    }
