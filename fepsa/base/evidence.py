"""What the probes around a point have shown. A claim of success rests on it."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.trials import Array


@dataclass(frozen=True, eq=False)
class Evidence:
    """The verdict on one feasible point, in the user's units.

    Attributes
    ----------
    f, tolerance : float
        Its f, and the gain that is too small to matter.
    doubt : str
        What was not established, and what to try; empty if the point is confirmed.
    lengths : ndarray
        How far each variable moves to change an output by a tenth of its size.
    no_effect : ndarray of bool
        The variables that changed nothing, however far they moved.
    multipliers : ndarray or None
        For g and then h, if the probes' slopes determine them.
    """

    f: float
    tolerance: float
    doubt: str
    lengths: Array
    no_effect: Array
    multipliers: Array | None = None

    @staticmethod
    def without_doubt(f: float, lengths: Array) -> "Evidence":
        """The verdict on a point that needs no probes, as when its whole space is known."""
        return Evidence(f, 0.0, "", lengths, np.zeros(len(lengths), dtype=bool))

    @property
    def noisy(self) -> bool:
        """Whether its doubt is the one that says nothing against the point."""
        return "too noisy" in self.doubt

    def sharpened(self, estimate: Array | None) -> Array | None:
        """A method's multipliers, replaced by the probes' better ones where there are such."""
        return estimate if estimate is None or self.multipliers is None else self.multipliers

    def covers(self, f: float) -> bool:
        """Whether it speaks for a feasible point with this f, too."""
        return self.f <= f + self.tolerance

    def confirms(self, f: float) -> bool:
        """Whether a feasible point with this f may be called a minimum."""
        return self.covers(f) and not self.doubt
