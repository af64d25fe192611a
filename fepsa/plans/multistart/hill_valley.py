"""The hill-valley test: two points share a basin if nothing between them is worse than both.

After Ursem, "Multinational Evolutionary Algorithms", and Maree, Alderliesten, Thierens and Bosman,
"Real-Valued Evolutionary Multi-Modal Optimization driven by Hill-Valley Clustering".
"""

from collections.abc import Sequence

import numpy as np

from fepsa.base.ancestry import Lineage
from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial
from fepsa.engine.orders import Steps
from fepsa.plans.plan import Plan

# Test positions, as fractions of the way from the worse point. They crowd near that point on a
# geometric scale, since a shallow basin's rim may be very close to it.
QUICK = 0.5, 0.2
THOROUGH = 0.5, 0.17, 0.05, 0.012, 0.003, 0.8
# A failed point is a hill only if all these shifts fail.
RETRIES = 1.0, 0.93, 1.07, 0.86, 1.14, 0.79
RISE = 2  # a hill's least height in tolerances; above 1, since noisy end points are biased low
DIAGONAL = 2  # grid points that differ by a step in so many variables are neighbours
REPEATS, BESIDE = 6, 1e-9  # the count and distance of points that measure the noise at a point
CHORD = 0.05  # a shorter line between equal optima may cut across a curved constraint

Height = tuple[float, float]
"""By how much a point's violation, and then its f, exceeds that of both ends."""
FLAT: Height = (0.0, 0.0)


def hill(
    plan: Plan,
    space: Space,
    ends: Sequence[Trial],
    tolerance: float,
    shares: Sequence[float] = THOROUGH,
) -> Steps[Height]:
    """The first hill found between two trials in the user's units, or `FLAT`.

    The line is straight in the variables of `space`. `tolerance` is the noise or precision of f.
    """
    better, worse = sorted(ends, key=lambda trial: trial.rank)
    start, end = space.to_scaled(np.array([worse.x, better.x]))
    chord = np.abs(end - start).max() < CHORD and abs(worse.f - better.f) <= tolerance
    lags = _lags(space, end - start)
    parents: Lineage = [(worse.id, better.id)]
    for share in shares:
        for factor in RETRIES:
            point = start + (factor * share + lags) * (end - start)
            trial = (yield from plan.evaluate_in(space, point[None], "hill_valley", parents))[0]
            if trial.f < np.inf:
                break
        if trial.violation > worse.violation and not (chord and trial.f < np.inf):
            return trial.violation - worse.violation, 0.0
        if not worse.violation and trial.f > worse.f + RISE * tolerance:
            return 0.0, trial.f - worse.f
    return FLAT


def noise_beside(plan: Plan, space: Space, trial: Trial) -> Steps[float]:
    """The largest change in f at a few points very near a trial in the user's units."""
    points = space.to_scaled(trial.x) + BESIDE * plan.rng.standard_normal((REPEATS, space.n))
    trials = yield from plan.evaluate_in(space, points, "hill_valley", [(trial.id,)])
    return float(np.abs(trials.f[~trials.failed] - trial.f).max(initial=0.0))


def _lags(space: Space, line: Array) -> Array:
    """Offsets that make many one-step variables change in turn, so that points lie in between."""
    moves = np.round(np.abs(line) / np.where(space.grid > 0, space.grid, np.inf))
    if moves.max() > 1 or moves.sum() <= DIAGONAL:
        return 0 * moves
    return moves * ((moves.cumsum() - 0.5) / moves.sum() - 0.5)
