"""Choosing, of many children, the few that are worth an evaluation."""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.surrogates.gaussian_process import GaussianProcess, Prediction
from fepsa.numerics.threads import single_threaded

NEIGHBOURS, MAX_NEIGHBOURS = 15, 150  # for each variable, and in all: a fit costs their cube
LENGTH = 2.0  # the length scale, over the children's mean distance from the best point
NUGGET, REMOTE_NUGGET = 1e-2, 1e-3  # a point's own variance, and what its distance⁴ adds to it
REMOTE = 1e6  # in length scales: a point this far away has no weight, and a farther may overflow
HUGE = 1e100  # outputs are clipped to this, so that their differences are finite
LEAST_STD = 0.15  # of a prediction of failure, whose edge may lie anywhere between two points


@single_threaded
def log_acquisition(state: State, points: Array) -> Array:
    """The logarithm of each point's constrained expected improvement on the best one.

    Gaussian processes on the nearest evaluations predict f, each constraint, and failure. After
    Schonlau, Welch and Jones, "Global versus Local Search in Constrained Optimization of Computer
    Models".
    """
    best, recent = state.incumbents[0], state.archive.recent()
    # On a grid, all the children may have been rounded to the best point.
    length = LENGTH * np.linalg.norm(points - best.x, axis=1).mean() or state.initial_step
    known, wanted = ((recent.x - best.x) / length).clip(-REMOTE, REMOTE), (points - best.x) / length
    nearest = np.argsort(np.linalg.norm(known - wanted.mean(axis=0), axis=1))
    count, failed = min(NEIGHBOURS * state.space.n, MAX_NEIGHBOURS), recent.failed

    def predict(rows: Array, values: Array) -> Prediction:
        nuggets = NUGGET + REMOTE_NUGGET * np.vecdot(known[rows], known[rows]) ** 2
        return GaussianProcess(known[rows], values, nuggets, rough=True).predict(wanted)

    total, near = np.zeros(len(points)), nearest[:count]
    if failed[near].any():
        mean, std = predict(near, failed[near, None] * 1.0)
        total += Prediction(mean, np.maximum(std, LEAST_STD)).log_probability_below(0.5)[:, 0]
    if not len(near := nearest[~failed[nearest]][:count]) or best.f == np.inf:
        return total
    here = best.outputs.clip(-HUGE, HUGE)
    changes = recent.take(near).outputs.clip(-HUGE, HUGE) - here
    sizes = np.abs(changes).mean(axis=0)
    varied, sizes = sizes > 0, np.where(sizes > 0, sizes, 1.0)
    predicted = predict(near, changes / sizes)
    # No constraint may get worse than it is at the best point, or than 0.
    two_valued = ((changes == 0) | (changes == changes.max(axis=0))).all(axis=0)
    slack = np.where(two_valued, changes.max(axis=0) / 2, np.maximum(-here, 0.0))
    h = slice(1 + best.m, None)
    slack[h], level = 0.0, here[h] / sizes[h]
    predicted.mean[:, h] = np.maximum(np.abs(predicted.mean[:, h] + level) - np.abs(level), 0.0)
    total += predicted.log_probability_below(slack / sizes)[:, 1:] @ varied[1:]
    return total if best.violation else total + predicted.log_expected_improvement(0.0)[:, 0]
