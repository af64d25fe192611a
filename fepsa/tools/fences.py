"""Planes that keep a model step out of regions of which only yes or no is known."""

import numpy as np

from fepsa.base.quadratic import least_distance
from fepsa.base.trials import Array, Trial, Trials
from fepsa.tools.region import Face

BEND = 1e-2
"""How far a border may stray from its plane, as the square of the distance in radii."""


def yes_or_no(centre: Trial, g: Array) -> Array:
    """The inequalities that hold at the centre, and take just one other value in the rows of g."""
    highest = g.max(axis=0)
    two_valued = ((g == centre.g) | (g == highest)).all(axis=0) & (centre.g <= 0) & (highest > 0)
    # A smooth constraint of one variable also has two values after the first coordinate steps.
    certain = ((centre.g == 0) & (highest == 1)) | ((g > 0).sum(axis=0) > 2)
    return np.flatnonzero(two_valued & certain)


def fences_around(
    centre: Trial, near: Trials, constraints: Array, failures: bool, radius: float
) -> list[Face]:
    """A fence for each of these inequalities, and with `failures` one for the failed points."""
    u, good = (near.x - centre.x) / radius, ~near.failed
    found = [_fence(u[good], near.g[good, index] > 0) for index in constraints]
    if failures and not good.all():
        found.append(_fence(u, ~good))
    return [(normal, radius * offset) for normal, offset in filter(None, found)]


def _fence(u: Array, barred: Array) -> Face | None:
    """The plane in the widest gap between the barred points and the rest, which hold the origin."""
    n, cheap = u.shape[1], 10.0  # the offset is all but free, as in a support vector machine
    u = np.vstack((u, np.zeros(n)))
    sides = np.where(np.append(barred, False), -1.0, 1.0)[:, None]
    rows = np.hstack((sides * u, sides * -cheap, np.diag(-BEND * np.vecdot(u, u))))
    found = least_distance(rows, -np.ones(len(u)))
    if found is None or not (length := float(np.linalg.norm(found[0][:n]))):
        return None
    return found[0][:n] / length, cheap * found[0].item(n) / length
