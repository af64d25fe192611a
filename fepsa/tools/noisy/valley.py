"""Following a bent valley, in which a quadratic model shows a minimum that is not there.

A straight line leaves a bent valley on both sides, so f rises along every axis of the trust region
even if the valley's floor falls. The floor is found by a step along the valley and a correction
across it, as in the predictor-corrector methods of numerical continuation.
"""

from collections.abc import Callable, Generator

import numpy as np
from scipy.linalg import null_space

from fepsa.base.trials import Array, Trials
from fepsa.tools.trust_region.regression import Fit

ACROSS = 2.0  # in radii: the half-width of a cross-section, over which f rises far beyond its noise
FARTHEST = 3.0  # in half-widths: the longest correction from one cross-section
FLAT = 8.0  # times the noise: the least second difference, so that noise alone causes no correction
SECTIONS = 2  # on each side at most; the second follows if the floor lay outside the first
ON_FACE = 1e-6  # in radii: a bound or linear constraint this near is active


def valley_axes(fit: Fit, weights: Array) -> Array:
    """The principal axes of the region along the active constraints, the likeliest valley first.

    If axis t follows a bent valley, the residuals contain terms t² v for some other axes v.
    `weights` are those of the outputs in the Lagrangian.
    """
    quadratics, (normals, offsets) = fit.models.quadratics, fit.models.region
    slopes = (quadratics.gradients / fit.models.slopes[:, None])[1:][weights[1:] != 0]
    free = null_space(np.vstack((slopes, normals[offsets < ON_FACE]))).T
    if len(free) < 2:
        return free
    axes = np.linalg.svd(free @ fit.models.metric.axes)[0].T @ free  # the longest first
    residuals = (fit.outputs - quadratics.predict(fit.steps)) @ weights / fit.scales
    w = fit.steps @ axes.T
    bends = (w.T**2 * (residuals - residuals.mean())) @ w
    np.fill_diagonal(bends, 0.0)
    return np.roll(axes, -np.abs(bends[:-1]).max(axis=1).argmax(), axis=0)


def find_floor(
    draw: Callable[[Array], Generator[Array, Trials, Array]],
    step: Array,
    across: Array,
    noise: float,
) -> Generator[Array, Trials, Array]:
    """Correct a step to the lowest point of its cross-section, by a parabola along each axis.

    `draw` evaluates steps and returns their values. The rows of `across` are the axes.
    """
    for _ in range(SECTIONS):
        values = yield from draw(step + ACROSS * np.vstack((0 * step, across, -across)))
        with np.errstate(all="ignore"):  # an axis with a failed point gets no correction
            forward, back = np.split(values[1:] - values[0], 2)
            shares = np.nan_to_num((back - forward) / np.maximum(back + forward, FLAT * noise) / 2)
        step = step + ACROSS * shares.clip(-FARTHEST, FARTHEST) @ across
        if np.abs(shares).max() < 1:
            break
    return step
