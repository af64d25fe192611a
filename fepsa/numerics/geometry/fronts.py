"""The geometry of a front: what a point adds to it, and the empty boxes beside its points."""

from typing import Any, NamedTuple

import moocore
import numpy as np

from fepsa.numerics import Array

# The time of an exact hypervolume grows exponentially with the lesser of these two.
EXACT_OBJECTIVES, EXACT_POINTS = 5, 10
RAYS, FEW_RAYS = 2**15, 2**9  # of an estimate: for a reported volume, and for one that guides


def hypervolume(front: Array, reference: Any, rays: int = RAYS) -> float:
    """The volume that points dominate, up to the reference. It is estimated if that takes long."""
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
    if (sides <= 0).any() or not others.any(axis=1).all():
        return 0.0
    others = others[(others < sides).all(axis=1)]
    if not len(others):
        return float(sides.prod())
    covered = hypervolume(others[moocore.is_nondominated(others)], sides, FEW_RAYS)
    return max(float(sides.prod() - covered), 0.0)


def leads(front: Array, points: Array) -> Array:
    """By how much each point could worsen in all objectives before the front dominated it."""
    margins = front[:, 0] - points[:, :1]
    for ours, theirs in zip(points.T[1:], front.T[1:]):  # much faster than a short third axis
        np.maximum(margins, theirs - ours[:, None], out=margins)
    return margins.min(axis=1, initial=np.inf)


class Box(NamedTuple):
    """An empty box's sides, which of them other points have `stopped`, and those `neighbours`."""

    sides: Array
    stopped: Array
    neighbours: list[int]


def empty_box(front: Array, point: Array, axis: int, limits: Array, rates: Array) -> Box:
    """A box of undominated values beside a point: lower along `axis`, and higher along the others.

    Those sides grow at their `rates`, each until it meets a point or its limit. The box reaches as
    far down as the points that it met, or 1 without any.
    """
    rows = np.flatnonzero(front[:, axis] < point[axis])
    offsets, sides = front[rows] - point, limits.copy()
    growing, stopped, neighbours = np.arange(len(point)) != axis, np.zeros(len(point), bool), []
    while growing.any() and len(rows):
        times = offsets[:, growing] / rates[growing]
        met = times.max(axis=1).argmin()
        side = np.flatnonzero(growing)[times[met].argmax()]
        if offsets[met, side] < limits[side]:
            sides[side], stopped[side] = offsets[met, side], True
            neighbours.append(int(rows[met]))
        growing[side], ahead = False, offsets[:, side] < sides[side]
        offsets, rows = offsets[ahead], rows[ahead]
    sides[axis] = point[axis] - front[neighbours, axis].min() if neighbours else 1.0
    return Box(np.maximum(sides, 0.0), stopped, neighbours)
