"""Derivatives with error bounds, from whatever points happen to lie around the origin."""

from typing import NamedTuple

import numpy as np

from fepsa.numerics import EPSILON, Array
from fepsa.numerics.surrogates.regression import TREND_MAX_FULL, basis, terms
from fepsa.numerics.threads import single_threaded

SPARE = 3  # points beyond the coefficients, without which the residuals show nothing
MAX_POINTS = 500  # in one fit, unless it has more than a third as many coefficients
WIDER = 3  # the ratio of one radius to the last
LINEAR = 0.03  # the radius up to which a plane may stand for an output
RANK = 1e-7  # of the largest singular value: below it, the points do not span a direction


class Derivatives(NamedTuple):
    """The change along axis j is about ``slopes[j] * t + bends[j] * t**2``, for each output.

    An error is infinite where the points say nothing.
    """

    slopes: Array
    bends: Array
    slope_errors: Array
    bend_errors: Array


@single_threaded
def derivatives(u: Array, changes: Array, noisy: bool) -> Derivatives:
    """From the outputs' ``(k, m)`` changes between the origin and ``(k, n)`` points.

    Planes and quadratics are fitted within ever larger radii, since rounding spoils the small ones
    and curvature the large. As in Lepski's method, a more precise estimate replaces the one so far
    only if the two agree.
    """
    n, distances = u.shape[1], np.abs(u).max(axis=1, initial=0.0)
    order = distances.argsort(kind="stable")
    u, changes, distances = u[order], changes[order], distances[order]
    # An output that is printed with few digits looks constant, and so precise, at close range.
    sizes = np.abs(changes)
    quantum = np.where(sizes > 0, sizes, sizes.max(axis=0, initial=0.0)).min(axis=0, initial=np.inf)
    best, errors = np.zeros((2 * n, changes.shape[1])), np.full((2 * n, changes.shape[1]), np.inf)
    rings = np.floor(np.log(np.maximum(distances, EPSILON)) / np.log(WIDER))
    for count in (np.flatnonzero(np.diff(rings, append=np.inf)) + 1).tolist():
        crossed = n <= TREND_MAX_FULL and count >= terms(n) + SPARE
        size = terms(n, TREND_MAX_FULL * crossed)
        rows = np.linspace(0, count - 1, min(count, max(MAX_POINTS, 3 * size))).astype(int)
        extents = np.maximum(np.abs(u[rows]).max(axis=0), EPSILON)
        design, units = basis(u[rows] / extents, crossed), np.append(extents, extents**2)[:, None]
        for width in [1 + n] * bool(distances[count - 1] <= LINEAR) + [size]:
            if len(rows) >= width + SPARE:
                own = slice(min(width - 1, 2 * n))
                fit = _fit(design[:, :width], changes[rows], quantum * (not noisy), noisy)
                values, bounds = (part[1:][own] / units[own] for part in fit)
                agree = np.abs(values - best[own]) <= bounds + errors[own]
                better = agree & (bounds < errors[own])
                best[own][better], errors[own][better] = values[better], bounds[better]
    return Derivatives(best[:n], best[n:], errors[:n], errors[n:])


def _fit(design: Array, values: Array, quantum: Array, noisy: bool) -> tuple[Array, Array]:
    """The coefficients of least squares, and how far errors as large as any residual move them."""
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    spanned = singular > RANK * singular[0]
    inverse = (right[spanned].T / singular[spanned]) @ left[:, spanned].T
    coefficients = inverse @ values
    largest = np.abs(values - design @ coefficients).max(axis=0)
    largest = np.maximum(largest * np.sqrt(len(design) / (len(design) - spanned.sum())), quantum)
    # Random errors cancel in part. Those of the model's form may all add up.
    errors = np.outer(np.linalg.norm(inverse, 2 if noisy else 1, axis=1), largest)
    errors[np.linalg.norm(right[~spanned], axis=0) > 10 * RANK] = np.inf
    return coefficients, errors
