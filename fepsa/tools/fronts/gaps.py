"""The gaps of a front, largest first, and the simplest way to fill one."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.geometry.fronts import Box, empty_box
from fepsa.tools.fronts.archive import BEYOND, Finding, FrontArchive, Move, Proposal, archive_of

BY_MODELS, BY_BLENDS = 0, 1  # each has its own weight in a gap
NEARLY = math.log(0.8)  # a gap this near to the largest will do, and saves measuring the rest
SLOWEST = 0.3  # a box's sides grow at random rates from this to 1, so that all shapes come up
LEAST_WEIGHT = 0.02  # that a new point begins with, however little it gained
SUCCESS, FAILURE = 0.7, 0.1  # what a gap's weight keeps after a blend
ONWARDS, NEIGHBOURS = (0.5, 2.0), 3  # past an end: times the way from one of the nearest points
TRIES = 5  # gaps whose blend is known already, after which another search is tried


@dataclass(frozen=True)
class Gap:
    """The empty box beside the front's point in `row`, where the `objective` is lower.

    Its `expected_gain` is the hypervolume that a point in its middle would add, times its weight.
    """

    archive: FrontArchive
    kind: int
    row: int
    objective: int
    box: Box
    expected_gain: float

    @property
    def weight(self) -> float:
        """The share of its volume that earlier attempts leave to be expected."""
        return math.exp(self.archive.notes["weight"][self.row, self.kind, self.objective])

    @property
    def middle(self) -> Array:
        """The objectives that would add the most, if the front were a plane."""
        moves = self.box.sides * self.archive.extent / len(self.box.sides)
        moves[self.objective] *= -1
        return self.archive.fs[self.row] + moves

    def runner_up(self) -> float:
        """The expected gain of the next gap, or this one's if that may be no less."""
        gains = np.partition(self.archive.notes["gain"][:, self.kind], -2, axis=None)
        return math.exp(
            min(gains[-2] - np.log(self.archive.extent).sum(), math.log(self.expected_gain))
        )

    def discount(self, share: float) -> None:
        """Keep only this share of its weight."""
        for name in ("weight", "gain"):
            self.archive.notes[name][self.row, self.kind, self.objective] += math.log(share)

    def pass_on(self, found: Finding, weight: float) -> None:
        """A new point that gained little has little to expect further on."""
        weight = min(max(2 * weight * found.gain / self.expected_gain, LEAST_WEIGHT), 1.0)
        self.archive.notes["weight"][found.rows, self.kind, self.objective] = math.log(weight)


def largest_gap(state: State, kind: int) -> Gap | None:
    """The gap of most expected gain.

    Gaps only shrink, so only those that may be the largest are measured. Gains are kept in the
    objectives' own units, where they outlast a change of the extents.
    """
    archive, count = archive_of(state), state.objectives
    gains, weights = archive.notes["gain"][:, kind], archive.notes["weight"][:, kind]
    front, unit = archive.scaled(archive.covered()), np.log(archive.extent).sum()
    while gains.max() > -math.inf:
        row, objective = divmod(int(gains.argmax()), count)
        point, rates = archive.scaled(archive.fs[row]), state.rng.uniform(SLOWEST, 1.0, count)
        box = empty_box(front, point, objective, BEYOND - point, rates)
        volume = box.sides.prod() / count**2 * math.exp(weights[row, objective])
        gain = math.log(volume) + unit if volume > 1e-200 else -math.inf
        gain = gains[row, objective] = min(gain, gains[row, objective])
        if gain > -math.inf and gain >= gains.max() + NEARLY:
            return Gap(archive, kind, row, objective, box, math.exp(gain - unit) + 1e-300)
    return None


def blend(state: State) -> Move:
    """The mean of the points around a gap, or a point past an end. It needs no smoothness."""
    archive = archive_of(state)
    for _ in range(TRIES):
        if (gap := largest_gap(state, BY_BLENDS)) is None:
            break
        weight, (point, rows) = gap.weight, _between(state, gap)
        gap.discount(FAILURE)
        if not archive.knows(point, radius := archive.notes["radius"][gap.row]):
            parents = tuple(archive.trials.ids[rows].astype(int).tolist())
            found = yield Proposal(point, parents, gap.middle, radius)
            gap.pass_on(found, weight)
            if found.gain:
                gap.discount(SUCCESS / FAILURE)
            break
    return None


def _between(state: State, gap: Gap) -> tuple[Array, list[int]]:
    """The blend, and the rows that it is made of."""
    archive, rng = gap.archive, state.rng
    front, x = archive.front, archive.trials.x
    rows = [gap.row, *(front[k] for k in gap.box.neighbours if k < len(front))]
    point = x[rows].mean(axis=0)
    if not gap.box.neighbours and len(front) > 1:
        distances = np.abs((archive.fs[front] - archive.fs[gap.row]) / archive.extent).sum(axis=1)
        rows.append(rng.choice(front[np.argsort(distances)[1 : 1 + NEIGHBOURS]]))
        point += rng.uniform(*ONWARDS) * (point - x[rows[-1]])
    return state.space.project(point[None])[0], rows
