"""Confirming a point before success is claimed, whatever method found it."""

import itertools
import math
from collections.abc import Generator, Iterable

import numpy as np

from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.gains import EXACT
from fepsa.numerics.geometry.cones import along_faces
from fepsa.tools.evidence.jacobian import covariance_at
from fepsa.tools.evidence.lagrangian import Lagrangian
from fepsa.tools.evidence.lines import Line
from fepsa.tools.evidence.output_scale import PRECISION, OutputScale, measure
from fepsa.tools.evidence.rays import (
    PARALLEL,
    Ray,
    blurred_by_origin,
    side_by_side,
    variable_directions,
)
from fepsa.tools.evidence.ridges import descends_along_ridge
from fepsa.tools.evidence.slopes import multipliers_from, violates_kkt
from fepsa.tools.evidence.valleys import follow_valley

ROUGH = 1e-3  # of f's size: with more noise than this, probes cannot show a minimum
MAX_EXCHANGES = 2000  # moves of two granular variables at once; there are n² of them


def confirm(state: State, valleys: Iterable[Array] = ()) -> Asking:
    """Test whether the feasible incumbent is a local minimum, and set ``state.evidence``.

    Every method runs this operator when it converges. Sizes below are relative to f's size, which
    is the least of max(1, |f|), the larger of |f| now and at the start, and how much f has varied.
    A coarse ``min_step`` loosens the tolerances in proportion.

    1. Two probes a few rounding units away measure the noise of each output.
    2. Each variable moves both ways, until f changes by about 1e-8, a constraint changes by 1e-4
       of its size, or a bound is met. Noise and few printed digits make these steps longer. Lines
       along nearby linear constraints are probed too.
    3. No feasible probe may be lower by 1e-4. On a grid no neighbour may be lower at all, and
       variables that share a linear constraint also move in pairs.
    4. The Karush-Kuhn-Tucker conditions must hold for the one-sided differences.
    5. If several variables have kinks, gradients sampled around the point must have a convex
       combination near zero. This costs up to 3 n² evaluations.
    6. Finite differences give the Hessian of the Lagrangian along the active constraints, in 6
       evaluations if it is diagonal and otherwise in about n² / 2. If it is ill-conditioned or
       indefinite, up to ten Newton iterations must reach a minimum before f falls by 1e-4.
    7. In a least-squares fit, a Gauss-Newton step must gain nothing.

    Parameters
    ----------
    valleys : iterable of ndarray
        Further directions to probe, in scaled variables, such as the long axes of a learnt metric.

    Yields
    ------
    ndarray
        Batches of probes, which need not lie on the method's mesh.

    Examples
    --------
    >>> result = fepsa.minimize(lambda x: x @ x, [1.0], method="gps-filter", seed=0)
    >>> result.success, "confirm" in result.history.operator
    (True, True)
    """
    space, centre = state.space, state.feasible
    assert centre is not None
    x = space.to_user(centre.x)
    directions, lengths = variable_directions(space), space.units.lengths(x)
    no_effect = np.zeros(len(lengths), dtype=bool)
    rays = [Ray(space, centre, direction) for direction in directions.values()]
    stuck = np.array([ray.least > state.initial_step and not ray.spacing for ray in rays], bool)
    if (stuck & ~space.learnable[list(directions)]).any():
        state.evidence = Evidence(centre.f, 0.0, Unverified.SCALE_TOO_SMALL, lengths, no_effect)
        return
    scale = yield from measure(state, centre, rays)
    lines = [Line(space, centre, direction, scale) for direction in directions.values()]
    yield from side_by_side(line.probe() for line in lines)
    measured = np.ones(len(lengths))
    for index, line in zip(directions, lines):
        # Under a linear equality other variables move too, and their effects may cancel its own.
        alone = space.units.basis is None or _moves_one_variable(space, line.rays[0].direction)
        measured[index], no_effect[index] = line.length, line.no_effect and alone
    others = [*_along_faces(space, centre, measured, scale), *valleys]
    more = [Line(space, centre, direction, scale) for direction in others]
    yield from side_by_side(line.probe() for line in more)
    # A sum of squares cannot be negative, so a value at rounding level needs no further test.
    exact = state.residuals and centre.f <= min(scale.tolerance, EXACT * PRECISION * state.first[0])
    reason, amount = (
        (None, 0.0) if exact else (yield from _judge(state, centre, lines, more, scale))
    )
    multipliers = None if reason else multipliers_from(centre, lines + more, scale)
    least_f = -math.inf
    if multipliers is not None and not exact:
        lagrangian = Lagrangian(state, centre, scale, multipliers)
        amount, least_f = yield from follow_valley(lagrangian, lines + more)
        reason = Unverified.VALLEY if amount else None
    covariance = None
    if state.residuals and reason is not Unverified.ROUGH:
        covariance = yield from covariance_at(state.residuals, centre, lines + more, scale)
        if covariance and not (covariance.stationary or exact):
            reason, covariance = reason or Unverified.DESCENT_DIRECTION, None
    lengths = lengths * measured
    state.evidence = Evidence(
        centre.f,
        scale.tolerance,
        reason,
        lengths,
        no_effect,
        None if reason else multipliers,
        amount,
        x,
        scale.scattered and not exact,
        least_f,
        covariance,
    )


