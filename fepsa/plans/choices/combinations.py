"""What is known of each combination of the unordered choices, and which to try next."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.trials import WORST, Array, Rank
from fepsa.engine.solver import Solver
from fepsa.goals.goal import Goal
from fepsa.numerics.surrogates.gaussian_process import normal_scores, optimistic_scores

MODELLED, CANDIDATES = 150, 200  # the most combinations that the surrogate is fitted to, and ranks
POLL_WEIGHT = 0.5  # of a poll's rank against the surrogate's, since a poll sees only one point
PARENTS = 8  # the number of best combinations that are crossed to make candidates
RECENT = 100  # the latest rows of a combination that count for its rank, beside its best row

Key = tuple[float, ...]
"""A code for each unordered choice."""


@dataclass(eq=False)
class Combination:
    """One value for each unordered choice, and the state of the search with those values.

    Attributes
    ----------
    rows : list of int
        The combination's rows of the record, as far as the plan has received them.
    points : set
        The hashes of their distinct points.
    row : int
        The best row.
    rank : tuple
        The goal's rank for these rows, relative to the leading rows.
    predicted : tuple
        The rank that a local search is expected to reach, judging by a poll.
    reached : tuple or None
        The best rank of its local searches, once one has converged or cannot catch up.
    polled : list of int
        The rows at whose points its neighbours were evaluated.
    passed : (int, int)
        The combination's and the solver's counts of rows, when new rows were last passed on.
    busy : bool
        Whether a job is running in this combination.
    """

    key: Key
    rows: list[int] = field(default_factory=list)
    points: set[int] = field(default_factory=set)
    row: int = -1
    rank: Rank = WORST
    predicted: Rank = WORST
    solver: Solver | None = None
    is_beaten: Callable[[], bool] | None = None
    reached: Rank | None = None
    polled: list[int] = field(default_factory=list)
    passed: tuple[int, int] = 0, 0
    busy: bool = False

    @property
    def estimate(self) -> Rank:
        """The best estimate of the rank of this combination's optimum."""
        return self.rank if self.reached else min(self.rank, self.predicted)


class Combinations:
    """The combinations seen in a plan's `rows`. The seed alone decides the order of the labels."""

    def __init__(self, goal: Goal, rows: Sequence[int], rng: np.random.Generator) -> None:
        variables = goal.problem.variables
        self._goal, self._record, self._rows, self._rng = goal, goal.record, rows, rng
        self._places = np.flatnonzero(variables.unordered).tolist()
        labels = [variables.named.catalogues[place].labels for place in self._places]
        self._codes = [rng.permutation(np.argsort(own)).astype(float).tolist() for own in labels]
        self._all: dict[Key, Combination] = {}
        self._owners: dict[int, Combination] = {}  # of each row that has been read
        self._read, self._unranked, self._new, self._leaders = (
            0,
            set[Key](),
            list[int](),
            list[int](),
        )
        self.searched: set[Combination] = set()  # the combinations that have had a solver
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

    def read(self) -> None:
        """Take in the plan's new rows."""
        record, rows, self._read = self._record, self._rows[self._read :], len(self._rows)
        for row in rows:
            if row not in self._owners:
                one = self._owners[row] = self.of(record.x[row])
                one.rows.append(row)
                one.points.add(hash(record.x[row].tobytes()))
                if one.row < 0 or record.rank_of(row) < record.rank_of(one.row):
                    one.row = row
                self._new.append(row)
                self._unranked.add(one.key)

    def leading(self) -> list[Combination]:
        """The combinations that have a leading row: the best point, or a point of the front."""
        self.read()
        if self._new:
            self._leaders, self._new = self._goal.leaders_among(self._leaders + self._new), []
        return list(dict.fromkeys(map(self._owners.__getitem__, self._leaders)))

    def leaders_of(self, one: Combination) -> list[int]:
        """A combination's leading rows, the oldest first."""
        return sorted(row for row in self._leaders if self._owners[row] is one)

    def first_outputs(self) -> Array:
        """The outputs of the first successful row. A later, better start understates f's size."""
        usable = (row for row in self._owners if self._record.rank_of(row) < WORST)
        return self._record.unscaled([*itertools.islice(usable, 1)]).outputs.ravel()

    def progress(self) -> int:
        """A count that rises with each new row, and with each combination that gets a solver."""
        self.read()
        return len(self._owners) + len(self.searched)

    def ranked(self) -> list[Combination]:
        """The combinations that have been evaluated, the best first."""
        self.leading()
        for one in {*map(self.__getitem__, self._unranked), *self.searched}:
            if one.rows:  # the leaders may have moved
                one.rank = self._goal.rank([one.row, *one.rows[-RECENT:]], self._leaders)
        self._unranked.clear()
        return sorted((one for one in self if one.rows), key=lambda one: one.rank)

    def places(self) -> Iterator[tuple[Combination, int]]:
        """`ranked`, with places from 1. All combinations within the goal's cutoff share place 1."""
        cutoff = 0.0, self._goal.cutoff
        return ((one, 1 if one.rank <= cutoff else k) for k, one in enumerate(self.ranked(), 1))

    def has_untried(self) -> bool:
        """Whether some combination has not been evaluated yet."""
        return sum(one.row >= 0 or one.busy for one in self) < self.count

    def neighbours(self, combination: Combination) -> list[Combination]:
        """The combinations that differ from this one in a single choice."""
        key = combination.key
        return [
            self[(*key[:place], code, *key[place + 1 :])]
            for place, codes in enumerate(self._codes)
            for code in codes
            if code != key[place]
        ]

    def untried(self, count: int) -> list[Combination]:
        """Up to `count` unevaluated combinations, the best first by a Gaussian process."""
        tried = sorted(self.ranked(), key=lambda one: one.estimate)
        taken = {one.key for one in self if one.row >= 0 or one.busy}
        keys = [key for key in dict.fromkeys(self._candidates(tried)) if key not in taken]
        if not keys:
            keys = [*itertools.islice(itertools.filterfalse(taken.__contains__, self._every()), 1)]
        if tried and keys:
            known = np.array([one.key for one in tried[:MODELLED]])
            scores = optimistic_scores(known, np.array(keys))
            keys = [keys[k] for k in scores.argsort(kind="stable")]
        return [self[key] for key in keys[:count]]

    def most_promising(self, polled: list[Combination]) -> Combination:
        """The combination to search next, judging by its poll and by similar combinations."""
        known = [one for one in self.ranked() if one.reached][:MODELLED]
        polled = sorted(polled, key=lambda one: one.estimate)
        if not known:
            return polled[0]
        keys = (np.array([one.key for one in group]) for group in (known, polled))
        guesses = optimistic_scores(*keys)
        return polled[(guesses + POLL_WEIGHT * normal_scores(len(polled))).argmin()]

    def _every(self) -> Iterator[Key]:
        return itertools.product(*self._codes)

    def _candidates(self, tried: list[Combination]) -> Iterator[Key]:
        """All combinations if they are few, or else mutated uniform crossovers of the best."""
        if self.count <= CANDIDATES:
            return self._every()
        rng, shape = self._rng, (CANDIDATES, len(self._codes))
        drawn = np.column_stack([rng.choice(codes, CANDIDATES) for codes in self._codes])
        if tried:
            parents = np.array([one.key for one in tried[:PARENTS]])
            crossed = np.take_along_axis(parents, rng.integers(len(parents), size=shape), axis=0)
            drawn = np.where(rng.random(shape) < 1 / shape[1], drawn, crossed)
        return map(tuple, drawn.tolist())
