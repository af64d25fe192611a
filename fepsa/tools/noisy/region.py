"""The trust region under noise: an ellipsoid over which f changes by more than its noise.

Its axes follow the curvature of the Lagrangian, which then rises equally along each of them.
"""

from typing import NamedTuple

import numpy as np

from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.numerics.geometry.metric import Metric
from fepsa.numerics.surrogates.regression import points_needed
from fepsa.tools.trust_region.regression import Fit

RISE = 8.0  # times the noise: the rise to the edge for a first fit; wider is less quadratic
LEAST_SIGNAL = 1.5  # times the noise: an axis with a smaller change is never shortened
MISFIT = 0.4  # times the noise: a lack of fit up to this size is harmless
SHRINK = 0.3  # the most that an axis is shortened in a generation
BLIND = 2.0  # a further factor of growth, while no direction changes f beyond the noise
DAMPING = 0.35  # the exponent of the change of an axis; 0.5 would follow each error of curvature
WIDEST = 1e12  # in unit steps, where there is no bound: the unit may be a poor guess


class Shape(NamedTuple):
    """The principal directions as rows, and the models' change over one radius along each.

    `rises` are the changes by curvature alone, and `signals` include the slopes.
    """

    directions: Array
    rises: Array
    signals: Array


def shape_of(fit: Fit, weights: Array) -> Shape:
    """The shape of the weighted sum of the outputs. A granular variable keeps its own axis."""
    quadratics, smooth = fit.models.quadratics, fit.models.space.grid == 0
    hessian, directions = quadratics.curvature(weights), np.eye(fit.models.space.n)
    block = np.ix_(smooth, smooth)
    directions[block] = np.linalg.eigh(hessian[block])[1].T
    rises = np.abs(np.vecdot(directions @ hessian, directions)) / 2
    slopes = np.abs(directions @ (weights[:, None] * quadratics.gradients).T).sum(axis=1)
    return Shape(directions, rises, rises + slopes)


def reshaped(fit: Fit, weights: Array, level: float, most: float) -> Array:
    """The next axes, for noise of this `level`. `most` limits the growth of an axis."""
    shape, tiny = shape_of(fit, weights), 1e-12 * level
    fitting = (MISFIT * level / max(float(fit.misfit_of(weights)), tiny)) ** (1 / 3)
    # More draws allow a smaller region. The exponent balances cubic bias against variance.
    rise = RISE * min(points_needed(fit.models.space.n) / len(fit.scatter), 1.0) ** (1 / 3)
    factors = np.minimum((rise * level / np.maximum(shape.rises, tiny)) ** DAMPING, fitting)
    needed = np.minimum(np.sqrt(LEAST_SIGNAL * level / np.maximum(shape.signals, tiny)), 1.0)
    most *= BLIND if shape.signals.max(initial=0.0) < level else 1.0
    factors = np.maximum(np.minimum(factors, most), needed).clip(SHRINK)
    return shape.directions.T * factors @ shape.directions @ fit.models.metric.axes


def bounded(space: Space, x: Array, axes: Array) -> Metric:
    """The region with these axes, no wider than the bounds and no finer than grid or rounding."""
    extents = np.linalg.norm(axes, axis=0)
    least = np.maximum(space.gaps(x).max(axis=0, initial=0.0), 1e-10 * (1 + np.abs(x)))
    most = np.minimum((space.upper - space.lower) / 2, WIDEST)
    axes = axes * np.maximum(np.minimum(extents, most), least) / extents
    return Metric(axes, np.linalg.inv(axes))
