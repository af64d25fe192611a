"""Dennis, Price and Coope's frames: a basis aligned with the constraints, then bent around them."""

import math
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fepsa.base.state import State
from fepsa.base.status import MESSAGES, Status
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import continuous_only, requires
from fepsa.numerics.geometry.cones import dual_basis, independent_rows
from fepsa.numerics.geometry.directions import led_by, with_opposites
from fepsa.tools.direct.bending import Frame
from fepsa.tools.direct.poll import LastSuccess, conform, pattern_at, spanning_steps
from fepsa.tools.direct.selection import envelope_width

PROBE = 1e-3  # the finite-difference length, in steps: well inside the frame
STALE_PROBE = 0.1  # in steps: gradients from differences longer than this are estimated again
LEAST_PROBE = 1e-7  # a shorter difference would be dominated by rounding
INDEPENDENT = 1e-4  # a normal nearer than this to the others' span would flatten the basis
DISTINCT = 0.3  # the same for a constraint beyond γ, which the theory does not need
PATH = 3  # centres to remember: two moves of a zigzag add up to the direction of its valley


@dataclass
class _Geometry:
    """The constraints' gradients, where and how finely they were estimated, and w_d of (11)."""

    origin: Array | float = math.inf
    spacing: float = 0.0
    gradients: Any = None
    inward: Array | None = None
    conforms: bool = False  # no constraint within γ was left out of the working set
    path: deque[Trial] = field(default_factory=lambda: deque(maxlen=PATH))


def _no_equalities(state: State, **_: Any) -> str | None:
    return MESSAGES[Status.REFUSED] if state.feasibility.declares_equalities else None


@requires(continuous_only)
@requires(_no_equalities)
def aligned_basis(
    state: State, centre: Trial, *, gamma: float = 1e-3, reach: float = 1.0, reuse: float = 3.0
) -> Generator[Array, Trials, Array]:
    """Poll along the positive basis (9) of Dennis, Price and Coope, aligned with near constraints.

    Constraints join the working set nearest first, at any violation, and one whose normal depends
    on the others is skipped. Bounds and linear constraints join with their known normals. The
    directions have unit length, and the first tangent one follows the centre's recent path.

    Parameters
    ----------
    centre : Trial
        The poll centre.
    gamma : float
        γ of rule (7): constraints within this distance, in scaled variables, are in the set.
    reach : float
        Constraints within this many step sizes join too, if their unit normals are 0.3 away from
        the span of the others. Two nearly opposite normals would flatten the basis.
    reuse : float
        The constraints' gradients cost n evaluations, and are reused within this many step sizes.

    Yields
    ------
    ndarray, shape (n, n)
        The finite-difference points. The generator then returns the 2n directions.

    Examples
    --------
    >>> toolbox = fepsa.strategies.frame_filter()
    >>> toolbox.register("pattern", fepsa.tools.aligned_basis, gamma=0.01)
    >>> result = fepsa.minimize(lambda x: (x[1], [x @ x - 1]), [1, 0], method=toolbox, max_evals=60)
    >>> round(result.fun, 1)
    -1.0
    """
    geometry = state.memory(_Geometry)
    normals, offsets = state.space.faces
    distances = offsets - normals @ centre.x
    if centre.m:
        coarse = geometry.spacing > max(STALE_PROBE * state.step, LEAST_PROBE)
        if coarse or np.abs(centre.x - geometry.origin).max() > reuse * state.step:
            yield from _estimate_gradients(state, centre, geometry)
        slopes = np.hypot.reduce(geometry.gradients, axis=1, initial=0.0)
        sloped = slopes > 0
        normals = np.concatenate((normals, geometry.gradients[sloped] / slopes[sloped, None]))
        distances = np.concatenate((distances, np.abs(centre.g[sloped]) / slopes[sloped]))
    working = _working_set(normals, distances, gamma, reach * state.step)
    geometry.conforms = bool((distances[working] <= gamma).sum() == (distances <= gamma).sum())
    across, along = dual_basis(normals[working])
    geometry.inward = None
    if len(across):
        total = across.sum(axis=0)
        geometry.inward = -total / np.linalg.norm(total)
    if not geometry.path or geometry.path[-1].id != centre.id:
        geometry.path.append(centre)
    if len(along):
        along = led_by(along, centre.x - geometry.path[0].x)
    return np.concatenate((with_opposites(along), with_opposites(-across)))


