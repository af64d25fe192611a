"""The end of a local search."""

from dataclasses import dataclass, field

import numpy as np

from fepsa.base.evidence import Evidence
from fepsa.base.space import Space
from fepsa.base.trials import Array, Trial

MAX_FLOOR = 200  # points kept of a flat valley: enough to have one near any new optimum in it
USUAL_TOLERANCE = 1e-8  # relative to f, where no probes have measured one; well above rounding


@dataclass(eq=False)
class Optimum:
    """A local optimum. Its `trial` is in the user's units, as each search has its own `space`.

    Attributes
    ----------
    hits : int
        The number of local searches that reached it.
    isolated : bool or None
        Whether a local search that starts nearby returns to the same point; None until tried.
    floor : list of Trial
        Other points of its valley, if the valley's floor is flat.
    searches : int
        How often its surroundings were searched for further optima.
    noise : float
        By how much its f may differ from an equal one's, where f is rough or noisy.
    draws : list of int
        Under noise, the rows of the fresh draws that estimate its outputs.
    """

    trial: Trial
    space: Space
    evidence: Evidence | None
    hits: int = 0
    isolated: bool | None = None
    floor: list[Trial] = field(default_factory=list)
    searches: int = 0
    noise: float = 0.0
    draws: list[int] = field(default_factory=list)

    @property
    def confirmed(self) -> bool:
        """Whether probes showed it to be a minimum."""
        return self.evidence is not None and self.evidence.confirms(self.trial.f)

    @property
    def listed(self) -> bool:
        """Whether it counts as an optimum: it is confirmed, or f is too rough for any probe."""
        return self.confirmed or (self.evidence is not None and self.evidence.rough)

    @property
    def tolerance(self) -> float:
        """The difference in f that is too small to matter here."""
        if self.evidence is None:
            return USUAL_TOLERANCE * abs(self.trial.f)
        return max(self.evidence.tolerance, self.noise)

    @property
    def lengths(self) -> Array:
        """How far each variable moves here to change f by much, in the user's units."""
        unit = self.space.units.lengths(self.trial.x)
        return np.minimum(self.evidence.lengths, unit) if self.evidence else unit

    def equals(self, other: "Optimum") -> bool:
        """Whether the two have the same f, as far as it matters."""
        return abs(self.trial.f - other.trial.f) <= max(self.tolerance, other.tolerance)

    def absorb(self, other: "Optimum") -> None:
        """Merge another optimum of the same basin into this one, and keep the better point."""
        best, second = sorted((self, other), key=lambda one: one.trial.f)
        if second.confirmed and not best.confirmed and best.equals(second):
            best = second
        self.trial, self.space, self.evidence = best.trial, best.space, best.evidence
        self.hits, self.noise = self.hits + other.hits, max(self.noise, other.noise)
        self.floor = (self.floor + other.floor)[:MAX_FLOOR]
