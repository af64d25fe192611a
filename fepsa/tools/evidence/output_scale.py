"""Estimates of each output's size, noise and resolution near a point."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Residuals, Trial, Trials
from fepsa.engine.gains import relative_for_fits
from fepsa.numerics import EPSILON
from fepsa.numerics.digits import printed_digits
from fepsa.tools.evidence.rays import Ray

PRECISION = 1e-4  # of f's size: the least significant gain. Probes change f by its square
COARSE = 10  # times min_step: how far from a constraint a method may stop; squared in a valley
UNBALANCED = 10  # times the precision: the KKT residual allowed, which costs about its square in f
LEAST_SIZE = 1e-8  # of an output's value: half of the digits are left for its changes
LEAST_DIGITS = 4  # values with fewer digits are taken to be exact, not rounded in printing
OFF, FADED = 10**4, 1e-2  # OFF nudges away from a cusp, a nudge's effect has shrunk by FADED
STAIRS = 10.0 ** np.arange(4, 14)  # step lengths in nudges, up to one that shows in four digits
STRAIGHT = 0.1  # of a change: a smaller second difference means that the change exceeds rounding
USUAL = 0.1  # of an output's size: its change over one length scale of a variable


@dataclass(frozen=True)
class OutputScale:
    """For f and each constraint: its size, its noise, and the least change that it can show."""

    least_step: float
    sizes: Array
    noise: Array
    resolution: Array

    @property
    def precision(self) -> float:
        """The relative change in f that is significant. A coarse ``min_step`` raises it."""
        return max(PRECISION, COARSE * self.least_step)

    @property
    def tolerance(self) -> float:
        """The gain in f that is too small to matter."""
        return float(max(self.precision * self.sizes[0], 2 * self.noise[0]))

    @property
    def scattered(self) -> bool:
        """Whether the noise of any output is large enough to matter."""
        return bool((self.noise > PRECISION * self.sizes).any())

    @property
    def imbalance(self) -> float:
        """The share of f's slope that the multipliers may leave unbalanced."""
        return UNBALANCED * self.precision

    @property
    def aims(self) -> Array:
        """The change that a probe should make in each output.

        That of f is small, so that curvature cannot hide a slope.
        """
        shares = np.full(len(self.sizes), self.precision)
        shares[0] = min(max(PRECISION, COARSE**2 * self.least_step) ** 2, self.precision)
        halfway = np.sqrt(self.resolution) * np.sqrt(self.sizes)
        return np.maximum(
            shares * self.sizes, np.minimum(self.resolution / self.imbalance, halfway)
        )


def measure(state: State, centre: Trial, rays: list[Ray]) -> Generator[Array, Trials, OutputScale]:
    """The scale of the outputs at a point."""
    values, recent = centre.outputs, state.archive.recent()
    known = recent.take(~recent.failed).outputs
    sizes = np.maximum(np.abs(state.first - values), np.quantile(np.abs(known - values), 0.9, 0))
    # Poor initial scales inflate the sizes. That is safe for a constraint, but not for f.
    ceiling = max(abs(centre.f), abs(state.first[0])) or 1.0
    sizes[0] = min(sizes[0], ceiling, max(1.0, abs(centre.f)))
    sizes[1:] = np.maximum(sizes[1:], np.abs(values[1:]))
    sizes = np.where(sizes > 0, np.maximum(sizes, LEAST_SIZE * np.abs(values)), values**0)
    sizes[0] = relative_for_fits(state, centre, sizes[0])

    nudge = sum((ray.least * ray.direction for ray in rays if not ray.spacing), 0 * centre.x)
    noise = yield from _scatter(state.space, centre, nudge, PRECISION**2 * sizes)
    noise = np.maximum(noise, 4 * EPSILON * np.abs(values))
    printed = [_last_digit(column, value) for column, value in zip(known.T, values)]
    if state.residuals:
        printed[0] = yield from _rounding_of_sum(state.residuals, centre, rays)
    return OutputScale(
        state.min_step / state.initial_step, sizes, noise, np.maximum(noise, printed)
    )


def _scatter(
    space: Space, centre: Trial, nudge: Array, negligible: Array
) -> Generator[Array, Trials, Array]:
    """The noise: how much each output differs between points that are one tiny `nudge` apart.

    Noise shows on both sides of the centre, unlike a discontinuity beside it. Noise also shows a
    little way off, unlike a cusp or an isolated value at the centre. If it shows in both places,
    the largest difference counts, since a single difference may be small by chance.
    """
    beside = yield space.project(centre.x + np.outer((1, -1), nudge))
    moved = ~beside.failed & (beside.x != centre.x).any(axis=1)  # a corner may block one side
    changes = np.abs(beside.outputs[moved] - centre.outputs)
    scatter = changes.min(axis=0) if len(changes) else np.zeros(len(negligible))
    if (scatter > negligible).any():
        aside = yield space.project(centre.x + np.outer((OFF, OFF + 1, -OFF, -OFF - 1), nudge))
        apart = (aside.x[::2] != aside.x[1::2]).any(axis=1)  # a face may have merged a pair
        usable = apart & ~aside.failed.reshape(2, 2).any(axis=1)
        if len(pairs := aside.outputs.reshape(2, 2, -1)[usable]):
            elsewhere = np.ptp(pairs, axis=1).max(axis=0)
            faded = elsewhere < FADED * scatter
            scatter = np.where(faded, elsewhere, np.maximum(scatter, elsewhere))
    return scatter


def _rounding_of_sum(
    residuals: Residuals, centre: Trial, rays: list[Ray]
) -> Generator[Array, Trials, float]:
    """The error in a sum of squares from rounded residuals, which its own digits do not show.

    Two equal steps are lengthened until the residuals change almost linearly. Their second
    difference is then rounding error. See Moré and Wild, "Estimating Computational Noise".
    """
    inwards = [
        ray.least * ray.direction * (1 if ray.room > 1 else -1) for ray in rays if not ray.spacing
    ]
    step, [here] = sum(inwards, 0 * centre.x), residuals(np.array([centre.id]))
    for length in STAIRS:
        trials = yield centre.x + np.outer((1, 2), length * step)
        if not trials.failed.any():
            near, far = residuals(trials.ids) - here
            if np.linalg.norm(second := far - 2 * near) < STRAIGHT * np.linalg.norm(far):
                return 2 * float(np.linalg.norm(here * second))
    return 0.0


def _last_digit(column: Array, value: float) -> float:
    """One unit in the value's last digit, if the column was printed with few digits; else 0."""
    digits = printed_digits(column) or 0
    return 10.0 ** (1 - digits) * abs(value) if digits >= LEAST_DIGITS else 0.0
