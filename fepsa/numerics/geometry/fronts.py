"""The geometry of a Pareto front: hypervolumes, margins of dominance and empty boxes."""

from typing import Any, NamedTuple

import moocore
import numpy as np

from fepsa.numerics import Array

# An exact hypervolume takes time exponential in the lesser of the objectives and the points.
EXACT_OBJECTIVES, EXACT_POINTS = 5, 10
RAYS, FEW_RAYS = 2**15, 2**9  # samples of an estimate: for a result, and for guiding a search
PENALTY_JUMP = 100  # a penalty value is this many times larger than any ordinary value


def hypervolume(front: Array, reference: Any, rays: int = RAYS) -> float:
    """The volume that the points dominate, up to the reference; estimated for many objectives."""
    if not len(front := front[(front < reference).all(axis=1)]):
        return 0.0
    if front.shape[1] <= EXACT_OBJECTIVES or len(front) <= EXACT_POINTS:
        return float(moocore.hypervolume(front, ref=reference))
    # The rays are spread evenly, so the box must be a cube.
    sides = reference - (best := front.min(axis=0))
    share = moocore.hv_approx((front - best) / sides, ref=np.ones(len(sides)), nsamples=rays)
    return float(sides.prod() * min(share, 1.0))


def added_volume(front: Array, point: Array, reference: Array) -> float:
    """The hypervolume that a point adds to the front, up to the reference."""
    sides, others = reference - point, np.maximum(front - point, 0.0)
    worse = (others > 0).sum(axis=1)
    if (sides <= 0).any() or not worse.all():
        return 0.0
    # A point that is worse in one objective alone cuts the box short, which excludes most others.
    cuts = others[worse == 1]
    sides = np.minimum(sides, cuts.min(axis=0, where=cuts > 0, initial=np.inf))
    others = others[(others < sides).all(axis=1)]
    if not len(others):
        return float(sides.prod())
    covered = hypervolume(others[moocore.is_nondominated(others)], sides, FEW_RAYS)
    return max(float(sides.prod() - covered), 0.0)


def penalized(values: Array) -> Array:
    """Which rows of objectives have an infinite value, or a huge finite one that means failure.

    Such a penalty lies above a jump by `PENALTY_JUMP` in the sorted values of its objective. Most
    of the distinct values must lie below the jump, and sizes under 1 count as 1. Otherwise a few
    values near zero would make all the others look huge.
    """
    found = failed = (values == np.inf).any(axis=1)
    for column in values.T:
        levels = np.unique(column[column < np.inf])
        sizes = np.maximum.accumulate(np.abs(levels)).clip(1.0)
        jumps = np.flatnonzero(levels[1:] / PENALTY_JUMP > sizes[:-1])
        if len(jumps := jumps[jumps + 1 >= max(len(levels) / 2, 2)]):
            found = found | (column > levels[jumps[0]])
    return failed if found.all() else found


def leads(front: Array, points: Array) -> Array:
    """By how much each point could worsen in all objectives before the front dominated it."""
    margins = front[:, 0] - points[:, :1]
    for ours, theirs in zip(points.T[1:], front.T[1:]):  # much faster than a short third axis
        np.maximum(margins, theirs - ours[:, None], out=margins)
    return margins.min(axis=1, initial=np.inf)


class Box(NamedTuple):
    """An empty box: its `sides`, and which of them `stopped` at a point of the front."""

    sides: Array
    stopped: Array


def empty_box(front: Array, point: Array, axis: int, limits: Array, rates: Array) -> Box:
    """A box of nondominated values beside a point: lower along `axis`, higher along the others.

    The other sides grow at their `rates`, each until it meets a point or its limit. Along `axis`
    the box reaches down to the lowest point that it met, or has the length 1 if it met none.
    """
    rows = np.flatnonzero(front[:, axis] < point[axis])
    offsets, sides = front.T.take(rows, axis=1) - point[:, None], limits.copy()
    growing, stopped, neighbours = np.arange(len(point)) != axis, np.zeros(len(point), bool), []
    while growing.any() and len(rows):
        times = offsets[growing] / rates[growing, None]
        met = times.max(axis=0).argmin()
        side = np.flatnonzero(growing)[times[:, met].argmax()]
        if offsets[side, met] < limits[side]:
            sides[side], stopped[side] = offsets[side, met], True
            neighbours.append(int(rows[met]))
        growing[side], ahead = False, offsets[side] < sides[side]
        offsets, rows = offsets.compress(ahead, axis=1), rows[ahead]
    sides[axis] = point[axis] - front[neighbours, axis].min() if neighbours else 1.0
    return Box(np.maximum(sides, 0.0), stopped)
