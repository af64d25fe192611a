"""The filter: the best feasible point, and the infeasible points that no other dominates."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from fepsa.base.trials import Array, Trial, Trials

MANY = 64  # from this many trials on, it is faster to find their own Pareto front first


def undominated(f: Array, violation: Array) -> Array:
    """Indices of the pairs that no other dominates, by rising violation. Ties keep the first."""
    order = np.lexsort((f, violation))
    lowest = np.minimum.accumulate(f[order])
    keep = np.ones(len(order), dtype=bool)
    keep[1:] = lowest[1:] < lowest[:-1]
    return order[keep]


class Filter:
    """Audet and Dennis's filter. Ties are filtered; feasible points filter only feasible ones.

    Attributes
    ----------
    feasible : Trial or None
        The best feasible point.
    infeasible : list of Trial
        The undominated infeasible points, by rising violation and so by falling f.
    """

    def __init__(self) -> None:
        self.feasible: Trial | None = None
        self.infeasible: list[Trial] = []
        self._violations: list[float] = []

    def accepts(self, f: float, violation: float) -> bool:
        """Whether a point with these values is unfiltered."""
        if violation == 0:
            return self.feasible is None or f < self.feasible.f
        place = bisect_right(self._violations, violation)
        return violation < math.inf and (not place or f < self.infeasible[place - 1].f)

    def best_within(self, violation: float) -> Trial | None:
        """The infeasible point of least f among those that violate no more than this."""
        place = bisect_right(self._violations, violation)
        return self.infeasible[place - 1] if place else None

    def add(self, trial: Trial) -> None:
        """Insert an unfiltered point, and drop those that it dominates."""
        if trial.violation == 0:
            self.feasible = trial
            return
        first = bisect_left(self._violations, trial.violation)
        last = bisect_right(self.infeasible, -trial.f, lo=first, key=lambda entry: -entry.f)
        self.infeasible[first:last] = [trial]
        self._violations[first:last] = [trial.violation]

    def update(self, trials: Trials, h_max: float = math.inf) -> bool:
        """Add each unfiltered point that violates at most `h_max`; say whether there was one."""
        pairs = trials.pairs()
        added = False
        for index in _candidates(trials):
            f, violation = pairs[index]
            if violation <= h_max and self.accepts(f, violation):
                self.add(trials[index])
                added = True
        return added

    def __iter__(self) -> Iterator[Trial]:
        if self.feasible is not None:
            yield self.feasible
        yield from self.infeasible

    def __len__(self) -> int:
        return len(self.infeasible) + (self.feasible is not None)


def _candidates(trials: Trials) -> range | list[int]:
    """The points worth offering to the filter: of a large batch, only its own front."""
    if len(trials) < MANY:
        return range(len(trials))
    infeasible_f = np.where(trials.violation > 0, trials.f, np.inf)
    feasible_f = np.where(trials.violation > 0, np.inf, trials.f)
    return [int(feasible_f.argmin()), *undominated(infeasible_f, trials.violation).tolist()]
