"""Operators for the `survivors` slot: ``survivors(state, offspring)`` gives the next population."""

import numpy as np

from fepsa.base.filter import undominated
from fepsa.base.state import State
from fepsa.base.trials import Array, Trials


def incumbents_only(state: State, offspring: Trials) -> Trials:
    """The population of a single-individual method: the centre and its companions."""
    return Trials.join([state.centre, *(t for t in state.incumbents if t.id != state.centre.id)])


def filter_survivors(
    state: State, offspring: Trials, *, feasible: int = 5, infeasible: int = 5
) -> Trials:
    """F-EPSA's X and Y: μF feasible points by f, and μI others by non-dominated rank.

    The incumbents always survive.
    """
    pool = candidates(state, offspring)
    f = np.where(np.arange(len(pool)) < len(state.incumbents), -np.inf, pool.f)
    # Ranked apart, or the incumbent's false f would push its true front back.
    leading = np.flatnonzero((f == -np.inf) & (pool.violation > 0))
    others = [i for i in by_front(pool.f, pool.violation, infeasible) if i not in leading]
    return pool.take([*by_f(f, pool.violation, feasible), *[*leading, *others][:infeasible]])


def candidates(state: State, offspring: Trials) -> Trials:
    """The incumbents, then the members and offspring under the barrier, each point once."""
    pool = Trials.join([*state.incumbents, state.population, offspring])
    pool = pool.take(np.sort(np.unique(pool.ids, return_index=True)[1]))
    return pool.take((pool.violation <= state.h_max) & (pool.violation < np.inf))


def by_f(f: Array, violation: Array, count: int) -> list[int]:
    """Indices of up to `count` feasible points, best first."""
    feasible = np.flatnonzero(violation == 0)
    return feasible[np.argsort(f[feasible], kind="stable")[:count]].tolist()


def by_front(f: Array, violation: Array, count: int) -> list[int]:
    """Indices of up to `count` infeasible points, front by front, least violation first."""
    remaining = np.flatnonzero(violation > 0)
    ranked: list[int] = []
    while len(remaining) and len(ranked) < count:
        front = undominated(f[remaining], violation[remaining])
        ranked += remaining[front].tolist()
        remaining = np.delete(remaining, front)
    return ranked[:count]
