"""Finite differences and line searches of the Lagrangian, along the active constraints."""

import math
from collections.abc import Generator

import numpy as np
from scipy.linalg import null_space

from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics.geometry.cones import independent_rows
from fepsa.tools.evidence.lines import WINDOW, Line
from fepsa.tools.evidence.output_scale import USUAL, OutputScale
from fepsa.tools.evidence.slopes import central_change

INDEPENDENT = 1e-3  # a line or a gradient this near to the span of the others adds no direction
INSIDE, BENT = 3, 4  # at 3 steps from a face, a linear rise is 3-fold and a quadratic one 9-fold
TOUCHING = 1e-6  # of a step: a face this near is active
ROUNDING = 1e-13  # of a step: a smaller component across a face is only rounding
SAMPLES, COUPLING = 3, 0.1  # random directions that test for a diagonal Hessian; the tolerance
PENALTY = 1e20  # times an output's size: such a change marks a failure, and would overflow
LINE_SEARCH, CORRECTIONS = 6, 3  # step lengths tried; corrections onto the constraints at each

Parts = tuple[Array, Array]


class Lagrangian:
    """f plus the constraints times their multipliers, near a point that passed the probes.

    Its `aim` and `resolution` are the sums of the outputs', weighted by the multipliers.
    """

    def __init__(self, state: State, centre: Trial, scale: OutputScale, multipliers: Array) -> None:
        self.centre, self.scale, self._state = centre, scale, state
        self._weights = np.append(1.0, multipliers)
        self.aim, self.resolution = np.array([scale.aims, scale.resolution]) @ np.abs(self._weights)
        equalities = np.arange(len(multipliers)) >= centre.m
        self._active = np.append(False, (multipliers != 0) | equalities)
        # For each active constraint, the move that raises it by 1.
        self._normals = np.zeros((self._active.sum(), state.space.n))

    def decrease(self, old: Trial, new: Trial) -> float:
        """How much lower the Lagrangian is at the new point; minus infinity if that failed."""
        changes = new.outputs - old.outputs
        return -float(changes @ self._weights) if self._usable(changes) else -math.inf

    def start(self, lines: list[Line]) -> Generator[Array, Trials, tuple[Trial, Array]]:
        """A starting point, and steps that span the smooth lines within the active constraints.

        A face counts as active only if f clearly rises away from it, since a valley may lead
        inwards. The starting point lies a few steps inside the other faces.
        """
        space, centre = self._state.space, self.centre
        lines = [line for line in lines if line.open_sides and not (line.kink or line.flat)]
        lines.sort(key=lambda line: -len(line.open_sides))
        ends = [[probe for _, probe in line.open_sides] for line in lines]
        probed = lengths = np.array([math.sqrt(pair[0].length * pair[-1].length) for pair in ends])
        if self._active.any():  # the probes met slopes, so they are too short to show curvature
            share = math.sqrt(self.scale.aims[0] / (USUAL * self.scale.sizes[0]))
            lengths = share * np.array([line.length for line in lines])
        directions = np.reshape([line.open_sides[0][0].direction for line in lines], (-1, space.n))
        axes, one_sided = lengths[:, None] * directions, np.array([len(e) == 1 for e in ends], bool)
        free = ~one_sided
        for index in np.flatnonzero(one_sided):
            trials = yield centre.x + np.outer((1, INSIDE), axes[index])
            near, far = (-self.decrease(centre, trial) for trial in trials)
            free[index] = BENT * near < far < math.inf
        taken = np.flatnonzero(free)[independent_rows(directions[free], INDEPENDENT)]
        steps, point = axes[taken], centre
        if len(taken) and self._active.any():
            slopes = np.array([central_change(ends[i]) / probed[i] for i in taken])
            changes = slopes[:, self._active] * lengths[taken, None]
            sizes = np.linalg.norm(changes, axis=0) + 1e-300
            self._normals = np.linalg.pinv(changes / sizes, INDEPENDENT) / sizes[:, None] @ steps
            steps = null_space((changes / sizes).T, INDEPENDENT).T @ steps
        if len(steps) > 1 and len(inward := axes[taken][one_sided[taken]]):
            point = yield from self._on_constraints(centre.x + INSIDE * inward.sum(axis=0))
        return (point if self.decrease(centre, point) > -math.inf else centre), steps

    def within_faces(self, point: Trial, steps: Array) -> Array:
        """Steps along the faces that the point lies on, shortened so as to cross no other."""
        normals, offsets = self._state.space.faces
        rates = normals @ steps.T
        reach = np.linalg.norm(rates, axis=1)
        touched = offsets - normals @ point.x <= TOUCHING * reach
        touched &= reach > ROUNDING * np.abs(steps).max()
        if touched.any():
            steps = null_space(rates[touched] / reach[touched, None], TOUCHING).T @ steps
        rooms = [min(self._room(point, step), self._room(point, -step), 2) for step in steps]
        return steps * np.array(rooms)[:, None] / 2

    def differences(
        self, point: Trial, steps: Array, rise: float, central: bool
    ) -> Generator[Array, Trials, tuple[Array, Array, Array] | None]:
        """The gradient and Hessian along the steps, and the steps made tangent to the constraints.

        A step that raises the Lagrangian by `rise` has a curvature of 1. Mixed differences cost
        twice as much if they are `central`. The result is None if a point fails.
        """
        if (axial := (yield from self._odd_and_even(point, steps))) is None:
            return None
        odd, even = axial
        gradient, diagonal = odd @ self._weights / (2 * rise), even @ self._weights / rise
        hessian, tangents = np.diag(diagonal), steps - odd[:, self._active] @ self._normals
        if len(steps) > SAMPLES and (diagonal > 1 / WINDOW).all():
            equal_steps = steps / np.sqrt(diagonal)[:, None]
            if (yield from self._is_diagonal(point, equal_steps, rise)):
                return gradient, hessian, tangents
        i, j = np.triu_indices(len(steps), 1)
        signs = (1, -1) if central else (1,)
        for sign in signs if len(i) else ():
            trials = yield point.x + sign * (steps[i] + steps[j])
            if not self._usable(changes := trials.outputs - point.outputs):
                return None
            along = even + sign * odd
            excess = changes - along[i] - along[j]
            hessian[i, j] += excess @ self._weights / (2 * rise * len(signs))
        hessian[j, i] = hessian[i, j]
        return gradient, hessian, tangents

    def line_search(
        self, point: Trial, move: Array, least: float
    ) -> Generator[Array, Trials, Trial]:
        """The lowest feasible point at some multiples of the move, if it is lower by `least`.

        A point on a face need only be lower, since the next move will follow that face.
        """
        best, room = point, self._room(point, move)
        length = min(1.0, room)
        for _ in range(LINE_SEARCH):
            trial = yield from self._on_constraints(point.x + length * move)
            if not trial.violation and self.decrease(best, trial) > least * (length < room):
                best = trial
                if length < 1:
                    break
                length = min(2 * length, room)
            elif best is not point:
                break
            else:
                length /= 4
        return best

    def _usable(self, changes: Array) -> bool:
        return bool((np.abs(changes) / PENALTY < self.scale.sizes).all())

    def _is_diagonal(
        self, point: Trial, steps: Array, rise: float
    ) -> Generator[Array, Trials, bool]:
        """Whether random sums of steps of equal rise show the Hessian to be nearly diagonal."""
        rng, shape = self._state.rng, (SAMPLES, len(steps))
        mixes = rng.choice((-1, 1), shape) * rng.uniform(0.5, 1.0, shape)
        if (parts := (yield from self._odd_and_even(point, mixes @ steps))) is None:
            return False
        excess = parts[1] @ self._weights / rise - (mixes**2).sum(axis=1)
        return bool((np.abs(excess) < COUPLING).all())

    def _room(self, point: Trial, move: Array) -> float:
        """The multiple of the move that reaches a face."""
        normals, offsets = self._state.space.faces
        rates, gaps = normals @ move, np.maximum(offsets - normals @ point.x, 0.0)
        nearing = rates > ROUNDING * np.abs(move).max()
        return float((gaps[nearing] / rates[nearing]).min(initial=math.inf))

    def _odd_and_even(self, point: Trial, steps: Array) -> Generator[Array, Trials, Parts | None]:
        """The odd and the even part of the outputs' changes along each step."""
        trials = yield point.x + np.vstack((steps, -steps))
        if not self._usable(changes := trials.outputs - point.outputs):
            return None
        ahead, behind = np.split(changes, 2)
        return (ahead - behind) / 2, (ahead + behind) / 2

    def _on_constraints(self, x: Array) -> Generator[Array, Trials, Trial]:
        for _ in range(CORRECTIONS + 1):
            trial = (yield self._state.space.project(x[None]))[0]
            if not (self._active.any() and self._usable(trial.outputs - self.centre.outputs)):
                break
            x = trial.x - trial.outputs[self._active] @ self._normals
        return trial
