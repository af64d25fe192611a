"""Dennis, Price and Coope's frames: a basis aligned with the constraints, then bent around them."""

import math
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.status import MESSAGES, Status
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.numerics.cones import dual_basis, independent_rows
from fepsa.numerics.directions import with_opposites
from fepsa.tools.direct.poll import LastSuccess, directions_at, spanning_steps
from fepsa.tools.direct.selection import envelope_width
from fepsa.tools.protocol import continuous_only, requires

PROBE = 1e-3  # the differences for gradients, in steps: well inside the frame
STALE_PROBE = 0.1  # in steps: once the frame has shrunk this near them, they are taken anew
LEAST_PROBE = 1e-7  # below this, rounding decides a difference
INDEPENDENT = 1e-4  # a normal nearer than this to the others' span would flatten the basis
LEAST_INWARD = 1e-2  # in steps: beyond that, a smaller frame serves better than backtracking
BISECTIONS = 3, 23  # the fewest and the most; one more for each quartering of the step


@dataclass
class _Geometry:
    """The constraints' estimated gradients at one centre, and w_d of equation (11)."""

    centre: int = -1
    spacing: float = 0.0
    gradients: Any = None
    inward: Array | None = None


def _no_equalities(state: State, **_: Any) -> str | None:
    return MESSAGES[Status.REFUSED] if state.feasibility.declares_equalities else None


@requires(continuous_only)
@requires(_no_equalities)
def aligned_basis(
    state: State, centre: Trial, *, gamma: float = 1e-3
) -> Generator[Array, Trials, Array]:
    """The positive basis (9), aligned with the constraints within `gamma`, or two steps.

    Distances are in scaled variables. The constraints' gradients cost n evaluations a centre.
    """
    geometry = state.memory(_Geometry)
    normals, offsets = state.space.faces
    distances = offsets - normals @ centre.x
    if centre.m:
        stale = geometry.spacing > max(STALE_PROBE * state.step, LEAST_PROBE)
        if stale or geometry.centre != centre.id:
            yield from _estimate_gradients(state, centre, geometry)
        slopes = np.hypot.reduce(geometry.gradients, axis=1, initial=0.0)
        sloped = slopes > 0
        normals = np.concatenate((normals, geometry.gradients[sloped] / slopes[sloped, None]))
        distances = np.concatenate((distances, -centre.g[sloped] / slopes[sloped]))
    order = np.argsort(distances, kind="stable")
    working = normals[order[distances[order] <= max(gamma, 2 * state.step)]]  # (7)
    across, along = dual_basis(working[independent_rows(working, INDEPENDENT)])
    geometry.inward = None
    if len(across):
        total = across.sum(axis=0)
        geometry.inward = -total / np.linalg.norm(total)
    return np.concatenate((with_opposites(along), with_opposites(-across)))


@requires(continuous_only)
@requires(_no_equalities)
def bent_frame(
    state: State, parents: Trials, *, backtrack: float = 0.5, width: float = 1e-4
) -> Asking:
    """Poll a frame whose directions are bent inwards just enough not to raise the violation.

    `backtrack` is the ρ of (12) and `width` sets the τ of (14). Only `aligned_basis` knows which
    way is inwards; with another pattern the frame stays straight.
    """
    if parents.h.size:  # only a call could tell, so the run ends with what it has
        warnings.warn(MESSAGES[Status.REFUSED], stacklevel=2)
        state.status, state.step = Status.REFUSED, 0.0
        return
    success = state.memory(LastSuccess)
    for centre in parents:
        directions = yield from directions_at(state, centre)
        if success.move is not None:
            directions = directions[np.argsort(-directions @ success.move, kind="stable")]
        inward, ceiling = yield from _non_ascent_step(state, centre, backtrack)
        ceiling = max(ceiling, centre.violation - envelope_width(state, width))  # (14)
        for first in range(0, len(directions), state.batch_size):
            some = directions[first : first + state.batch_size]
            trials = yield from _bend(state, centre, some, inward, ceiling)
            if state.toolbox.accepts(state, trials):
                success.move = trials.best().x - centre.x
                return
    state.exhausted = True


def _estimate_gradients(state: State, centre: Trial, geometry: _Geometry) -> Asking:
    geometry.centre, geometry.spacing = centre.id, max(PROBE * state.step, LEAST_PROBE)
    probes = yield spanning_steps(state.space, centre.x, geometry.spacing)
    probes = Trials.join([centre, probes])
    probes = probes.take(~probes.failed)
    geometry.gradients = np.linalg.lstsq(probes.x - centre.x, probes.g - centre.g)[0].T


def _non_ascent_step(
    state: State, centre: Trial, backtrack: float
) -> Generator[Array, Trials, tuple[Array | None, float]]:
    """w_s of (12), and the violation there."""
    inward = state.memory(_Geometry).inward
    length = 1.0
    while inward is not None and length > LEAST_INWARD:
        trials = yield (centre.x + length * state.step * inward)[None]
        if trials.violation[0] <= centre.violation:
            return length * inward, trials.violation[0]
        length *= backtrack
    return None, math.inf


def _bend(
    state: State, centre: Trial, directions: Array, inward: Array | None, ceiling: float
) -> Generator[Array, Trials, Trials]:
    """The frame points of (13), each with the least α that satisfies (14), by bisection."""
    frame = yield centre.x + state.step * directions
    todo = np.flatnonzero(frame.violation > ceiling)
    if inward is None or not len(todo):
        return frame
    frame = frame.take(np.arange(len(frame)))  # a copy, to be overwritten
    low, high = np.zeros(len(todo)), np.ones(len(todo))
    for _ in range(np.clip(BISECTIONS[0] + round(-math.log2(state.step) / 2), *BISECTIONS)):
        alpha = (low + high)[:, None] / 2
        trials = yield centre.x + state.step * ((1 - alpha) * directions[todo] + alpha * inward)
        enough = trials.violation <= ceiling
        frame.data[todo[enough]] = trials.data[enough]
        low, high = np.where(enough, low, alpha[:, 0]), np.where(enough, alpha[:, 0], high)
    return frame
