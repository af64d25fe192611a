"""A search for outputs with kinks: the maximum of smooth pieces, or an absolute value."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.gains import gained, is_rounded, least_gain
from fepsa.numerics.surrogates.bundle import Bundle, Plane
from fepsa.tools.direct.poll import spanning_steps
from fepsa.tools.trust_region.radius import ACCEPTED, SHRINK, radius_factor

PROBE = 1e-9  # the differences that give a plane its slopes: too short to cross a kink
SMALLEST, LEAST_MARGIN = 100 * PROBE, 30 * PROBE  # clear of the probes
BLUR, MARGIN = 1e-4, 3e-4  # of a step's length: off the kink, and yet inside the constraints
RADIUS, NEAR_START, FAR_START = 0.3, 1e-3, 5  # in first steps; then in radii from the best point
MOVED, PAID = 0.01, 10  # a move that calls for a new bundle; a gain that justifies far starts
FINISHED = 0.01  # a predicted decrease of this share of the least gain is not worth a plane
EXPECTED = 0.7  # of the predicted decrease: planes lie below a convex f, and so overstate it
GROWTH = 2.0  # a little less than usual, since a step costs n + 1 evaluations
NULL_SHRINK, MAX_RADIUS = 0.9, 1000  # n + 1 misses may be needed at a corner; in steps' lengths


@dataclass
class _Descent:
    """The bundle's steps from one start to a minimum. They end when the radius is 0."""

    bundle: Bundle
    radius: float
    margin: float = 0.0
    misses: int = 0


@dataclass
class _Memory:
    current: _Descent | None = None
    best: Array | float = math.inf
    paid: bool = False
    kinked: bool = False


def plane_search(state: State) -> Asking:
    """Take one step of a proximal bundle method, for outputs that have kinks.

    A quadratic model cannot follow a ridge where two smooth pieces meet, but tangent planes from
    both sides can. After Hare and Sagastizábal, "A Redistributed Proximal Bundle Method". It does
    nothing if the outputs are rounded or a variable is granular. The points are not on the mesh.

    Yields
    ------
    ndarray, shape (k, n)
        A point, and n points beside it whose differences give the tangent planes.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("search", fepsa.tools.plane_search)
    >>> result = fepsa.minimize(lambda x: x @ x, [3, 4], method=toolbox, max_evals=20, seed=0)
    >>> "plane_search" in result.history.operator
    True
    """
    memory, best = state.memory(_Memory, lasting=True, scaled=True), state.incumbents[0]
    descent, moved = memory.current, np.abs(memory.best - best.x).max() > MOVED
    if state.space.granular or is_rounded(state):
        return
    if descent and descent.radius < SMALLEST:
        memory.current, memory.kinked = None, memory.kinked or descent.bundle.kinked
        return
    if descent and not moved:
        trials = yield from _advance(state, descent)
    elif moved or (memory.paid and memory.kinked):  # only planes can tell if a far basin is good
        radius, away = RADIUS * state.initial_step, NEAR_START if moved else FAR_START
        trials, plane = yield from _plane_near(state, best.x, radius * away)
        memory.current = _Descent(Bundle(plane), radius) if plane else None
    else:
        return
    leader = (trials + best).best()
    memory.best, memory.paid = leader.x, memory.paid or gained(state, best, leader, times=PAID)


def _advance(state: State, descent: _Descent) -> Generator[Array, Trials, Trials]:
    """Take one step, add its plane, and move the centre there if the merit fell."""
    bundle, faces, n = descent.bundle, state.space.faces, state.space.n
    while True:
        step, predicted = bundle.best_step(faces, descent.radius, descent.margin + LEAST_MARGIN)
        if (length := float(np.linalg.norm(step))) > SMALLEST and predicted > 0:
            break
        descent.radius, descent.margin = descent.radius / 4, descent.margin / 10
        if descent.radius < SMALLEST:
            return Trials.empty(n)
    trials, plane = yield from _plane_near(state, bundle.planes[0].x + step, BLUR * length)
    finished = (
        predicted < FINISHED * least_gain(state, state.centre) and trials.violation.min() == 0
    )
    if plane is None or finished or descent.misses > n + 3:
        descent.radius = 0.0
        return trials
    ratio = bundle.gain(plane) / (EXPECTED * predicted)
    descent.misses, descent.margin = 0 if ratio > ACCEPTED else descent.misses + 1, MARGIN * length
    bundle.add(plane, as_centre=not descent.misses)
    shrink = NULL_SHRINK if descent.misses <= n + 1 else SHRINK
    factor = radius_factor(ratio, growth=GROWTH, shrink=shrink)
    descent.radius *= factor
    if factor > 1:
        descent.radius = min(descent.radius, MAX_RADIUS * length)
    return trials


def _plane_near(
    state: State, x: Array, blur: float
) -> Generator[Array, Trials, tuple[Trials, Plane | None]]:
    """Trials and their plane. Slopes taken right on a kink would mix its pieces, hence the blur."""
    probe = PROBE * max(1.0, np.abs(x).max() / 10)
    blur = max(blur, 10 * probe)
    point = state.space.project(x + blur * state.rng.standard_normal((1, len(x))))
    trials = yield np.concatenate((point, spanning_steps(state.space, point[0], probe)))
    values = trials.outputs
    if len(trials) == 1 or not (np.abs(values) < 1e100).all():
        return trials, None
    gradients = np.linalg.lstsq(trials.x[1:] - point, values[1:] - values[0])[0].T
    flat = ~gradients.any(axis=1)
    if flat[0] or (flat & (values[0] > 0)).any():
        return trials, None
    return trials, Plane(point[0], values[0], gradients, trials.m)
