"""Whether some multipliers make a point the lowest of its neighbours, by the Lagrangian."""

import numpy as np
from scipy.optimize import linprog

from fepsa.numerics import Array


def best_multipliers(f: Array, g: Array, slacks: Array, gap: float) -> Array:
    """The λ >= 0 with ``λ @ slacks <= gap`` by which ``f + g @ λ`` falls least below 0, in sum.

    f holds a change for each of k neighbours, in units that make it about 1, and g a row.
    """
    k, sizes = len(f), np.abs(g).max(axis=0, initial=0.0)
    multipliers = np.zeros(len(sizes))
    useful = sizes * gap > 1e-6 * slacks  # the others could make up a millionth of a change
    if (f >= 0).all() or not useful.any():
        return multipliers
    rows = np.hstack((-g[:, useful] / sizes[useful], -np.eye(k)))
    spent = np.append(slacks[useful] / sizes[useful] / gap, np.zeros(k))
    cost = np.append(np.full(useful.sum(), 1e-9), np.ones(k))  # of equals, the smaller multipliers
    found = linprog(cost, np.vstack((rows, spent)), np.append(f, 1.0))
    if found.x is not None:
        multipliers[useful] = found.x[:-k] / sizes[useful]
    return multipliers
