"""Searching below the ripples: in a rugged basin a descent ends far above the bottom."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.trials import Array
from fepsa.numerics.gaussian import Gaussian, usual_size
from fepsa.studies.niching.errands import Errand, evaluate
from fepsa.studies.niching.optima import Optima

CANDIDATES = 500  # the best optima, among which a funnel's lowest is looked for
WIDEST = 3.0  # in unit steps for each variable: the gap of an optimum that has no better one
WIDTH = -1.3, -0.4  # the limits of a random power of ten: the first spread as a share of the gap
GROWTH = 1.5  # of the population, with each search from one optimum: a larger one sees the trend
STRAYED = 0.3  # of the gap: so near to a better optimum, it has left its funnel
HOPE = 3  # it is given up if so many times its range of values would not reach the optimum's
SETTLED = 1e-3  # of the optimum's tolerance: a range of values that leaves a descent nothing rugged
GENERATIONS = 60  # for each of n + 4, at most: several times what it takes to converge


def search_funnel(
    optima: Optima, rng: np.random.Generator, report: Callable[[], None]
) -> Errand[tuple[Array, float] | None]:
    """Run CMA-ES around the optimum farthest from any better; return a start and a step, if any."""
    space, places, f = optima.space, optima.places[:CANDIDATES], optima.f[:CANDIDATES]
    tolerances = np.array([optima[k].tolerance for k in range(len(f))])
    better = f < (f - tolerances)[:, None]
    gaps = np.where(better, cdist(places, places), np.inf).min(axis=1)
    gaps = np.minimum(gaps, WIDEST * np.sqrt(space.n))
    searches = np.array([optima[k].searches for k in range(len(f))])
    # Several optima with the very best value suggest that nothing is below them.
    leaders = ~better.any(axis=1)
    index = (gaps / (1 + searches) / np.where(leaders, leaders.sum() ** 2, 1)).argmax()
    origin, gap, rivals = optima[index], gaps[index], places[better[index]]
    size = int(usual_size(space.n) * GROWTH ** min(origin.searches, 6))
    origin.searches += 1
    spread = gap / np.sqrt(space.n) * 10 ** rng.uniform(*WIDTH)
    gaussian = Gaussian(places[index], np.maximum(spread, space.grid / 2), size)
    ranges = []
    for _ in range(GENERATIONS * (space.n + 4)):
        points = gaussian.sample(rng)
        trials = yield from evaluate(space, points, "funnel", [(origin.trial.id,)])
        report()
        order = trials.order()
        gaussian.update(np.where(space.grid > 0, points, trials.x)[order])
        best, usual = trials[order[0]], trials[order[size // 2]]
        if len(rivals) and np.linalg.norm(rivals - gaussian.mean, axis=1).min() < STRAYED * gap:
            return None
        if best.f < np.inf:
            ranges.append(abs(usual.f - best.f))
        recent = max(ranges[-5:]) if len(ranges) >= 5 else np.inf
        if best.f - HOPE * recent > origin.trial.f and gaussian.sigma < spread / 10:
            return None
        if recent <= SETTLED * origin.tolerance or gaussian.degenerate:
            break
    if best.rank >= (0.0, origin.trial.f - origin.tolerance) and (
        np.linalg.norm(best.x - places[index]) < 0.01 * gap
    ):
        return None
    return space.to_user(best.x), float(gaussian.spreads.max())