def _judge(
    state: State, centre: Trial, variables: list[Line], more: list[Line], scale: OutputScale
) -> Generator[Array, Trials, tuple[Unverified | None, float]]:
    """The reason against a minimum, if any, and the change in f that shows it. Cheapest first."""
    lines = variables + more
    if scale.noise[0] > ROUGH * scale.sizes[0]:
        return Unverified.ROUGH, scale.noise[0]
    found = [(p.trial, ray.spacing > 0) for line in lines for ray in line.rays for p in ray.probes]
    found += zip((yield _exchanges(state, centre)), itertools.repeat(True))
    for trial, granular in sorted(found, key=lambda pair: pair[0].f):
        # On a grid every gain counts, since no shorter step could follow.
        enough = 2 * scale.noise[0] if granular else scale.tolerance
        if trial.violation == 0 and trial.f < centre.f - enough:
            return Unverified.LOWER_PROBE, centre.f - trial.f
    if violates_kkt(centre, [side for line in lines for side in line.open_sides], scale):
        return Unverified.DESCENT_DIRECTION, 0.0
    idle = [line for line in variables if line.flat]
    if idle and len(idle) == len(variables):
        return Unverified.PLATEAU, 0.0
    if any(line.unbounded for line in idle):
        return Unverified.IDLE_VARIABLE, 0.0
    # Where a model's term has vanished, the probes may have stepped over a better fit.
    if state.residuals and any(line.saturates for line in variables if not line.rays[0].spacing):
        return Unverified.SATURATED, 0.0
    if (yield from blurred_by_origin(state.space, centre)):
        return Unverified.FAR_FROM_START, 0.0
    if (yield from descends_along_ridge(centre, lines, scale, state.rng)):
        return Unverified.RIDGE, 0.0
    return None, 0.0


def _moves_one_variable(space: Space, direction: Array) -> bool:
    return np.count_nonzero(np.abs(direction @ space.units.basis) > PARALLEL) == 1


def _along_faces(space: Space, centre: Trial, measured: Array, scale: OutputScale) -> Array:
    """Directions along the nearby faces, and along the grid that linear equalities leave."""
    smooth, units = space.grid == 0, space.units
    if not len(space.offsets) and units.basis is None:
        return np.empty((0, space.n))
    # Use the measured scales: in the initial ones, a face may seem parallel to an axis it blocks.
    axes = np.diag(measured if units.basis is None else measured[np.abs(units.basis).argmax(1)])
    normals, offsets = space.faces
    turned = normals @ axes[smooth].T
    sizes = np.linalg.norm(turned, axis=1)
    gaps = offsets - normals @ centre.x
    near = np.flatnonzero((gaps <= scale.precision * sizes) & (sizes > 0))
    lines = np.eye(space.n)[~smooth]
    if len(near):
        near = near[np.argsort(gaps[near] / sizes[near])]
        along = along_faces(turned[near] / sizes[near, None], gaps[near] / sizes[near])
        along = np.where(np.abs(along) > PARALLEL, along, 0.0)[: len(along) // 2] @ axes[smooth]
        lines = np.vstack((lines, along / np.linalg.norm(along, axis=1, keepdims=True)))
    return lines


def _exchanges(state: State, centre: Trial) -> Array:
    """Grid neighbours that change two variables at once, where a linear constraint blocks one."""
    space, units = state.space, state.space.units
    if not (space.granular and (len(space.offsets) or units.basis is not None)):
        return np.empty((0, space.n))
    single = ((units.granularity / units.scale)[:, None] * units.dual)[units.granularity > 0]
    moves = []
    for steps in (single, np.diag(space.grid)[space.grid > 0]):
        steps = np.vstack((steps, -steps))
        barred = ~space.contains(centre.x + steps) | (units.basis is not None)
        moves += [first + second for first in steps[barred] for second in steps]
    points = centre.x + np.reshape(moves, (-1, space.n))
    rounded = space.round(points)
    on_grid = np.isclose(points * (space.grid > 0), rounded * (space.grid > 0)).all(axis=1)
    points = np.unique(rounded[on_grid & space.contains(rounded)], axis=0)
    return state.rng.permutation(points)[:MAX_EXCHANGES]
