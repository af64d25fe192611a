"""Probing the outputs along rays from one point, at lengths of any order of magnitude."""

import math
from collections.abc import Generator, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from fepsa.base.space import ROUNDING, Space
from fepsa.base.trials import Array, Trial, Trials

PARALLEL = 1e-9  # a sum that cancels down to this share of its terms is 0: the ray follows a face
ULPS = 4  # the shortest probe, in rounding units of the point
FARTHEST = 1e9  # times a variable's size, or 1: the longest probe in an unbounded direction
FARTHEST_LOG = 70.0  # the same for a logarithm: thirty decades
FAR_ORIGIN = 1e10  # times a variable's size, or 1: a start that far leaves it only five digits
MARKED = 1e-3  # of f's size, or 1: a change that rounding must not be able to hide

T = TypeVar("T")
Probing = Generator[Array, Trial, T]
"""A search along one ray, as a generator that yields one point at a time and is sent its trial."""


class Probe(NamedTuple):
    """A trial at some length along a ray, with the changes in f, g and h; infinite on failure."""

    length: float
    changes: Array
    trial: Trial

    @property
    def failed(self) -> bool:
        """Whether the evaluation failed."""
        return self.trial.f == math.inf

    def effect(self, levels: Array) -> float:
        """The largest change, each in units of its output's level."""
        with np.errstate(over="ignore"):
            return math.inf if self.failed else float((np.abs(self.changes) / levels).max())


class Ray:
    """``centre.x + length * direction``, for lengths from `least` to `most`.

    `room` is the distance to the nearest face. On a grid, lengths are multiples of `spacing`.
    """

    def __init__(self, space: Space, centre: Trial, direction: Array) -> None:
        self.space, self.centre, self.direction = space, centre, direction
        normals, offsets = space.faces
        rates, gaps = normals @ direction, np.maximum(offsets - normals @ centre.x, 0.0)
        nearing = rates > PARALLEL * (np.abs(normals) @ np.abs(direction))
        self.room = float((gaps[nearing] / rates[nearing]).min(initial=math.inf))

        units, x = space.units, space.to_user(centre.x)
        speeds = np.abs(direction if units.basis is None else direction @ units.basis)
        lengths, lead = units.lengths(x), speeds.argmax()
        with np.errstate(over="ignore", divide="ignore"):
            far = FARTHEST * max(1.0, max(abs(x[lead]), 1.0) / lengths[lead])
            finest = np.spacing(abs(x[lead]) + abs(units.origin[lead]) * ~units.log[lead]) / lengths
        far = FARTHEST_LOG / units.scale[lead] if units.log[lead] else far
        finest = max(finest[lead], np.spacing(np.abs(centre.x[direction != 0]).max()), 1e-100)
        self.spacing = float((space.gaps(centre.x) * (direction, -direction)).max())
        self.least = self.spacing or min(ULPS * finest / speeds[lead], far)
        self.most = min(self.room, far / speeds[lead])
        if self.spacing:
            self.most = math.floor(self.most / self.spacing + PARALLEL) * self.spacing
        self.probes: list[Probe] = []

    @property
    def blocked(self) -> bool:
        """Whether a face leaves no room for even the shortest probe."""
        return self.most < self.least

    def ends_at(self, probe: Probe) -> bool:
        """Whether a face, or failed points, lie right beyond this probe."""
        beyond = [other for other in self.probes if other.length > probe.length]
        nearest = min(beyond, key=lambda other: other.length, default=None)
        return probe.length >= self.room or (nearest is not None and nearest.failed)

    def probe(self, length: float) -> Probing[Probe]:
        """Evaluate the point at this length, or as near to it as the ray allows."""
        length = min(max(length, self.least), self.most)
        if self.spacing:
            length = round(length / self.spacing) * self.spacing
        trial = yield self.centre.x + length * self.direction
        self.probes.append(Probe(length, trial.outputs - self.centre.outputs, trial))
        return self.probes[-1]


def variable_directions(space: Space) -> dict[int, Array]:
    """The direction of each of the user's variables, but for those fixed or tied to a lattice."""
    units, directions = space.units, {}
    for index, direction in enumerate(units.dual):
        if not (units.granularity[index] or index in units.levels):
            direction = direction * (space.grid == 0)
        direction = direction * (np.abs(direction) > PARALLEL)
        if direction.any() and (
            np.count_nonzero(direction) == 1 or not direction.dot(direction * space.grid)
        ):
            directions[index] = direction / np.linalg.norm(direction)
    return directions


def blurred_by_origin(space: Space, centre: Trial) -> Generator[Array, Trials, bool]:
    """Whether f changes markedly within the rounding of the scaled variables around the centre.

    Scaled variables are offsets from the start. At 1e20 from it, no probe is shorter than 10,000.
    """
    units, x = space.units, space.to_user(centre.x)
    far = (np.abs(units.origin) > FAR_ORIGIN * np.maximum(np.abs(x), 1.0)) & ~units.log
    directions = [one for index, one in variable_directions(space).items() if far[index]]
    rays = [Ray(space, centre, sign * one) for one in directions for sign in (1, -1)]
    length = max(ROUNDING, ULPS * np.spacing(np.abs(centre.x).max()))
    rays = [ray for ray in rays if ray.spacing < length and not ray.blocked]
    probes = yield from side_by_side(ray.probe(length) for ray in rays)
    return any(abs(probe.changes[0]) > MARKED * max(abs(centre.f), 1.0) for probe in probes)


def side_by_side(probings: Iterable[Probing[T]]) -> Generator[Array, Trials, list[T]]:
    """Run the probings with their points in common batches, and return what each returned."""
    waiting = dict(enumerate(probings))
    answers: dict[int, Trial | None] = dict.fromkeys(waiting)
    results: dict[int, T] = {}
    while True:
        points = {}
        for index, trial in answers.items():
            try:
                points[index] = waiting[index].send(trial)  # type: ignore[arg-type]
            except StopIteration as ended:
                results[index] = ended.value
        if not points:
            return [results[index] for index in waiting]
        answers = dict(zip(points, (yield np.array(list(points.values())))))
