"""Operators for the `survivors` slot: ``survivors(state, offspring)`` gives the next population."""

import itertools
import sys
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from fepsa.base.filter import undominated
from fepsa.base.state import State
from fepsa.base.trials import Trials

MANY = 100  # above this many offspring, it is faster to preselect them with NumPy


def incumbents_only(state: State, offspring: Trials) -> Trials:
    """Keep only the centre and the incumbents, as a pattern search does.

    Parameters
    ----------
    offspring : Trials
        This generation's points, which the selection has already seen.

    Returns
    -------
    Trials
        The centre, and then the other incumbents.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_classic()
    >>> toolbox.register("survivors", fepsa.tools.incumbents_only)
    >>> len(fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=20, seed=0).population)
    1
    """
    return Trials.join([state.centre, *(t for t in state.incumbents if t.id != state.centre.id)])


def filter_survivors(
    state: State, offspring: Trials, *, feasible: int = 5, infeasible: int = 5
) -> Trials:
    """Keep F-EPSA's two populations. The incumbents always survive.

    Parameters
    ----------
    offspring : Trials
        This generation's points.
    feasible, infeasible : int
        μF and μI, the sizes of the two populations.

    Returns
    -------
    Trials
        The best feasible points by f, and then the best infeasible ones by non-dominated rank.

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_classic()
    >>> toolbox.register("survivors", fepsa.tools.filter_survivors, feasible=3)
    >>> len(fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=20, seed=0).population)
    3
    """
    if len(offspring) > MANY:
        offspring = _best_of_many(offspring, feasible, infeasible)
    pool, leading = candidates(state, offspring), range(len(state.incumbents))
    pairs = pool.pairs()
    x = sorted(
        (k for k, (_, h) in enumerate(pairs) if h == 0), key=lambda k: (k not in leading, pairs[k])
    )
    y = [k for k in leading if pairs[k][1] > 0]
    y += [k for k in by_front(pairs, infeasible) if k not in leading]
    return pool.take(x[:feasible] + y[:infeasible])


def _best_of_many(trials: Trials, feasible: int, infeasible: int) -> Trials:
    """A subset of the trials that holds all possible survivors, found quickly with NumPy."""
    x, rest = np.flatnonzero(trials.violation == 0), np.flatnonzero(trials.violation > 0)
    kept, enough = [x[np.argsort(trials.f[x])[:feasible]]], len(rest) - infeasible
    while len(rest) > max(enough, 0):
        front = undominated(trials.f[rest], trials.violation[rest])
        kept.append(rest[front])
        rest = np.delete(rest, front)
    return trials.take(np.concatenate(kept))


def candidates(state: State, offspring: Trials) -> Trials:
    """The incumbents, then the members and offspring under the barrier, each point once."""
    pool = Trials.join([*state.incumbents, state.population, offspring])
    ceiling = min(state.h_max, sys.float_info.max)
    firsts: dict[int, int] = {}
    for place, (identity, violation) in enumerate(zip(pool.ids.tolist(), pool.violation.tolist())):
        if violation <= ceiling:
            firsts.setdefault(identity, place)
    return pool.take(list(firsts.values()))


def by_front(pairs: Sequence[Sequence[float]], count: int) -> list[int]:
    """Indices of up to `count` infeasible ``(f, violation)``, by front and then by violation."""
    fronts: list[list[int]] = []
    lowest: list[float] = []  # each front's least f so far, which rises from front to front
    for _, f, index in sorted((h, f, k) for k, (f, h) in enumerate(pairs) if h > 0):
        if (rank := bisect_right(lowest, f)) == len(fronts):
            fronts.append([])
            lowest.append(f)
        fronts[rank].append(index)
        lowest[rank] = f
    return list(itertools.islice(itertools.chain(*fronts), count))
