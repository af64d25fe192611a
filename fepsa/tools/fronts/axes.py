"""A global search along each axis for one weighted sum, which gets past a front's local copies.

It leaves the constraints to the restoration, since they would hide the basins.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial
from fepsa.tools.fronts.archive import FrontArchive, Move, Proposal, archive_of
from fepsa.tools.restarts.axes import Line, line_through, place_on

EVENNESS = 3.0  # of the random weights, as Dirichlet's parameter: none is likely to be negligible
WORTHWHILE = 0.01  # in extents: a smaller gain is left to the steps
CREDIT = 0.1  # the hypervolume that it is worth to lower the sum by an extent, even if infeasible
SMOOTH = 0.5  # an axis gets points as the root of this plus its further minima
APART = 0.05  # in first steps: a point that is nearer in those variables has their values already
RADIUS = 0.3  # in first steps, of a new point's trust region: within one ripple


@dataclass
class Axes:
    """The weights, the point of their least sum, and the lines through it.

    An axis's `agreement` counts its points that were better or worse in all objectives, less those
    that traded one against another. Its `further_minima` are those beyond the first.
    """

    weights: Array | None = None
    best: Trial | None = None
    lines: dict[int, Line] = field(default_factory=dict)
    agreement: Counter[int] = field(default_factory=Counter)
    further_minima: Counter[int] = field(default_factory=Counter)


def axes_of(state: State) -> Axes:
    """The run's own."""
    return state.memory(Axes, lasting=True, scaled=True)


def axis_move(state: State) -> Move:
    """One point on the axis that has had the fewest for its number of minima."""
    archive, axes = archive_of(state), axes_of(state)
    if axes.weights is None:
        axes.weights = state.rng.dirichlet(np.full(state.objectives, EVENNESS)) / archive.extent
    unit = float(archive.extent @ axes.weights)
    best = axes.best = _best(archive, axes.weights, axes.best, WORTHWHILE * unit)
    for axis in range(state.space.n):
        axes.lines[axis] = line_through(state, axes.lines.get(axis, {}), best.x[axis])
    claims = {k: (SMOOTH + axes.further_minima[k]) / len(own) ** 2 for k, own in axes.lines.items()}
    for axis in sorted(claims, key=lambda k: (len(axes.lines[k]) > 3, -claims[k])):
        line, point = axes.lines[axis], best.x.copy()
        if (place := place_on(state, line, axis, point[axis], WORTHWHILE * unit)) is None:
            continue
        point[axis] = place
        point = state.space.round(point[None])[0]
        line[point[axis]] = np.inf  # so that the rest of a batch goes elsewhere
        found = yield Proposal(point, (best.id,), radius=RADIUS * state.initial_step)
        if (trial := found.trial).f < np.inf:
            axes.lines[axis][point[axis]] = (trial.fs - best.fs) @ axes.weights
            axes.further_minima[axis] = _further_minima(axes.lines[axis])
            better, worse = (trial.fs < best.fs).any(), (trial.fs > best.fs).any()
            axes.agreement[axis] += 1 if better != worse else -1
            if (fall := (axes.best.fs - trial.fs) @ axes.weights) > 0:
                axes.best = trial
                archive.gained += CREDIT * min(fall / unit, 1.0)
        break
    return None


def graft(state: State) -> Move:
    """Another trade-off, with the axes' best values of the variables on which the objectives agree.

    After Ma and others, "A Multiobjective Evolutionary Algorithm Based on Decision Variable
    Analyses for Multiobjective Optimization Problems with Large-Scale Variables".
    """
    archive, axes = archive_of(state), axes_of(state)
    agreed = np.array([axes.agreement[axis] > 0 for axis in range(state.space.n)])
    if axes.best is None or agreed.all() or not agreed.any():
        return None
    hosts = archive.trials.take(archive.elite())
    distances = np.abs(hosts.x - axes.best.x)[:, agreed].max(axis=1)
    if not len(hosts := hosts.take(distances > APART * state.initial_step)):
        return None
    host = hosts[state.rng.integers(len(hosts))]
    point = state.space.project(np.where(agreed, axes.best.x, host.x)[None])[0]
    if archive.knows(point, state.initial_step):
        point = state.space.project(np.where(agreed, point, state.space.sample(1, state.rng)))[0]
    yield Proposal(point, (axes.best.id, host.id), radius=RADIUS * state.initial_step)
    return None


def _best(archive: FrontArchive, weights: Array, known: Trial | None, gain: float) -> Trial:
    """The known point, unless one of the front is clearly better."""
    rows = archive.front if len(archive.front) else np.flatnonzero(~archive.trials.failed)
    row = rows[(archive.scaled(archive.fs[rows]) @ (weights * archive.extent)).argmin()]
    if known is None or (len(archive.front) and (known.fs - archive.fs[row]) @ weights > gain):
        return archive.trials[row]
    return known


def _further_minima(line: Line) -> int:
    values = np.array([line[place] for place in sorted(line) if line[place] < np.inf])
    return max(int(((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])).sum()) - 1, 0)
