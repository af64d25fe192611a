"""Probing both ways along a line, with step lengths adjusted until the outputs respond."""

import math

import numpy as np

from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial
from fepsa.tools.evidence.output_scale import USUAL, OutputScale
from fepsa.tools.evidence.rays import Probe, Probing, Ray

WINDOW = 30  # a probe's change may miss its aim by this factor
FIRST_LENGTH = 1e-5  # in scaled variables: between what a linear and a quadratic f would need
LEAP, BLIND_LEAP = 1e4, 30  # factors between lengths; the smaller where a dip could be skipped
FAINT = 1e-6  # of the aim: a smaller change does not predict the right length
EDGE = 3  # a discontinuity is located within this factor
MAX_PROBES = 16  # along one ray: enough for twenty decades

WIDER = 10, 100  # least and most length of a wide probe over a fine one, to cross a kink near x
SHARP = 0.05  # of the change: a larger change of slope over the wide probes may be a kink
SQUARE = 5  # smooth curvature grows as the square of the length, within this factor
CLEAR = 10  # times the noise or the resolution: a significant change


class Line:
    """The probes along two opposite rays from one point.

    Attributes
    ----------
    fine : list of Probe or None
        On each side, the probe whose change met the aim. Failing that, the first probe beyond a
        discontinuity, or the farthest.
    kink : list of Probe
        A wider probe on each side if the two showed a kink, and otherwise empty.
    """

    def __init__(self, space: Space, centre: Trial, direction: Array, scale: OutputScale) -> None:
        self.rays = Ray(space, centre, direction), Ray(space, centre, -direction)
        self.fine: list[Probe | None] = []
        self.kink: list[Probe] = []
        self._centre, self._scale, self._aims = centre, scale, scale.aims
        self.wider = float(np.clip(math.sqrt(scale.tolerance / self._aims[0]), *WIDER))

    def probe(self) -> Probing[None]:
        """Find the fine probes, and then look for a kink."""
        ahead, behind = self.rays
        forward = yield from self._seek(ahead, FIRST_LENGTH)
        guess = forward.length if forward and forward.length < ahead.most else FIRST_LENGTH
        back = yield from self._seek(behind, guess)
        if forward and back and EDGE * back.length < forward.length and not behind.ends_at(back):
            nearer = yield from ahead.probe(back.length)  # the longer may have stepped over a dip
            forward = nearer if nearer.changes[0] < 0 else forward
        self.fine = [forward, back]
        if forward and back and not ahead.spacing:
            length = self.wider * min(forward.length, back.length)
            if length < min(ahead.most, behind.most):
                wide = [(yield from ahead.probe(length)), (yield from behind.probe(length))]
                self.kink = wide if self._is_kink([forward, back], wide) else []

    @property
    def open_sides(self) -> list[tuple[Ray, Probe]]:
        """The continuous sides that no face or failure cuts short, each with its main probe."""
        sides = zip(self.rays, self.kink or self.fine)
        return [(ray, end) for ray, end in sides if end and not (ray.spacing or ray.ends_at(end))]

    @property
    def one_sided(self) -> Probe | None:
        """The fine probe, if there is room for a wider one on just its side."""
        free = [end for ray, end in self.open_sides if self.wider * end.length < ray.most]
        return free[0] if len(free) == 1 and not self.kink else None

    @property
    def probes(self) -> list[Probe]:
        """All its probes, on both sides."""
        return [probe for ray in self.rays for probe in ray.probes]

    @property
    def flat(self) -> bool:
        """Whether the line was probed, and no output changed significantly."""
        changes = np.abs([probe.changes for probe in self.probes])
        return bool(len(changes) and (changes <= CLEAR * self._scale.noise).all())

    @property
    def saturates(self) -> bool:
        """Whether the outputs respond on one side, but not on the other even farther out."""
        if not all(self.fine):
            return False
        near, far = sorted(self.rays, key=lambda ray: max(probe.length for probe in ray.probes))
        responds, goes_on = (
            any(probe.effect(self._aims) >= 1 / WINDOW for probe in ray.probes)
            for ray in (near, far)
        )
        return responds and not goes_on

    @property
    def no_effect(self) -> bool:
        """Whether no output changed at all, although the faces left room for a real move."""
        moved = any(probe.length >= FIRST_LENGTH for probe in self.probes)
        return moved and not any(probe.changes.any() for probe in self.probes)

    @property
    def unbounded(self) -> bool:
        """Whether a side extends beyond the longest possible probe."""
        return any(ray.most + ray.spacing < ray.room for ray in self.rays)

    @property
    def length(self) -> float:
        """The length scale: the move that changes f, or else a constraint, by `USUAL`."""
        probes, usual = list(filter(None, self.fine)), USUAL * self._scale.sizes
        if not probes or self.flat:
            return 1.0
        slopes = [probe.changes / probe.length for probe in probes]
        rates = np.abs(slopes[0] if len(probes) == 1 else (slopes[0] - slopes[1]) / 2) / usual
        if len(probes) == 2:
            rates[0] += math.sqrt(_bend(probes)[0] / sum(p.length for p in probes) / usual[0])
        if any(abs(probe.changes[0]) * WINDOW >= self._aims[0] for probe in probes):
            rates = rates[:1]
        return max(1 / rates.max(), min(p.length for p in probes)) if rates.any() else 1.0

    def _seek(self, ray: Ray, length: float) -> Probing[Probe | None]:
        """The fine probe, or a longer feasible one at which f falls if only a constraint responded.

        A limit on one variable, such as ``-x <= 0``, responds at lengths that say nothing of f.
        """
        probe = fine = yield from self._meet(ray, length)
        while probe and probe.trial.violation == 0 and probe.length < ray.most:
            change = abs(probe.changes[0]) / self._aims[0]
            if change >= 1 / WINDOW:
                return probe if probe.changes[0] < 0 else fine
            leap = max(change, 1 / LEAP**2) ** -0.5
            probe = yield from ray.probe(max(leap, EDGE) * probe.length)
        return fine

    def _meet(self, ray: Ray, length: float) -> Probing[Probe | None]:
        """Search for a length at which the outputs change by their aim."""
        short: Probe | None = None
        long: Probe | None = None
        for _ in range(0 if ray.blocked else MAX_PROBES):
            probe = yield from ray.probe(length)
            if 1 / WINDOW <= (effect := probe.effect(self._aims)) <= WINDOW:
                return probe
            short, long = (probe, long) if effect < 1 else (short, probe)
            floor, ceiling = short.length if short else ray.least, long.length if long else ray.most
            if ceiling <= (EDGE if short and long else 1) * floor:
                break
            if short and long:
                length = math.sqrt(floor * ceiling)
            elif effect < FAINT:
                length = probe.length * (BLIND_LEAP if probe.length > FIRST_LENGTH else LEAP)
            else:  # the exponent lies between those for a linear and a quadratic f
                length = probe.length * max(effect ** (-2 / 3), 1 / LEAP)
        return long if long and not long.failed else short

    def _is_kink(self, fine: list[Probe], wide: list[Probe]) -> bool:
        """Whether f, or a constraint that the wide probes reach, bends unlike a quadratic."""
        if any(probe.failed for probe in wide):
            return False
        length, bend = wide[0].length, _bend(wide)
        reach = np.abs([probe.changes for probe in wide]).max(axis=0)
        sharp = bend * length > SHARP * reach + CLEAR * self._scale.resolution
        smooth = _bend(fine) * 2 * length / sum(probe.length for probe in fine)
        other = (smooth > SQUARE * bend) | (SQUARE * smooth < bend)
        return bool((sharp & other & binding(self._centre, reach)).any())


def binding(centre: Trial, reach: Array) -> Array:
    """Which outputs count: f, the equalities, and inequalities that such changes could break."""
    breakable = centre.g + reach[1 : 1 + centre.m] > 0
    return np.concatenate(([True], breakable, np.ones(len(centre.h), dtype=bool)))


def _bend(probes: list[Probe]) -> Array:
    """By how much the slopes change from one side to the other."""
    return np.abs(sum(probe.changes / probe.length for probe in probes))
