"""Confirming a point before success is claimed, whatever method found it. See docs/success.md."""

import itertools
from collections.abc import Generator, Iterable

import numpy as np

from fepsa.base.evidence import Evidence
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.numerics.cones import along_faces
from fepsa.tools.evidence.lines import Line
from fepsa.tools.evidence.rays import PARALLEL, Ray, side_by_side, variable_directions
from fepsa.tools.evidence.ridges import descends_along_ridge
from fepsa.tools.evidence.slopes import multipliers_from, slope_is_left
from fepsa.tools.evidence.yardstick import Yardstick, measure

NOISY = 1e-3  # of f's size: with more noise, no probe can tell
MAX_EXCHANGES = 2000  # moves of two granular variables at once; there are n² of them

RETRY = "Try a start from x, with scale= or tighter bounds, or another method."


def confirm(state: State, valleys: Iterable[Array] = ()) -> Asking:
    """Probe around the feasible incumbent, and leave the verdict in ``state.evidence``.

    Each variable moves both ways, at a length that is searched for until an output changes by a
    set amount. The point is confirmed if some multipliers make it the lowest of those probes.
    `valleys` are further directions, along which a descent may hide between the axes.
    """
    space, centre = state.space, state.feasible
    assert centre is not None
    directions, lengths = variable_directions(space), space.units.lengths(space.to_user(centre.x))
    no_effect = np.zeros(len(lengths), dtype=bool)
    rays = [Ray(space, centre, direction) for direction in directions.values()]
    stuck = np.array([ray.least > state.initial_step and not ray.spacing for ray in rays], bool)
    if (stuck & ~space.learnable[list(directions)]).any():
        doubt = "The given scale is too small to move x. Give a larger one, or none."
        state.evidence = Evidence(centre.f, 0.0, doubt, lengths, no_effect)
        return
    yardstick = yield from measure(state, centre, rays)
    lines = [Line(space, centre, direction, yardstick) for direction in directions.values()]
    yield from side_by_side(line.probe() for line in lines)
    measured = np.ones(len(lengths))
    for index, line in zip(directions, lines):
        measured[index], no_effect[index] = line.length, line.no_effect
    others = [*_along_faces(space, centre, measured, yardstick), *valleys]
    more = [Line(space, centre, direction, yardstick) for direction in others]
    yield from side_by_side(line.probe() for line in more)
    doubt = yield from _doubt(state, centre, lines, more, yardstick)
    multipliers = None if doubt else multipliers_from(centre, lines + more)
    lengths = lengths * measured
    state.evidence = Evidence(centre.f, yardstick.tolerance, doubt, lengths, no_effect, multipliers)


def _doubt(
    state: State, centre: Trial, variables: list[Line], more: list[Line], yardstick: Yardstick
) -> Generator[Array, Trials, str]:
    """What the variables' lines and the others leave open. The cheap tests come first."""
    lines = variables + more
    if yardstick.noise[0] > NOISY * yardstick.sizes[0]:
        return f"f is too noisy to tell: it varies by {yardstick.noise[0]:.2g} at the same x."
    found = [(p.trial, ray.spacing > 0) for line in lines for ray in line.rays for p in ray.probes]
    found += zip((yield _exchanges(state, centre)), itertools.repeat(True))
    for trial, granular in sorted(found, key=lambda pair: pair[0].f):
        # On a grid every gain counts, since no shorter step could follow.
        enough = 2 * yardstick.noise[0] if granular else yardstick.tolerance
        if trial.violation == 0 and trial.f < centre.f - enough:
            return f"A probe beside the last point was lower by {centre.f - trial.f:.2g}. {RETRY}"
    if slope_is_left(centre, [side for line in lines for side in line.open_sides], yardstick):
        return f"f still falls in a direction that the constraints allow. {RETRY}"
    idle = [line for line in variables if line.no_effect]
    if idle and len(idle) == len(variables):
        return "No variable changed any output, so x may lie on a plateau. Try other starts."
    if any(line.unbounded for line in idle):
        return "An unbounded variable had no effect, so x may lie on a plateau. Fix or bound it."
    if (yield from descends_along_ridge(centre, lines, yardstick, state.rng)):
        return f"x lies on a ridge, along which f may still fall. {RETRY}"
    return ""


def _along_faces(space: Space, centre: Trial, measured: Array, yardstick: Yardstick) -> Array:
    """Lines along the near faces, which no axis need follow, and along an equality's lattice."""
    smooth, units = space.grid == 0, space.units
    if not len(space.offsets) and units.basis is None:
        return np.empty((0, space.n))
    # In the guessed lengths, a face may look parallel to a variable that it holds back.
    axes = np.diag(measured if units.basis is None else measured[np.abs(units.basis).argmax(1)])
    normals, offsets = space.faces
    turned = normals @ axes[smooth].T
    sizes = np.linalg.norm(turned, axis=1)
    gaps = offsets - normals @ centre.x
    near = np.flatnonzero((gaps <= yardstick.precision * sizes) & (sizes > 0))
    lines = np.eye(space.n)[~smooth]
    if len(near):
        near = near[np.argsort(gaps[near] / sizes[near])]
        along = along_faces(turned[near] / sizes[near, None], gaps[near] / sizes[near])
        along = np.where(np.abs(along) > PARALLEL, along, 0.0)[: len(along) // 2] @ axes[smooth]
        lines = np.vstack((lines, along / np.linalg.norm(along, axis=1, keepdims=True)))
    return lines


def _exchanges(state: State, centre: Trial) -> Array:
    """Neighbours on the grid that trade one variable for another in a linear constraint."""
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
