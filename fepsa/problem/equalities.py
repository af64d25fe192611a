"""The directions that linear equalities leave free, for continuous and granular variables."""

from dataclasses import replace

import numpy as np

from fepsa.base.trials import Array
from fepsa.numerics import EPSILON
from fepsa.numerics.geometry.cones import null_basis
from fepsa.numerics.geometry.lattices import kernel_basis, whole_row
from fepsa.numerics.subproblems.linear_programs import ABSOLUTE
from fepsa.problem.constraints import Linear
from fepsa.problem.variables import Variables

ROUNDING = 1e-9  # the tolerance of a limit, in steps of its sum, and of an eliminated coefficient


def tightened(linear: Linear, variables: Variables) -> Linear:
    """The limits of each sum of granular variables, tightened to values that the sum can take.

    A range that holds just one value thus becomes an equality, and no solver's tolerance decides
    whether a grid point is feasible.
    """
    lower, upper, grid = linear.lower.copy(), linear.upper.copy(), variables.granularity
    for index, row in enumerate(linear.matrix):
        granular = row.any() and grid[row != 0].all() and lower[index] < upper[index]
        if granular and (whole := whole_row(row * grid)) is not None:
            least, shift = np.abs(row * grid).max() / np.abs(whole).max(), row @ variables.offset
            limits = np.array([lower[index], upper[index]])
            counts = (limits - shift) / least
            margin = min(ROUNDING, ABSOLUTE / least) + 4 * EPSILON * np.abs(counts)
            low, high = np.ceil(counts[0] - margin[0]), np.floor(counts[1] + margin[1])
            if low <= high and margin[np.isfinite(counts)].max(initial=0.0) < 0.5:
                lower[index], upper[index] = shift + low * least, shift + high * least
    return replace(linear, lower=lower, upper=upper)


def free_basis(equalities: Array, variables: Variables, lengths: Array) -> tuple[Array, Array]:
    """Unit directions along the equalities, in scaled variables, and the spacing along each.

    Granular variables move on a lattice, and continuous variables compensate where they can.
    """
    grid, identity = variables.granularity, np.eye(len(lengths))
    tied = equalities.any(axis=0)
    smooth, granular = tied & (grid == 0), tied & (grid > 0)
    rows = equalities[equalities.any(axis=1)] * lengths
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    along = moves = identity[:0]
    if smooth.any():
        along = null_basis(rows[:, smooth]) @ identity[smooth]
    if granular.any():
        moves = _lattice(equalities, smooth, granular, variables) * grid / lengths
        moves[:, smooth] = np.linalg.lstsq(rows[:, smooth], -rows @ moves.T)[0].T
    spacings = np.linalg.norm(moves, axis=1)
    return np.vstack((along, moves / spacings[:, None])), np.append(np.zeros(len(along)), spacings)


def _lattice(equalities: Array, smooth: Array, granular: Array, variables: Variables) -> Array:
    """The moves, in grid steps, that keep the equalities which no continuous variable absorbs."""
    rows = list(equalities)
    for column in np.flatnonzero(smooth):  # Gauss's elimination keeps the ratios rational
        sizes = [abs(row[column]) for row in rows]
        if any(sizes):
            pivot = rows.pop(int(np.argmax(sizes)))
            rests = [row - row[column] / pivot[column] * pivot for row in rows]
            rows = [rest * (abs(rest) > ROUNDING * abs(row)) for rest, row in zip(rests, rows)]
    wholes = []
    for row in (row * variables.granularity for row in rows if row.any()):
        if (whole := whole_row(row[granular])) is None:
            names = ", ".join(np.array(variables.names)[row != 0])
            raise ValueError(
                f"the linear equality in {names} has coefficients in no whole ratio, so steps "
                "along the grid cannot keep it; give it with lb < ub, or return it in h"
            )
        wholes.append(whole)
    basis = kernel_basis(np.array(wholes, dtype=int).reshape(-1, granular.sum()))
    return basis @ np.eye(len(granular))[granular]
