"""Candidate starts: sampled or recombined points that seem to lie in a new basin.

After Preuss, "Niching the CMA-ES via Nearest-Better Clustering": a point that is far from every
better one is likely to be the best of its basin.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from fepsa.base.ancestry import Lineage
from fepsa.base.trials import Array, Trial, Trials
from fepsa.engine.orders import Steps
from fepsa.plans.multistart.hill_valley import FLAT, QUICK, hill
from fepsa.plans.multistart.optima import Optima
from fepsa.plans.plan import Plan

CAPACITY = 2000  # points kept, so that a new one costs the same however long the run
BATCH = 15  # points drawn per slice, times n + 1: about the cost of a local search
TESTS = 3  # points tested per slice, times n + 1
STEP = 0.2  # the first step, as a share of the distance to the nearest better point
LEARNT = 0.5  # the share of samples drawn in a local search's learned, maybe logarithmic, scales
LONGEST_MUTATION = 2.0  # in scaled variables; the shortest is the optimum's own scale
KNOWN = 0.03  # a child within this share of an optimum's own scale is a duplicate


class Candidate(NamedTuple):
    """A promising start in the user's units, and a first step that stays in its basin."""

    x: Array
    step: float


class Candidates:
    """An archive of evaluated points, each with its nearest better point and their distance."""

    def __init__(self, plan: Plan, optima: Optima) -> None:
        self._plan, self._record, self._rng = plan, plan.record, plan.rng
        self._optima, self._space = optima, optima.space
        columns = [("row", int), ("better", int), ("gap", float), ("open", bool)]
        self._pool = np.zeros(0, np.dtype([*columns, ("x", float, (self._space.n,))], align=True))

    def sample(self) -> Steps[Candidate | None]:
        """Sample the whole space, and look for a start among the most isolated good points."""
        space, rng = self._space, self._rng
        if self._optima and rng.random() < LEARNT:
            space = self._optima[rng.integers(len(self._optima))].space
        points = space.sample(BATCH * (space.n + 1), rng)
        self.add((yield from self._plan.evaluate_in(space, points, "sample", [()])))
        return (yield from self._find(isolated=True))

    def breed(self) -> Steps[Candidate | None]:
        """Recombine and mutate the known optima, and look for a start among the best points."""
        points, lineage = self._children(BATCH * (self._space.n + 1))
        if lineage:
            self.add((yield from self._plan.evaluate_in(self._space, points, "breed", lineage)))
        return (yield from self._find(isolated=False))

    def add(self, trials: Trials, *, closed: bool = False) -> None:
        """Add points. `closed` points serve only as better neighbors, and never as starts."""
        best = trials.take(trials.order()[:CAPACITY])
        rows = np.setdiff1d(best.ids[best.violation < np.inf], self._pool["row"])
        if not len(rows):
            return
        new = np.zeros(len(rows), self._pool.dtype)
        new["row"], new["x"] = rows, self._space.to_scaled(self._record.x[rows])
        new["better"], new["gap"], new["open"] = -1, np.inf, not closed
        pool = np.concatenate((self._pool, new))
        pool = pool[np.lexsort(self._record.table[pool["row"], :2].T)]
        places = np.flatnonzero(np.isin(pool["row"], rows))
        gaps = cdist(pool["x"][places], pool["x"])
        order = np.arange(len(pool)) - places[:, None]
        ahead, behind = np.where(order < 0, gaps, np.inf), np.where(order > 0, gaps, np.inf)
        nearer = behind.min(axis=0) < pool["gap"]
        pool["gap"][nearer] = behind[:, nearer].min(axis=0)
        pool["better"][nearer] = pool["row"][places[behind[:, nearer].argmin(axis=0)]]
        pool["gap"][places], pool["better"][places] = ahead.min(1), pool["row"][ahead.argmin(1)]
        # When the archive is full, drop the points that are nearest to a better point.
        self._pool = pool[np.sort(np.argsort(-pool["gap"], kind="stable")[:CAPACITY])]

    def _find(self, *, isolated: bool) -> Steps[Candidate | None]:
        """A point that hills separate from both its nearest better point and nearest optimum."""
        for _ in range(TESTS * (self._space.n + 1)):
            pool = self._pool
            if not len(places := np.flatnonzero(pool["open"])):
                break
            scores = pool["gap"][places] * (1 - places / len(pool)) if isolated else -places
            entry = pool[places[scores.argmax()]]
            entry["open"], trial, gap = False, self._trial(entry["row"]), float(entry["gap"])
            others = [self._trial(entry["better"])] if gap < np.inf else []
            space, tolerance = self._space, 0.0
            for known in self._optima.nearest(trial.x, 1):
                space, tolerance = known.space, known.tolerance
                if trial.rank >= (0.0, known.trial.f - tolerance):
                    others = [known.trial, *(one for one in others if one.id != known.trial.id)]
            for other in others:
                if (yield from hill(self._plan, space, (trial, other), tolerance, QUICK)) == FLAT:
                    break
            else:
                return Candidate(trial.x, STEP * gap)
        return None

    def _trial(self, row: int) -> Trial:
        return self._record.unscaled([int(row)])[0]

    def _children(self, count: int) -> tuple[Array, Lineage]:
        """Mutations, crossovers and differences of optima, since optima often form patterns."""
        rng, places = self._rng, self._optima.places
        # Parents are drawn log-uniformly by rank, and uniformly among the equally best.
        ranks = (len(places) + 1) ** rng.random((3, count)) - 1
        leaders = self._optima.leaders
        ranks = np.where(ranks < leaders, rng.integers(leaders, size=ranks.shape), ranks)
        first, second, third = places[parents := ranks.astype(int)]
        units, chosen = self._space.units, [self._optima[k] for k in parents[0]]
        own = np.array([one.lengths / units.lengths(one.trial.x) for one in chosen])
        own = np.maximum(own if units.basis is None else own.min(axis=1)[:, None], self._space.grid)
        lengths = own * (LONGEST_MUTATION / own) ** rng.random((count, 1))
        mutated = first + lengths * rng.standard_normal(first.shape)
        crossed = np.where(rng.random(first.shape) < 0.5, first, second)
        children = np.concatenate((mutated, crossed, first + second - third))
        ids = np.array([one.trial.id for one in self._optima])[parents].T.tolist()
        lineage = [tuple(three[:used]) for used in (1, 2, 3) for three in ids]
        order = rng.permutation(np.flatnonzero(self._space.contains(children)))
        children, near = children[order], KNOWN * np.median(own.min(axis=1))
        apart = cdist(children, places).min(axis=1) > near
        apart &= ~np.tril(cdist(children, children) <= near, -1).any(axis=1)
        return children[apart][:count], [lineage[k] for k in order[apart][:count]]
