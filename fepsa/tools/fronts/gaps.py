"""The gaps of a Pareto front, which are the empty boxes beside its points."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.geometry.fronts import Box, empty_box
from fepsa.tools.fronts.archive import BEYOND, Finding, FrontArchive, archive_of

NEARLY = math.log(0.8)  # a gap this close to the largest is accepted, to save measuring the rest
SLOWEST = 0.3  # a box's sides grow at random rates from this to 1, so that all shapes occur
LEAST_WEIGHT = 0.02  # the least initial weight of a new point's gap, however little it gained


@dataclass(frozen=True)
class Gap:
    """The empty box beside the front's point in `row`, where the `objective` is lower.

    Its `expected_gain` is the hypervolume that a point in its middle would add, times its weight.
    """

    archive: FrontArchive
    row: int
    objective: int
    box: Box
    expected_gain: float

    @property
    def weight(self) -> float:
        """The fraction of the gap's volume that is still expected, after earlier attempts."""
        return math.exp(self.archive.notes["weight"][self.row, self.objective])

    @property
    def middle(self) -> Array:
        """The objectives that would add the most hypervolume, if the front were a plane."""
        moves = self.box.sides * self.archive.extent / len(self.box.sides)
        moves[self.objective] *= -1
        return self.archive.fs[self.row] + moves

    def runner_up(self) -> float:
        """The expected gain of the second largest gap, but at most this gap's."""
        gains = np.partition(self.archive.notes["gain"], -2, axis=None)
        return math.exp(
            min(gains[-2] - np.log(self.archive.extent).sum(), math.log(self.expected_gain))
        )

    def discount(self, share: float) -> None:
        """Multiply the gap's weight and expected gain by `share`."""
        for name in ("weight", "gain"):
            self.archive.notes[name][self.row, self.objective] += math.log(share)

    def pass_on(self, found: Finding, weight: float) -> None:
        """Weight the new point's gap in the same objective by how much that point gained."""
        weight = min(max(2 * weight * found.gain / self.expected_gain, LEAST_WEIGHT), 1.0)
        self.archive.notes["weight"][found.rows, self.objective] = math.log(weight)


def largest_gap(state: State) -> Gap | None:
    """The gap with the largest expected gain.

    Gaps only shrink, so a stored gain is an upper bound, and only the largest are measured again.
    Gains are stored in the objectives' own units, so they stay valid when the extents change.
    """
    archive, count = archive_of(state), state.objectives
    stored, weights = archive.notes["gain"], archive.notes["weight"]
    gains = stored.copy()  # contiguous, and so much faster to search
    front, unit = archive.scaled(archive.covered()), np.log(archive.extent).sum()
    while gains.max() > -math.inf:
        row, objective = divmod(int(gains.argmax()), count)
        point, rates = archive.scaled(archive.fs[row]), state.rng.uniform(SLOWEST, 1.0, count)
        box = empty_box(front, point, objective, BEYOND - point, rates)
        volume = box.sides.prod() / count**2 * math.exp(weights[row, objective])
        gain = math.log(volume) + unit if volume > 1e-200 else -math.inf
        gain = gains[row, objective] = stored[row, objective] = min(gain, gains[row, objective])
        if gain > -math.inf and gain >= gains.max() + NEARLY:
            return Gap(archive, row, objective, box, math.exp(gain - unit) + 1e-300)
    return None
