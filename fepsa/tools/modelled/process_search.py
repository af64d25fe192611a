"""A search that is led by Gaussian processes, in a region that shrinks and grows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking
from fepsa.engine.gains import gained
from fepsa.engine.operators import one_objective, requires
from fepsa.tools.trust_region.acquisition import Acquisition

LARGEST, SMALLEST = 3.0, 0.05  # radii, in first steps: finer work is left to the local search
SUCCESSES, FAILURES = 2, 2  # in a row, that double and halve the radius; the second times n + 1
CANDIDATES, ROUNDS, NARROWING = 50, 3, 0.7  # each round samples nearer to the last one's best
ELITE = 8  # candidates whose mean is a candidate of the next round
SPARSE, MOVED = 0.5, 1.5  # this share of the candidates moves only about so many variables
APART = 0.01  # in radii: a point that is nearer to a known one would tell nothing new


@dataclass
class _Region:
    """A box around the best point. Its radius is 0 until the search has begun."""

    radius: float = 0.0
    successes: int = 0
    failures: int = 0

    def update(self, success: bool, count: int, n: int) -> None:
        """Count a batch. A region that has shrunk away begins again at its largest."""
        self.successes = self.successes + 1 if success else 0
        self.failures = 0 if success else self.failures + count
        if self.successes >= SUCCESSES:
            self.radius, self.successes = min(2 * self.radius, LARGEST), 0
        elif self.failures >= FAILURES * (n + 1):
            self.radius = self.radius / 2 if self.radius > 2 * SMALLEST else LARGEST
            self.failures = 0


@requires(one_objective)
def gaussian_process_search(state: State, *, tries: int | None = None) -> Asking:
    """Evaluate points of high expected improvement, until one is better than the best point.

    Gaussian processes model f, the constraints and failures. Their kernel separates a quadratic
    trend from ripples and jumps, so the search passes over small local minima. It looks within a
    box around the best point, which doubles after successes and halves after failures, as in
    Eriksson and others, "Scalable Global Optimization via Local Bayesian Optimization". The first
    point of a run is the middle of the bounds, if they are finite. All points are on the mesh.

    Parameters
    ----------
    tries : int, optional
        The most evaluations in one call; by default n + 1.

    Yields
    ------
    ndarray, shape (k, n)
        One batch of points at a time.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.gaussian_process_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=10, seed=0)
    >>> "gaussian_process_search" in result.history.operator
    True
    """
    region, space = state.memory(_Region, lasting=True, scaled=True), state.space
    best = state.incumbents[0]
    for _ in range(math.ceil((tries or space.n + 1) / state.batch_size)):
        points = []
        if not region.radius:
            region.radius = LARGEST
            if np.isfinite([space.lower, space.upper]).all():
                points.append(space.lower / 2 + space.upper / 2)
        if len(points) < state.batch_size:
            radius = max(region.radius * state.initial_step, space.grid.min())
            acquisition = Acquisition(state, radius)
            while len(points) < state.batch_size:
                known = np.vstack((acquisition.fitted, *points))
                points.append(_most_promising(state, acquisition, radius, known))
        state.name_parents(best)
        found = (yield state.snap(np.array(points))).best()
        region.update(gained(state, best, found), len(points), space.n)
        if found.rank < best.rank:
            return


def _most_promising(state: State, acquisition: Acquisition, radius: float, known: Array) -> Array:
    """The best of a few rounds of random candidates, apart from the `known` points."""
    space, x = state.space, state.incumbents[0].x
    reach = np.maximum(radius, space.grid)
    lower, upper = np.maximum(x - reach, space.lower), np.minimum(x + reach, space.upper)
    leaders, spread = x[None], reach / 2
    for _ in range(ROUNDS):
        points = np.vstack((leaders, leaders[0] + _random_moves(state, spread)))
        points = space.round(points.clip(lower, upper))
        usable = space.contains(points) & (cdist(points, known).min(axis=1) > APART * radius)
        points = points[np.argsort(np.where(usable, -acquisition(points), np.inf))]
        leaders, spread = np.array([points[0], points[:ELITE].mean(axis=0)]), NARROWING * spread
    return leaders[0]


def _random_moves(state: State, spread: Array) -> Array:
    """Normal moves whose lengths span a decade, some of them in a few variables and twice as long.

    Moving few variables is from Regis and Shoemaker, "Combining Radial Basis Function Surrogates
    and Dynamic Coordinate Search in High-Dimensional Expensive Black-Box Optimization".
    """
    rng, n = state.rng, state.space.n
    sparse = rng.random((CANDIDATES, 1)) < SPARSE
    moved = ~sparse | (rng.random((CANDIDATES, n)) < MOVED / n)
    moved[range(CANDIDATES), rng.integers(n, size=CANDIDATES)] = True
    lengths = spread * (1 + sparse) * 10 ** rng.uniform(-1, 0, sparse.shape)
    return moved * np.maximum(lengths, state.space.grid / 2) * rng.standard_normal(moved.shape)
