"""Comparing points of different descents, and telling a gain that matters."""

import math
from dataclasses import dataclass

from fepsa.base.trials import Array

PRECISION = 1e-4  # of f, or of how far it has come if that is less: the gain that matters
NEARER = 0.9  # a violation must fall to this share, or it is merely creeping

Rank = tuple[float, float]
"""A point's violation and f: the lesser of two is the better."""
WORST: Rank = (math.inf, math.inf)


def rank_of(f: float, violation: float) -> Rank:
    """The rank of a row of the record, where a failed point has no f."""
    return (violation, f) if violation < math.inf else WORST


@dataclass
class Standard:
    """What all descents of a run measure by: the outputs at the `first` one's start."""

    first: Array | None = None

    def goal(self, rank: Rank) -> Rank:
        """The rank that is better than this by just enough."""
        violation, f = rank
        if violation > 0:
            return NEARER * violation, math.inf
        way = 0.0 if self.first is None else abs(f - self.first[0])
        return 0.0, f - PRECISION * min(abs(f), way)

    def gained(self, old: Rank, new: Rank) -> bool:
        """Whether the new rank is better by enough."""
        return new < self.goal(old)
