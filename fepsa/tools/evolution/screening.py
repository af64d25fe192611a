"""Choosing, of many children, the few that are worth an evaluation."""

import numpy as np
from scipy.special import log_ndtr

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.kriging import krige

NEIGHBOURS, MAX_NEIGHBOURS = 15, 150  # for each variable, and in all: a fit costs their cube
LENGTH = 2.0  # of the children's distance from the best point: values are alike over it
LEAST_DOUBT = 0.15  # about a yes or no, whose edge may lie anywhere between two points


def log_promise(state: State, points: Array) -> Array:
    """The logarithm of each point's expected gain on the best one, if it is no less feasible.

    The expectation is that of kriging on the nearest evaluations: of f, of each constraint, and of
    failure. After Schonlau, Welch and Jones, "Global versus Local Search in Constrained
    Optimization of Computer Models".
    """
    best, recent = state.incumbents[0], state.archive.recent()
    length = LENGTH * np.linalg.norm(points - best.x, axis=1).mean() + 1e-300
    known, wanted = (recent.x - best.x) / length, (points - best.x) / length
    nearest = np.argsort(np.linalg.norm(known - wanted.mean(axis=0), axis=1))
    count, failed = min(NEIGHBOURS * state.space.n, MAX_NEIGHBOURS), recent.failed
    promise, near = np.zeros(len(points)), nearest[:count]
    if failed[near].any():
        mean, doubt = krige(known[near], failed[near, None] * 1.0, wanted)
        promise += log_ndtr((0.5 - mean) / np.maximum(doubt, LEAST_DOUBT))[:, 0]
    if not len(near := nearest[~failed[nearest]][:count]) or best.f == np.inf:
        return promise
    changes = recent.take(near).outputs - best.outputs
    sizes = np.abs(changes).mean(axis=0) + 1e-300
    mean, doubt = krige(known[near], changes / sizes, wanted)
    # No constraint may get worse than it is at the best point, or than 0.
    two_valued = ((changes == 0) | (changes == changes.max(axis=0))).all(axis=0)
    slack = np.where(two_valued, changes.max(axis=0) / 2, np.maximum(-best.outputs, 0.0))
    inequalities, equalities = slice(1, 1 + best.m), slice(1 + best.m, None)
    with np.errstate(over="ignore"):
        margins = np.clip((slack / sizes - mean) / doubt, -1e9, 1e9)
    varied = np.flatnonzero(changes[:, inequalities].any(axis=0))
    promise += log_ndtr(margins[:, inequalities][:, varied]).sum(axis=1)
    misses = np.maximum(np.abs(mean + best.outputs / sizes) - np.abs(best.outputs) / sizes, 0.0)
    promise += log_ndtr(-misses[:, equalities] / doubt[:, equalities]).sum(axis=1)
    if not best.violation:
        promise += np.log(doubt[:, 0]) + _log_unit_gain(-mean[:, 0] / doubt[:, 0])
    return promise


def _log_unit_gain(z: Array) -> Array:
    """ln E max(z + N(0, 1), 0), to within a few per cent even far in the tail."""
    return log_ndtr(z) + np.log((z + np.hypot(z, 1.6)) / 2 + 1e-300)
