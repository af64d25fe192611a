"""Confirming a point before success is claimed, whatever method found it. See docs/success.md."""

import itertools
import math

import numpy as np

from fepsa.base.evidence import Evidence
from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.numerics import EPSILON
from fepsa.numerics.cones import along_faces
from fepsa.tools.evidence.rays import Probe, Probing, Ray, side_by_side, variable_directions
from fepsa.tools.evidence.ridges import across_kinks, descends_along_ridge
from fepsa.tools.evidence.slopes import slope_is_left
from fepsa.tools.evidence.yardstick import Yardstick, measure

NOISY = 1e-3  # of f's size: with more noise, no probe can tell
WINDOW = 30  # a probe's change may miss its aim by this factor
FIRST_LENGTH, LEAP, BLIND_LEAP = 1e-5, 1e4, 30  # a guess, and the steps from it
EDGE = 3  # a jump is placed within this factor
MAX_PROBES = 16  # along one ray: enough for thirty decades
USUAL = 0.1  # of an output's size: the change by which a variable's length is reported
MAX_EXCHANGES = 2000  # moves of two granular variables at once; there are n² of them

RETRY = "Try a start from x, with scale= or tighter bounds, or another method."


def confirm(state: State, valleys: Array | None = None) -> Asking:
    """Probe around the feasible incumbent, and leave the verdict in ``state.evidence``.

    Each variable moves both ways, at a length that is searched for until an output changes by a
    set amount. The point is confirmed if some multipliers make it the lowest of those probes.
    `valleys` are further directions, along which a descent may hide between the axes.
    """
    space, centre = state.space, state.feasible
    assert centre is not None
    directions = variable_directions(space)
    lengths = space.units.lengths(space.to_user(centre.x))
    no_effect, unbounded = np.zeros((2, len(lengths)), dtype=bool)
    rays = [Ray(space, centre, direction) for direction in directions.values()]
    if any(ray.least > state.initial_step and not ray.spacing for ray in rays):
        state.evidence = Evidence(
            centre.f, 0.0, f"A step cannot move x. {RETRY}", lengths, no_effect
        )
        return
    yardstick = yield from measure(state, centre, rays)
    lines = [*directions.values(), *_other_directions(state, centre, yardstick.precision)]
    lines += [] if valleys is None else list(valleys)
    pairs = [(Ray(space, centre, line), Ray(space, centre, -line)) for line in lines]
    ends = yield from side_by_side(_both_ways(pair, yardstick.aims) for pair in pairs)
    kinked = yield from side_by_side(across_kinks(*line, yardstick) for line in zip(pairs, ends))
    exchanged = yield _exchanges(state, centre)

    for index, pair, (forward, back) in zip(directions, pairs, ends):
        seen = [probe for ray in pair for probe in ray.probes]
        no_effect[index] = bool(seen) and all(_unchanged(probe, yardstick) for probe in seen)
        unbounded[index] = any(ray.most + ray.spacing < ray.room for ray in pair)
        if not no_effect[index]:
            lengths[index] *= _length(forward, back, yardstick)
    rays = list(itertools.chain(*pairs))
    nearest = itertools.chain(*(wide or fine for wide, fine in zip(kinked, ends)))
    ridges = [wide for wide in kinked if wide]
    if yardstick.noise[0] > NOISY * yardstick.sizes[0]:
        doubt = f"f is too noisy to tell: it varies by {yardstick.noise[0]:.2g} at the same x."
    elif gain := _gain(rays, exchanged, centre, yardstick):
        doubt = f"A probe beside the last point was lower by {gain:.2g}. {RETRY}"
    elif slope_is_left(centre, list(zip(rays, nearest)), yardstick):
        doubt = f"f still falls in a direction that the constraints allow. {RETRY}"
    elif directions and no_effect.sum() == len(directions):
        doubt = "No variable changed any output, so x may lie on a plateau. Try other starts."
    elif (no_effect & unbounded).any():
        doubt = "An unbounded variable had no effect, so x may lie on a plateau. Fix or bound it."
    elif (yield from descends_along_ridge(centre, ridges, yardstick, state.rng)):
        doubt = f"x lies on a ridge, along which f may still fall. {RETRY}"
    else:
        doubt = ""
    state.evidence = Evidence(centre.f, yardstick.tolerance, doubt, lengths, no_effect)


