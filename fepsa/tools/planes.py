"""A search for outputs with kinks: the maximum of smooth pieces, or an absolute value."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.tools.bundle import Bundle, Plane
from fepsa.tools.cones import spanning_steps
from fepsa.tools.gains import gained, is_rounded, least_gain

PROBE = 1e-9
"""The length of the differences that give a plane its slopes."""

SMALLEST = 100 * PROBE


@dataclass
class _Walk:
    """One bundle's way from a start to a minimum. It is over when the radius is 0."""

    bundle: Bundle
    radius: float
    margin: float = 0.0
    misses: int = 0


@dataclass
class _Walks:
    current: _Walk | None = None
    best: Array | float = math.inf
    paid: bool = False
    kinked: bool = False


def plane_search(state: State) -> Asking:
    """Step to the best point under several tangent planes of each output: a bundle method.

    One quadratic cannot follow a ridge where pieces meet; planes from both sides can. A step
    costs n + 1 evaluations. It does nothing where outputs are rounded or variables granular.
    """
    walks, best = state.memory(_Walks, lasting=True), state.incumbents[0]
    walk, moved = walks.current, np.abs(walks.best - best.x).max() > 0.01
    if state.space.granular or is_rounded(state):
        return
    if walk and walk.radius < SMALLEST:
        walks.current, walks.kinked = None, walks.kinked or walk.bundle.kinked
        return
    if walk and not moved:
        trials = yield from _advance(state, walk)
    elif moved or (walks.paid and walks.kinked):  # no other search can tell if a far basin is good
        radius = 0.3 * state.initial_step
        trials, plane = yield from _plane_near(state, best.x, radius * (1e-3 if moved else 5))
        walks.current = _Walk(Bundle(plane), radius) if plane else None
    else:
        return
    leader = (trials + best).best()
    walks.best, walks.paid = leader.x, walks.paid or gained(state, best, leader, times=10)


def _advance(state: State, walk: _Walk) -> Generator[Array, Trials, Trials]:
    """Take one step, add its plane, and move the centre there if the merit fell."""
    bundle, n = walk.bundle, state.space.n
    while True:
        step, promise = bundle.best_step(state.space, walk.radius, walk.margin + 30 * PROBE)
        if (length := float(np.linalg.norm(step))) > SMALLEST and promise > 0:
            break
        walk.radius, walk.margin = walk.radius / 4, walk.margin / 10
        if walk.radius < SMALLEST:
            return Trials.empty(n)
    trials, plane = yield from _plane_near(state, bundle.planes[0].x + step, 1e-4 * length)
    finished = promise < 0.01 * least_gain(state, state.centre) and trials.violation.min() == 0
    if plane is None or finished or walk.misses > n + 3:
        walk.radius = 0.0
        return trials
    ratio = bundle.gain(plane) / promise
    walk.misses, walk.margin = 0 if ratio > 0.05 else walk.misses + 1, 3e-4 * length
    bundle.add(plane, as_centre=not walk.misses)
    if ratio > 0.5:
        walk.radius = min(2 * walk.radius, 1000 * length)
    elif walk.misses:  # n + 1 misses may be needed to meet all the pieces of a corner
        walk.radius *= 0.9 if walk.misses <= n + 1 else 0.5
    return trials


def _plane_near(
    state: State, x: Array, blur: float
) -> Generator[Array, Trials, tuple[Trials, Plane | None]]:
    """Trials and their plane. Slopes taken right on a kink would mix its pieces, hence the blur."""
    probe = PROBE * max(1.0, np.abs(x).max() / 10)
    point = state.space.project(x + max(blur, 10 * probe) * state.rng.standard_normal((1, len(x))))
    trials = yield np.concatenate((point, spanning_steps(state.space, point[0], probe)))
    values = trials.outputs
    if len(trials) == 1 or not (np.abs(values) < 1e100).all():
        return trials, None
    gradients = np.linalg.lstsq(trials.x[1:] - point, values[1:] - values[0])[0].T
    flat = ~gradients.any(axis=1)
    if flat[0] or (flat & (values[0] > 0)).any():
        return trials, None
    return trials, Plane(point[0], values[0], gradients, trials.m)
