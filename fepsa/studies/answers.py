"""Scoring a noisy run by its final answer, since its lowest observed value is biased."""

import math
from collections.abc import Callable

import numpy as np

from fepsa.base.feasibility import Feasibility
from fepsa.base.trials import Array
from fepsa.evaluation.estimates import Estimate
from fepsa.evaluation.history import History
from fepsa.problem.outputs import Reading
from fepsa.studies.run import undominated


def best_on_average(history: History, judge: Feasibility, among: list[Array]) -> Array:
    """The points with the best mean outputs, chosen from `among` if any of those is usable."""
    usable = history.violation < math.inf
    named = {point.tobytes() for point in among}
    chosen = usable & [point.tobytes() in named for point in history.x]
    rows = np.flatnonzero(chosen if chosen.any() else usable)
    x, groups, counts = np.unique(history.x[rows], axis=0, return_inverse=True, return_counts=True)
    outputs = np.column_stack((history.f, history.g, history.h))[rows]
    means = np.zeros((len(x), outputs.shape[1]))
    np.add.at(means, groups.ravel(), outputs / counts[groups.ravel(), None])
    f, constraints = np.hsplit(means, [history.f.shape[1] if history.f.ndim > 1 else 1])
    violation = judge.excess(constraints, history.g.shape[1]).max(axis=1, initial=0.0)
    least = violation <= violation.min(initial=math.inf)
    x, f = x[least], f[least]
    best = undominated(f) if f.shape[1] > 1 else np.sort(f, axis=0)[:1]
    return x[[(f == one).all(axis=1).argmax() for one in best]]


def assess(
    draw: Callable[[], Reading], draws: int, judge: Feasibility
) -> tuple[Array, float, float]:
    """Return the objectives at a point, its violation, and a confidence margin for the first.

    A single draw is taken as exact. With several draws, the point must pass the same test of
    feasibility as a noisy run's result. The violation is infinite unless most draws succeed.
    """
    readings = [reading for reading in (draw() for _ in range(draws)) if not reading.failed]
    if 2 * len(readings) <= draws:
        return np.empty(0), math.inf, 0.0
    m, count = readings[0].m, readings[0].objectives
    estimate = Estimate.of(np.array([reading.values for reading in readings]), m, count)
    means, bounds = estimate.means, estimate.bounds if draws > 1 else estimate.means
    constraints = np.append(bounds[count : count + m], means[count + m :])
    violation = float(judge.excess(constraints[None], m).max(initial=0.0))
    shown = draws > 1 and estimate.is_feasible(judge)
    return means[:count], 0.0 if shown else violation, float(bounds[0] - means[0])
