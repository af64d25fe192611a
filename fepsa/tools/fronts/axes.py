"""A global line search along each axis for one weighted sum, which escapes local Pareto fronts.

It ignores the constraints, which would hide the basins, and leaves them to the restoration.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.tools.fronts.archive import FrontArchive, Move, Proposal, archive_of
from fepsa.tools.restarts.axes import SAME_PLACE, Line, place_on

EVENNESS = 3.0  # Dirichlet's parameter for the random weights: none is likely to be negligible
WORTHWHILE = 0.01  # in extents: a smaller decrease of the sum is left to the model steps
POINTS, PER_PEAK = 5, 7  # the points that a line needs: at least, and for each local maximum on it
WIDEST = 3  # every third point bisects the widest interval, where a deceptive basin may lie
RADIUS = 0.3  # of a new point's trust region, in initial steps: small enough to stay in one basin


@dataclass
class Axes:
    """The `weights`, the `best` point by their sum, and the `lines` sampled along each axis.

    A line is kept when the best point moves, as if the sum were separable. An axis's `agreement`
    counts its points that were better or worse in all objectives, minus those that were not.
    """

    weights: Array | None = None
    best: Trial | None = None
    lines: dict[int, Line] = field(default_factory=dict)
    agreement: Counter[int] = field(default_factory=Counter)
    peaks: Counter[int] = field(default_factory=Counter)

    def needs(self, n: int) -> Array:
        """For each axis, the points that its line needs divided by those that it has."""
        sizes = [len(self.lines.get(axis, ())) or 1 for axis in range(n)]
        return (POINTS + PER_PEAK * np.array([self.peaks[axis] for axis in range(n)])) / sizes


def axes_of(state: State) -> Axes:
    """The line searches that this run keeps in its state."""
    return state.memory(Axes, lasting=True, scaled=True)


def axis_move(state: State) -> Move:
    """Evaluate one point on the axis whose line needs it most."""
    archive, axes = archive_of(state), axes_of(state)
    if axes.weights is None:
        axes.weights = state.rng.dirichlet(np.full(state.objectives, EVENNESS)) / archive.extent
    gain = WORTHWHILE * float(archive.extent @ axes.weights)
    best = axes.best = _best(archive, axes.weights, axes.best, gain)
    for axis in np.argsort(-axes.needs(best.n), kind="stable").tolist():
        point, line = best.x.copy(), axes.lines.setdefault(axis, {})
        here, place = _places(state, line, axis, point[axis], gain)
        if place is None:
            continue
        point[axis] = place
        point = state.space.round(point[None])[0]
        former = line.get(place := point[axis], np.inf)
        line[place] = np.inf  # so that the rest of a batch goes elsewhere
        found = yield Proposal(point, (best.id,), radius=RADIUS * state.initial_step)
        if (trial := found.trial).f < np.inf:
            rise = (trial.fs - best.fs) @ axes.weights
            line[place] = line.setdefault(here, former - rise) + rise
            axes.peaks[axis] = _peaks(line, gain)
            better, worse = (trial.fs < best.fs).any(), (trial.fs > best.fs).any()
            axes.agreement[axis] += 1 if better != worse else -1
            if (axes.best.fs - trial.fs) @ axes.weights > 0:
                axes.best = trial
        break
    return None


def graft(state: State) -> Move:
    """Copy the best values of the variables on which the objectives agree to a point of the front.

    After Ma and others, "A Multiobjective Evolutionary Algorithm Based on Decision Variable
    Analyses for Multiobjective Optimization Problems with Large-Scale Variables".
    """
    archive, axes = archive_of(state), axes_of(state)
    agreed = np.array([axes.agreement[axis] > 0 for axis in range(state.space.n)])
    if axes.best is None or agreed.all() or not agreed.any():
        return None
    hosts = archive.trials.take(archive.elite())
    distances = np.abs(hosts.x - axes.best.x)[:, agreed].max(axis=1)
    if not len(hosts := hosts.take(distances > SAME_PLACE * state.initial_step)):
        return None
    host = hosts[state.rng.integers(len(hosts))]
    point = state.space.project(np.where(agreed, axes.best.x, host.x)[None])[0]
    if archive.knows(point, state.initial_step):
        point = state.space.project(np.where(agreed, point, state.space.sample(1, state.rng)))[0]
    yield Proposal(point, (axes.best.id, host.id), radius=RADIUS * state.initial_step)
    return None


def _best(archive: FrontArchive, weights: Array, known: Trial | None, gain: float) -> Trial:
    """The known best point, unless a point of the front is better by more than `gain`."""
    rows = archive.front if len(archive.front) else np.flatnonzero(~archive.trials.failed)
    row = rows[(archive.scaled(archive.fs[rows]) @ (weights * archive.extent)).argmin()]
    if known is None or (len(archive.front) and (known.fs - archive.fs[row]) @ weights > gain):
        return archive.trials[row]
    return known


def _places(
    state: State, line: Line, axis: int, x: float, gain: float
) -> tuple[float, float | None]:
    """The place on the line that stands for the best point's `x`, and the next place to try."""
    if not (valued := [place for place in line if line[place] < np.inf]):
        valued, line[x] = [x], 0.0
    here = min(valued, key=lambda place: abs(place - x))
    if abs(here - x) > SAME_PLACE * state.initial_step:
        # Trying the line's lowest place again shows how x compares with all the older places.
        return x, min(line, key=line.__getitem__)
    places = np.sort(list(line))
    if len(line) > WIDEST and len(line) % WIDEST == 0:
        left, right = places[np.diff(places).argmax() :][:2]
        if right - left > 1.5 * state.space.grid[axis]:
            return here, (left + right) / 2
    return here, place_on(state, {own: line[own] - line[here] for own in line}, axis, here, gain)


def _peaks(line: Line, height: float) -> int:
    """How often the line rises and then falls, by more than `height` each time."""
    changes = np.diff([line[place] for place in sorted(line) if line[place] < np.inf])
    rising = changes[np.abs(changes) > height] > 0
    return int((rising[:-1] & ~rising[1:]).sum())
