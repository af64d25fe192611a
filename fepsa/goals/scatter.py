"""Detecting noise from the evaluations of a run that repeats no point."""

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.history import History

ROWS = 3000  # the rows that are read: enough for a local search to converge, and cheap to scan
SHELL = 7  # points in a group: the fewest whose median gap is robust to one or two jumps
NEAR, APART = 1e-3, 50  # the near group's most width, of the range; the far group's distance ratio
ROUGHEST = 0.25  # noise shrinks more slowly than this power of the distance, and a cusp faster
MATTERS = 1e-4  # of an output's usual change: less scatter is ignored, as it is by the probes


def looks_noisy(history: History) -> bool:
    """Whether an output varies among the closest points almost as much as among distant ones."""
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
