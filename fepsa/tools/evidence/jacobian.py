"""The residuals' Jacobian by central differences, and the covariance of a fit's parameters."""

from collections.abc import Generator
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from fepsa.base.covariance import Covariance
from fepsa.base.trials import Array, Residuals, Trial, Trials
from fepsa.numerics.geometry.cones import independent_rows
from fepsa.tools.evidence.lagrangian import INDEPENDENT
from fepsa.tools.evidence.lines import Line
from fepsa.tools.evidence.output_scale import OutputScale
from fepsa.tools.evidence.rays import Probing, side_by_side
from fepsa.tools.evidence.slopes import multipliers_from

STEP = 0.03  # of a line's length: the residuals change by a hundredth, so few digits will do
ON_FACE = 1e-3  # of a step: a face this close fixes the parameter
ACCURATE, LONGER = 1e-2, 10  # a difference with a larger relative error is tried with a longer step
ATTEMPTS, SHORTER = 7, 0.7  # a difference whose points fail is tried with a shorter step
CLEAR, ROUNDING = 3, 1e-10  # a singular value is nonzero above CLEAR * its error + ROUNDING
INVOLVED = 1e-2  # of a parameter's step: a smaller component of a null direction is error


class _Difference(NamedTuple):
    """A central difference, scaled so that the residuals change by about 1.

    The second difference bounds its `error`, whether that comes from curvature or from rounding.
    """

    step: Array
    residuals: Array
    constraints: Array
    error: float


def covariance_at(
    residuals: Residuals, centre: Trial, lines: list[Line], scale: OutputScale
) -> Generator[Array, Trials, Covariance | None]:
    """The covariance along the lines that are free both ways; None at a kink or among failures."""
    multipliers = multipliers_from(centre, lines, scale)
    if multipliers is None or not (free := _free(lines)):
        return None
    [here] = residuals(np.array([centre.id]))
    found = yield from side_by_side(_difference(residuals, here, line) for line in free)
    if not all(found):
        return None
    steps, changes, constraints, errors = map(np.array, zip(*found))
    normals = constraints[:, (multipliers != 0) | (np.arange(len(multipliers)) >= centre.m)]
    tangents = null_space((normals / (np.linalg.norm(normals, axis=0) + 1e-300)).T, INDEPENDENT).T

    # With fewer residuals than directions, zero rows make the SVD return the null directions.
    jacobian = np.pad((tangents @ changes).T, ((0, max(len(tangents) - len(here), 0)), (0, 0)))
    left, values, right = np.linalg.svd(jacobian, full_matrices=False)
    directions = right @ tangents
    moves, errors = directions @ steps, np.linalg.norm(directions * errors, axis=1)
    clear = values > CLEAR * errors + ROUNDING
    root = moves[clear] / values[clear, None]
    decreases = (here @ left[: len(here), clear]) ** 2
    beyond_error = decreases - (errors[clear] / values[clear]) ** 2 * centre.f
    unseen = np.linalg.norm(moves[~clear], axis=0)
    return Covariance(
        row=centre.id,
        unscaled=root.T @ root,
        rank=int(clear.sum()),
        undetermined=unseen > INVOLVED * np.linalg.norm(steps, axis=0),
        stationary=bool(beyond_error.clip(0.0).sum() <= scale.tolerance),
    )


def _free(lines: list[Line]) -> list[Line]:
    """Linearly independent lines that are continuous, and are not blocked by a face."""
    free = [
        line
        for line in lines
        if not any(ray.spacing or ray.room < ON_FACE * STEP * line.length for ray in line.rays)
    ]
    directions = np.array([line.rays[0].direction for line in free])
    return [free[k] for k in independent_rows(directions, INDEPENDENT)] if free else []


def _difference(residuals: Residuals, here: Array, line: Line) -> Probing[_Difference | None]:
    """The most accurate of a few differences along a line; None if their points all fail."""
    (ahead, behind), found = line.rays, list[_Difference]()
    length, room = max(STEP * line.length, ahead.least), min(ahead.most, behind.most)
    if line.saturates:  # line.length measures the plateau, and is too long
        length = min(probe.length for probe in line.fine if probe)
    for _ in range(ATTEMPTS):
        length = min(length, room)
        ends = Trials.join(
            [(yield from ahead.probe(length)).trial, (yield from behind.probe(length)).trial]
        )
        if ends.failed.any():
            length *= SHORTER
            continue
        forward, back = residuals(ends.ids) - here
        error = float(np.linalg.norm(forward + back))
        size = float(np.linalg.norm(forward - back)) + error
        step, unit = np.subtract(*ahead.space.to_user(ends.x)), size or 1.0
        changes, constraints = (forward - back) / unit, np.subtract(*ends.constraints) / unit
        found.append(_Difference(step / unit, changes, constraints, error / size if size else 1.0))
        if found[-1].error < ACCURATE or length == room:
            break
        length *= LONGER
    return min(found, key=attrgetter("error"), default=None)
