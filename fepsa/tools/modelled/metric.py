"""The shape of the trust region, learnt from the models' curvature and the successful steps."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.numerics import Array
from fepsa.numerics.geometry.metric import Metric
from fepsa.numerics.threads import single_threaded
from fepsa.tools.trust_region.radius import GOOD
from fepsa.tools.trust_region.step import TrustRegion

ROUND = 1.0  # a curvature within e to this power of the mean is left alone, at no cost to others
RATE, MAX_STRETCH = 0.3, 0.3  # of the excess logarithm, and at most: one fit is not to be believed
PATH_FADING = 0.2  # the newest step's weight in the path of successes
STRAIGHT = 4.0  # a path of this square length is no chance; it is 1 at random
PATH_STRETCH = 0.6  # over n, since the models need n points to follow a change
MAX_CONDITION = 1e10  # beyond this, rounding decides the short axes
NARROW = 10  # an axis this many times the shortest is a valley


@dataclass
class _Shape:
    metric: Metric | None = None
    path: Array | float = 0.0


@single_threaded
def next_metric(state: State, trust: TrustRegion | None) -> Metric:
    """The run's metric, after what the last models and their step have shown.

    Granular variables keep their axes, since their steps are rounded along those.
    """
    shape, smooth = state.memory(_Shape, lasting=True, scaled=True), state.space.grid == 0
    metric = shape.metric or Metric.identity(state.space.n)
    if trust is not None and smooth.sum() > 1:
        directions, logs = _by_curvature(trust, smooth, state.step)
        metric = metric.stretched(directions, logs * (1 - trust.error), smooth)
        step = trust.attempt.move
        if step is not None and trust.attempt.ratio > GOOD and (step := step * smooth).any():
            newest = np.sqrt(PATH_FADING * (2 - PATH_FADING)) * step / np.linalg.norm(step)
            path = shape.path = (1 - PATH_FADING) * shape.path + newest
            if path @ path > STRAIGHT:
                along = path[None] / np.linalg.norm(path)
                metric = metric.stretched(along, np.array([PATH_STRETCH / smooth.sum()]), smooth)
        else:
            shape.path = 0.0
    if shape.metric is None or metric.condition < MAX_CONDITION:
        shape.metric = metric
    return shape.metric


def valleys(state: State) -> list[Array]:
    """The unit directions in which the metric has grown far longer than in others."""
    metric = state.memory(_Shape, lasting=True, scaled=True).metric
    if metric is None:
        return []
    smooth = state.space.grid == 0
    _, lengths, directions = np.linalg.svd(metric.axes[smooth] * smooth, full_matrices=False)
    return list(directions[lengths > NARROW * lengths.min(initial=np.inf)] * smooth)


def _by_curvature(trust: TrustRegion, smooth: Array, radius: float) -> tuple[Array, Array]:
    """The axes of the Lagrangian's Hessian, and the logarithms of stretches that round it off.

    Only curvature that outweighs the slopes within the radius counts, so a step far from any
    bend changes nothing.
    """
    models, weights = trust.models, trust.weights
    hessian = models.quadratics.curvature(weights)
    slope = np.hypot.reduce(np.abs(weights) @ np.abs(models.quadratics.gradients))
    if np.abs(hessian).sum(axis=1).max() * radius <= math.expm1(ROUND) * slope:
        return hessian[:0], np.zeros(0)  # no eigenvalue can count, and finding them is dear
    curvatures, axes = np.linalg.eigh(hessian[smooth][:, smooth])
    logs = np.log(np.abs(curvatures) * radius + slope + 1e-300)
    logs -= logs.mean()
    excess = logs - logs.clip(-ROUND, ROUND)
    return axes.T @ np.eye(len(smooth))[smooth], (-RATE * excess).clip(-MAX_STRETCH, MAX_STRETCH)
