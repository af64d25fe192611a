"""Comparing points of different descents, and telling a gain that matters."""

import math

from fepsa.base.trials import Array
from fepsa.evaluation.history import Record

PRECISION = 1e-4  # of f, or of how far it has come if that is less: the gain that matters
LUCK = 3  # standard deviations: about the range of a few draws
NEARER = 0.9  # a violation must fall to this share, or it is merely creeping

Rank = tuple[float, float]
"""A point's violation and f: the lesser of two is the better."""
WORST: Rank = (math.inf, math.inf)


def rank_of(f: float, violation: float) -> Rank:
    """The rank of a row of the record, where a failed point has no f."""
    return (violation, f) if violation < math.inf else WORST


class Standard:
    """What all descents of a run measure by: the outputs at the `first` one's start, and noise."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self.first: Array | None = None

    @property
    def luck(self) -> float:
        """By how much draws of f at one point may differ, once a noisy run has seen that."""
        return LUCK * self._record.estimate().noise[0] if len(self._record.answer) > 1 else 0.0

    def goal(self, rank: Rank) -> Rank:
        """The rank that is better than this by just enough."""
        violation, f = rank
        if violation > 0:
            return NEARER * violation, math.inf
        way = 0.0 if self.first is None else abs(f - self.first[0])
        return 0.0, f - max(PRECISION * min(abs(f), way), self.luck)

    def gained(self, old: Rank, new: Rank) -> bool:
        """Whether the new rank is better by enough."""
        return new < self.goal(old)
