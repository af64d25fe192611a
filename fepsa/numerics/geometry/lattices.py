"""Integer points on hyperplanes and in polyhedra."""

import itertools
import math
from fractions import Fraction

import numpy as np

from fepsa.numerics import Array
from fepsa.numerics.subproblems.linear_programs import Rows, linear_program

MAX_DENOMINATOR = 10**6  # with a larger denominator, every float would look like a fraction
ROUNDING = 1e-14  # the relative error allowed in a ratio of coefficients, or in a sum
MAX_COUNTED = 20_000  # a run seldom exhausts more points, and counting them would take long


def whole_row(row: Array) -> Array | None:
    """The shortest integer multiple of a nonzero row; None if its ratios are irrational."""
    ratios = row / np.abs(row).max()
    fractions = [Fraction(ratio).limit_denominator(MAX_DENOMINATOR) for ratio in ratios.tolist()]
    common = math.lcm(*(fraction.denominator for fraction in fractions))
    if common > MAX_DENOMINATOR**2 or np.abs(np.array(fractions, float) - ratios).max() > ROUNDING:
        return None
    return np.array([int(fraction * common) for fraction in fractions])


def kernel_basis(rows: Array) -> Array:
    """A basis of short vectors for the lattice of integer k with ``rows @ k == 0``."""
    basis = np.eye(rows.shape[1], dtype=object)
    for row in rows.astype(object):
        # Euclid's algorithm on the products with the row, until only one product is nonzero.
        while len(off := np.flatnonzero(heights := basis @ row)) > 1:
            pivot = min(off, key=lambda index: abs(heights[index]))
            for index in off[off != pivot]:
                basis[index] -= heights[index] // heights[pivot] * basis[pivot]
        basis = np.delete(basis, off, axis=0)
    shortened = True
    while shortened:
        shortened = False
        for vector, other in itertools.permutations(basis, 2):
            if 2 * abs(vector @ other) > other @ other:
                vector -= round(Fraction(int(vector @ other), int(other @ other))) * other
                shortened = True
    return basis.astype(float)


def count_points(rows: Array, limits: Array) -> float:
    """The number of integer k with ``rows @ k <= limits``; infinite if too many to count."""
    n = rows.shape[1]
    extremes, region = [], Rows(rows, limits, np.zeros(len(rows), dtype=bool))
    for cost in np.vstack((np.eye(n), -np.eye(n))):
        if (found := linear_program(cost, region)) is None:
            return math.inf
        # Rounded outwards: the count below tests each point, but only those within these ends.
        extremes.append(math.floor(cost @ found + 0.5 - 1e-6 * abs(cost @ found)))
    low, high = np.array(extremes[:n], float), -np.array(extremes[n:], float)
    least = np.minimum(rows * low, rows * high)
    # Too high a count is harmless. Too low a one would end a run before its last point.
    limits = limits + ROUNDING * np.abs(rows) @ np.maximum(-low, high)
    heights = np.zeros((1, len(rows)))
    for index in range(n):  # fix one coordinate at a time, and prune infeasible prefixes
        if len(heights) * (high[index] - low[index] + 1) > MAX_COUNTED:
            return math.inf
        steps = np.outer(np.arange(low[index], high[index] + 1), rows[:, index])
        heights = (heights[:, None] + steps).reshape(-1, len(rows))
        heights = heights[(heights + least[:, index + 1 :].sum(axis=1) <= limits).all(axis=1)]
    return len(heights)
