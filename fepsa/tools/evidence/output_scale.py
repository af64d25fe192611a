"""How large each output is near a point, and how finely its changes can be told."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.trials import Array, Trial, Trials
from fepsa.numerics import EPSILON
from fepsa.numerics.digits import printed_digits
from fepsa.tools.evidence.rays import Ray

PRECISION = 1e-4  # of f's size: the gain that matters. Probes change f by its square
COARSE = 10  # a method may stop this many least steps from a constraint, and its square in a valley
UNBALANCED = 10  # precisions; what is left of a slope costs about its square in f
LEAST_SIZE = 1e-8  # of an output's value: half of the digits are left for its changes
LEAST_DIGITS = 4  # values with fewer are round by their nature, and not by printing
OFF, FADED = 10**4, 1e-2  # so many nudges from a cusp, the change in one nudge is below this share
USUAL = 0.1  # of an output's size: the change that a step of a variable's own length makes


@dataclass(frozen=True)
class OutputScale:
    """For f and each constraint: its size, its noise, and the least change that it can show."""

    least_step: float
    sizes: Array
    noise: Array
    resolution: Array

    @property
    def precision(self) -> float:
        """The share of f's size that matters. A coarse ``min_step`` asks for less."""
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
        """The share of a slope that the constraints need not explain."""
        return UNBALANCED * self.precision

    @property
    def aims(self) -> Array:
        """The change that a probe is to make: so fine in f that little curvature hides a slope."""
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
    # A poor guess at the lengths inflates the sizes. That is safe for a constraint, but not for f.
    ceiling = max(abs(centre.f), abs(state.first[0])) or 1.0
    sizes[0] = min(sizes[0], ceiling, max(1.0, abs(centre.f)))
    sizes[1:] = np.maximum(sizes[1:], np.abs(values[1:]))
    sizes = np.where(sizes > 0, np.maximum(sizes, LEAST_SIZE * np.abs(values)), values**0)

    nudge = sum((ray.least * ray.direction for ray in rays if not ray.spacing), 0 * centre.x)
    noise = yield from _scatter(state.space, centre, nudge, PRECISION**2 * sizes)
    noise = np.maximum(noise, 4 * EPSILON * np.abs(values))
    printed = [_last_digit(column, value) for column, value in zip(known.T, values)]
    return OutputScale(
        state.min_step / state.initial_step, sizes, noise, np.maximum(noise, printed)
    )


def _scatter(
    space: Space, centre: Trial, nudge: Array, negligible: Array
) -> Generator[Array, Trials, Array]:
    """How much each output differs between points that are one `nudge` apart.

    Scatter shows on both sides of the centre, unlike a jump beside it. It also shows a little way
    off, unlike a cusp or an isolated value at the centre itself. Once it has shown in both
    places, the largest difference counts, since a single one may be small by chance.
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


def _last_digit(column: Array, value: float) -> float:
    """The worth of the value's last digit, if the column was printed with few digits; else 0."""
    digits = printed_digits(column) or 0
    return 10.0 ** (1 - digits) * abs(value) if digits >= LEAST_DIGITS else 0.0
