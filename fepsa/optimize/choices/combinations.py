"""What is known of each combination of the unordered choices, and which to try next."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.history import Record
from fepsa.numerics.surrogates.gaussian_process import normal_scores, optimistic_scores
from fepsa.optimize.choices.descent import Descent
from fepsa.optimize.choices.ranks import WORST, Rank, rank_of
from fepsa.problem.variables import Variables

MODELLED, CANDIDATES = 150, 200  # the most combinations that a guess is made from, and among
POLL_WEIGHT = 0.5  # of a poll against the descents around: it sees only the leader's point
PARENTS = 8  # the best so many are crossed for candidates

Key = tuple[float, ...]
"""A code for each unordered choice."""


@dataclass(eq=False)
class Combination:
    """One value for each unordered choice.

    Attributes
    ----------
    points : int
        Its rows in the record.
    row, rank
        Of its best point in the record.
    promise : tuple
        The rank that a descent may reach, going by a poll.
    reached : tuple or None
        The best rank of its descents, once one has been seen through.
    polled : tuple or None
        Its rank when its neighbours were last tried at its best point.
    turns : int
        Those that it has had beyond its first descent.
    busy : bool
        An errand is at work in it.
    """

    key: Key
    points: int = 0
    row: int = -1
    rank: Rank = WORST
    promise: Rank = WORST
    descent: Descent | None = None
    reached: Rank | None = None
    polled: Rank | None = None
    turns: int = 0
    busy: bool = False

    @property
    def estimate(self) -> Rank:
        """How good its optimum is, as far as is known."""
        return self.rank if self.reached else min(self.rank, self.promise)


class Combinations:
    """Those that have come up. Labels are taken in an order that the seed alone decides."""

    def __init__(self, variables: Variables, record: Record, rng: np.random.Generator) -> None:
        assert variables.named is not None
        self._record, self._rng, self._seen = record, rng, 0
        self._places = np.flatnonzero(variables.unordered).tolist()
        labels = [variables.named.catalogues[place].labels for place in self._places]
        self._codes = [rng.permutation(np.argsort(own)).astype(float).tolist() for own in labels]
        self._all: dict[Key, Combination] = {}
        self.count = math.prod(map(len, labels))

    def __iter__(self) -> Iterator[Combination]:
        return iter(self._all.values())

    def __getitem__(self, key: Key) -> Combination:
        return self._all.setdefault(key, Combination(key))

    def of(self, x: Array) -> Combination:
        """The combination of one of the user's points."""
        return self[tuple(x[self._places].tolist())]

    def moved(self, x: Array, combination: Combination) -> Array:
        """The point with that combination's choices."""
        x = x.copy()
        x[self._places] = combination.key
        return x

    def catch_up(self) -> Combination | None:
        """Take in the record's new rows, and give the combination of its best point."""
        record = self._record
        for row in range(self._seen, record.size):
            one, rank = self.of(record.x[row]), rank_of(*record.table[row, :2].tolist())
            one.points += 1
            if one.row < 0 or rank < one.rank:
                one.row, one.rank = row, rank
        self._seen = record.size
        return self.of(record.x[record.best]) if record.best >= 0 else None

    def neighbours(self, combination: Combination) -> list[Combination]:
        """Those that differ from it in one choice."""
        key = combination.key
        return [
            self[(*key[:place], code, *key[place + 1 :])]
            for place, codes in enumerate(self._codes)
            for code in codes
            if code != key[place]
        ]

    def untried(self, count: int) -> list[Combination]:
        """Up to so many that have no point yet, the most hopeful first."""
        tried = sorted((one for one in self if one.row >= 0), key=lambda one: one.estimate)
        taken = {one.key for one in self if one.row >= 0 or one.busy}
        keys = [key for key in dict.fromkeys(self._candidates(tried)) if key not in taken]
        if not keys:
            keys = [*itertools.islice(itertools.filterfalse(taken.__contains__, self._every()), 1)]
        if tried and keys:
            known = np.array([one.key for one in tried[:MODELLED]])
            scores = optimistic_scores(known, np.array(keys))
            keys = [keys[k] for k in scores.argsort(kind="stable")]
        return [self[key] for key in keys[:count]]

    def most_hopeful(self, polled: list[Combination]) -> Combination:
        """The one to descend in next, by its poll and by the descents in similar ones."""
        polled = sorted(polled, key=lambda one: one.estimate)
        known = sorted((one for one in self if one.reached), key=lambda one: one.rank)[:MODELLED]
        if not known:
            return polled[0]
        keys = (np.array([one.key for one in group]) for group in (known, polled))
        guesses = optimistic_scores(*keys)
        return polled[(guesses + POLL_WEIGHT * normal_scores(len(polled))).argmin()]

    def _every(self) -> Iterator[Key]:
        return itertools.product(*self._codes)

    def _candidates(self, tried: list[Combination]) -> Iterator[Key]:
        """All, if they are few; else uniform crossovers of the best, with a new label or so."""
        if self.count <= CANDIDATES:
            return self._every()
        rng, shape = self._rng, (CANDIDATES, len(self._codes))
        drawn = np.column_stack([rng.choice(codes, CANDIDATES) for codes in self._codes])
        if tried:
            parents = np.array([one.key for one in tried[:PARENTS]])
            crossed = np.take_along_axis(parents, rng.integers(len(parents), size=shape), axis=0)
            drawn = np.where(rng.random(shape) < 1 / shape[1], drawn, crossed)
        return map(tuple, drawn.tolist())
