"""In a narrow valley f rises both ways along every axis, and may yet fall along the valley's floor.

The test is Newton's method with finite differences. Each iteration takes its differences along the
eigenvectors of the last Hessian, with longer steps where that was flatter. So a few iterations
resolve curvatures that differ by many more digits than one set of differences could.
"""

import math
from collections.abc import Generator

import numpy as np

from fepsa.base.trials import Array, Trials
from fepsa.tools.evidence.lagrangian import Lagrangian
from fepsa.tools.evidence.lines import WINDOW, Line

MAX_DIRECTIONS = 30  # a Hessian in k directions costs up to k (k + 1) evaluations
MAX_ITERATIONS = 10  # a well-conditioned minimum takes one, and a flat or narrow one a few
MAX_IDLE = 5  # iterations in a row without a decrease, by which the steps have grown by 1e8
GROWTH = 100  # the largest factor by which a finite-difference step grows in one iteration
NARROW = 1e-2  # the least trusted eigenvalue of the Hessian, scaled to a unit diagonal
CLEAR = 1e3  # times the resolution: the least rise of a step, so that a curvature has three digits
LEAST_F = 1e-8  # of f's size: in a valley the rise of a step shrinks with |f| down to this


def follow_valley(
    lagrangian: Lagrangian, lines: list[Line]
) -> Generator[Array, Trials, tuple[float, float]]:
    """Return how far f fell if Newton's method reached no minimum, else 0; and `Evidence.least_f`.

    A curved valley falls far more than any quadratic predicts, so a small predicted decrease is
    not enough. The predicted minimum must lie within the steps of the differences.
    """
    point, steps = yield from lagrangian.start(lines)
    centre, scale = lagrangian.centre, lagrangian.scale
    rise, narrow, idle, decrease = scale.aims[0], False, 0, 0.0
    for iteration in range(MAX_ITERATIONS if 2 <= len(steps) <= MAX_DIRECTIONS else 0):
        if not len(steps := lagrangian.within_faces(point, steps)):
            break
        found = yield from lagrangian.differences(point, steps, rise, central=iteration > 0)
        if found is None:
            return _still_falling(decrease, rise)
        gradient, hessian, steps = found
        diagonal = np.maximum(np.diag(hessian), GROWTH**-2)
        coupled = np.linalg.eigvalsh(hessian / np.sqrt(np.outer(diagonal, diagonal)))[0] < NARROW
        trusted = not coupled and (np.abs(np.log(diagonal)) <= math.log(WINDOW)).all()
        narrow |= bool(coupled)

        curvatures, axes, move = _newton_step(gradient, hessian)
        steps, lower = axes @ steps, point
        if narrow and curvatures @ move**2 > (1 / 2 if trusted else 1 / WINDOW):
            lower = yield from lagrangian.line_search(point, move @ steps, rise / WINDOW)
        idle = idle + 1 if lower is point else 0
        if idle >= (1 if trusted else MAX_IDLE):
            break
        point, decrease = lower, lagrangian.decrease(centre, lower)
        if decrease > scale.tolerance or iteration == MAX_ITERATIONS - 1:
            return _still_falling(decrease, rise)

        # Near a minimum of 0, as of a close fit, a decrease matters in proportion to f.
        share = np.clip(abs(point.f) / scale.sizes[0], LEAST_F, 1.0) if narrow else 1.0
        last_rise, rise = rise, max(share * scale.aims[0], CLEAR * lagrangian.resolution)
        # Over too long a step, the rise may be quadratic or, in a curved valley, quartic.
        stretch = curvatures ** np.where(curvatures > 1, -1 / 3, -1 / 2)
        steps = steps * stretch[:, None] * math.sqrt(rise / last_rise)
    f = min(centre.f, point.f)
    return 0.0, f - max(scale.precision * abs(f), lagrangian.aim) if narrow else -math.inf


def _still_falling(decrease: float, rise: float) -> tuple[float, float]:
    return decrease if decrease > rise else 0.0, -math.inf


def _newton_step(gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
    """The sizes of the eigenvalues, the eigenvectors in rows, and the step along each."""
    eigenvalues, vectors = np.linalg.eigh(hessian)
    curvatures, slopes = np.maximum(np.abs(eigenvalues), GROWTH**-2), gradient @ vectors
    # With negative curvature, a step lowers f even without a slope, as at a saddle.
    least = (eigenvalues < -1 / WINDOW) / np.sqrt(curvatures)
    move = np.copysign(np.maximum(np.abs(slopes) / curvatures, least), -slopes)
    return curvatures, vectors.T, move
