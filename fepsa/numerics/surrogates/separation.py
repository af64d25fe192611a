"""Separating hyperplanes between failed and successful points."""

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.least_distance import least_distance

BEND = 1e-2  # how far a border may stray from its plane, as the square of the distance in radii
CHEAP = 10.0  # makes the offset all but free, as in a support vector machine


def separating_plane(u: Array, barred: Array) -> tuple[Array, float] | None:
    """``normal @ u <= offset`` in the widest gap between the barred points and the rest with 0."""
    n = u.shape[1]
    u = np.vstack((u, np.zeros(n)))
    sides = np.where(np.append(barred, False), -1.0, 1.0)[:, None]
    rows = np.hstack((sides * u, sides * -CHEAP, np.diag(-BEND * np.vecdot(u, u))))
    found = least_distance(rows, -np.ones(len(u)))
    if found is None or not (length := float(np.linalg.norm(found[0][:n]))):
        return None
    return found[0][:n] / length, CHEAP * found[0].item(n) / length