def _other_directions(state: State, centre: Trial, near: float) -> list[Array]:
    """Along the near faces that no axis follows, and along the lattice of an equality."""
    space, smooth = state.space, state.space.grid == 0
    if not len(space.offsets):
        return []
    normals, offsets = space.faces
    sizes = np.linalg.norm(normals * smooth, axis=1)
    distances = (offsets - normals @ centre.x) / np.maximum(sizes, EPSILON)
    order = [k for k in np.argsort(distances) if distances[k] <= near and sizes[k] > 1e-9]
    lines = np.eye(space.n)[~smooth]
    if order:
        along = along_faces(normals[order][:, smooth] / sizes[order, None], distances[order])
        lines = np.vstack((lines, along[: len(along) // 2] @ np.eye(space.n)[smooth]))
    return list(lines)


def _exchanges(state: State, centre: Trial) -> Array:
    """Neighbours on the grid that trade one variable for another in a linear constraint."""
    space, units = state.space, state.space.units
    if not (space.granular and len(space.offsets)):
        return np.empty((0, space.n))
    lattice = np.diag(space.grid)[space.grid > 0]
    single = (units.granularity / units.scale)[:, None] * units.dual
    moves = [
        first + sign * second
        for steps in (single[units.granularity > 0], lattice)
        for first, second in itertools.islice(itertools.combinations(steps, 2), MAX_EXCHANGES)
        for sign in (1, -1)
    ]
    both_ways = np.reshape([(move, -move) for move in moves], (-1, space.n))
    points = np.unique(space.round(centre.x + both_ways), axis=0)
    return state.rng.permutation(points[space.contains(points)])[:MAX_EXCHANGES]


def _both_ways(pair: tuple[Ray, Ray], aims: Array) -> Probing[list[Probe | None]]:
    """A probe each way. A far longer one forwards may have stepped over a dip."""
    forward = yield from _seek(pair[0], aims, FIRST_LENGTH)
    telling = forward is not None and forward.length < pair[0].most
    back = yield from _seek(pair[1], aims, forward.length if forward and telling else FIRST_LENGTH)
    if forward and back and EDGE * back.length < forward.length and not pair[1].ends_at(back):
        nearer = yield from pair[0].probe(back.length)
        forward = nearer if nearer.changes[0] < 0 else forward
    return [forward, back]


def _seek(ray: Ray, aims: Array, length: float) -> Probing[Probe | None]:
    """The probe whose change meets the aim; else the first beyond a jump, or the last of all."""
    short: Probe | None = None
    long: Probe | None = None
    for _ in range(0 if ray.blocked else MAX_PROBES):
        probe = yield from ray.probe(length)
        if 1 / WINDOW <= (effect := probe.effect(aims)) <= WINDOW:
            return probe
        short, long = (probe, long) if effect < 1 else (short, probe)
        floor, ceiling = short.length if short else ray.least, long.length if long else ray.most
        if ceiling <= (EDGE if short and long else 1) * floor:
            break
        if short and long:
            length = math.sqrt(floor * ceiling)
        elif effect < 1e-6:
            length = probe.length * (BLIND_LEAP if probe.length > FIRST_LENGTH else LEAP)
        else:  # between a straight line and a square
            length = probe.length * max(effect ** (-2 / 3), 1 / LEAP)
    return long if long and not long.failed else short


def _unchanged(probe: Probe, yardstick: Yardstick) -> bool:
    return bool((np.abs(probe.changes) <= 4 * yardstick.noise).all())


def _length(forward: Probe | None, back: Probe | None, yardstick: Yardstick) -> float:
    """The length of the usual change, by the slopes and by f's curvature; at least a probe's."""
    probes = [probe for probe in (forward, back) if probe is not None]
    if not probes:
        return 1.0
    usual = USUAL * yardstick.sizes
    slopes = [probe.changes / probe.length for probe in probes]
    rates = np.abs(slopes[0] if len(probes) == 1 else (slopes[0] - slopes[1]) / 2) / usual
    if len(probes) == 2:
        curvature = abs(slopes[0][0] + slopes[1][0]) / (probes[0].length + probes[1].length)
        rates[0] += math.sqrt(curvature / usual[0])
    return max(1 / rates.max(), min(probe.length for probe in probes)) if rates.any() else 1.0


def _gain(rays: list[Ray], exchanged: Trials, centre: Trial, yardstick: Yardstick) -> float:
    """The most that a probe gained, if it matters. On a grid it does: no shorter step follows."""
    found = [(probe.trial, ray.spacing) for ray in rays for probe in ray.probes]
    gains = [0.0]
    for trial, granular in [*found, *zip(exchanged, itertools.repeat(1.0))]:
        enough = 2 * yardstick.noise[0] if granular else yardstick.tolerance
        if trial.violation == 0 and trial.f < centre.f - enough:
            gains.append(centre.f - trial.f)
    return max(gains)
