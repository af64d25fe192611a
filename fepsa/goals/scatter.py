"""Seeing from a run's own evaluations that its function is noisy."""

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.history import History

ROWS = 3000  # the first so many hold a descent's end, and cost next to nothing
SHELL = 7  # points: the fewest among which a jump or two leave the median gap alone
NEAR, APART = 1e-3, 50  # the near points' share of the range; how much further the far ones are
ROUGHEST = 0.25  # changes that fade slower than this power of the distance are no cusp's
MATTERS = 1e-4  # of an output's usual change, as for the probes


def looks_noisy(history: History) -> bool:
    """Whether an output scatters where the points lie closest, almost as it does further away."""
    good = np.flatnonzero(~history.failed[:ROWS])
    if len(good) < 2 * SHELL:
        return False
    outputs = np.column_stack((history.f[good], history.g[good], history.h[good]))
    outputs = outputs[:, (np.abs(outputs) < 1e100).all(axis=0)]
    spans = np.ptp(history.x[good], axis=0)
    points = history.x[good] / np.where(spans > 0, spans, 1.0)
    strides = np.abs(np.diff(points, axis=0)).max(axis=1)
    centre = np.convolve(strides, np.ones(SHELL - 1), "valid").argmin() + SHELL // 2
    distances = np.abs(points - points[centre]).max(axis=1)
    order = distances.argsort(kind="stable")
    near = distances[order[SHELL - 1]]
    far = order[distances[order] > APART * near][:SHELL]
    if near > NEAR or len(far) < SHELL:
        return False
    fading = (near / distances[far[0]]) ** ROUGHEST
    usual = np.quantile(np.abs(outputs - outputs[centre]), 0.9, axis=0)
    expected = np.maximum(fading * _gap(outputs[far]), MATTERS * usual)
    return bool((_gap(outputs[order[:SHELL]]) > expected).any())


def _gap(outputs: Array) -> Array:
    """The median gap between each column's sorted values."""
    return np.median(np.diff(np.sort(outputs, axis=0), axis=0), axis=0)