@requires(continuous_only)
@requires(_no_equalities)
def bent_frame(
    state: State,
    parents: Trials,
    *,
    backtrack: float = 0.5,
    width: float = 1e-4,
    shortest: float = 1e-2,
) -> Asking:
    """Poll a frame whose directions are bent inwards just enough not to raise the violation.

    The amount of bending is interpolated from the constraints' values, since each try costs an
    evaluation; after four tries it is α = 1. The tries may enter the filter, as Step 5(a) of the
    paper allows. With a pattern other than `aligned_basis`, the frame stays straight.

    Parameters
    ----------
    parents : Trials
        The centres of the frames.
    backtrack, shortest : float
        ρ and the least λ of the backtracking (12). If that fails, the frame is polled unbent.
    width : float
        The width of the envelope, as for `envelope_selection`. It sets τ in (14).

    Yields
    ------
    ndarray, shape (k, n)
        Batches of straight and of bent frame points.

    Examples
    --------
    >>> toolbox = fepsa.strategies.frame_filter()
    >>> toolbox.register("mutate", fepsa.tools.bent_frame, backtrack=0.25)
    >>> result = fepsa.minimize(lambda x: (x[1], [x @ x - 1]), [1, 0], method=toolbox, max_evals=60)
    >>> round(result.fun, 1)
    -1.0
    """
    if parents.h.size:  # an equality that was not declared, so that the checks could not refuse it
        warnings.warn(MESSAGES[Status.REFUSED], stacklevel=2)
        state.status, state.step = Status.REFUSED, 0.0
        return
    success, geometry = state.memory(LastSuccess), state.memory(_Geometry)
    for centre in parents:
        directions = yield from pattern_at(state, centre)
        if not geometry.conforms:
            directions = conform(state.space, directions, centre.x, state.step)
        if success.move is not None:
            directions = directions[np.argsort(-directions @ success.move, kind="stable")]
        points = state.space.project(centre.x + state.step * directions)
        ceiling = max(centre.violation - envelope_width(state, width), 0.0)
        frame, postponed = Frame(state, centre, geometry.inward, ceiling, backtrack, shortest), []
        for batch in _batches(state, len(points)):
            straight = yield points[batch]
            # Bending costs evaluations, and seldom turns a higher f into a lower one.
            worse = (straight.violation > ceiling) & (straight.f >= centre.f)
            postponed.append(straight.take(worse))
            if (yield from frame.succeeds(straight.take(~worse))):
                return
        rest = Trials.join(postponed)
        for batch in _batches(state, len(rest)):
            if (yield from frame.succeeds(rest.take(batch))):
                return
    state.exhausted = True


def _batches(state: State, count: int) -> Iterator[slice]:
    return (slice(first, first + state.batch_size) for first in range(0, count, state.batch_size))


def _working_set(normals: Array, distances: Array, gamma: float, reach: float) -> Array:
    """Indices of near constraints with independent normals, nearest first."""
    order = np.argsort(distances, kind="stable")
    near = order[distances[order] <= max(gamma, reach)]
    clearances = np.where(distances[near] <= gamma, INDEPENDENT, DISTINCT)
    return near[independent_rows(normals[near], clearances)]


def _estimate_gradients(state: State, centre: Trial, geometry: _Geometry) -> Asking:
    geometry.origin, geometry.spacing = centre.x, max(PROBE * state.step, LEAST_PROBE)
    probes = yield spanning_steps(state.space, centre.x, geometry.spacing)
    probes = Trials.join([centre, probes])
    probes = probes.take(~probes.failed)
    geometry.gradients = np.linalg.lstsq(probes.x - centre.x, probes.g - centre.g)[0].T
