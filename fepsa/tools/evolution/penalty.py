"""An augmented Lagrangian whose multipliers and penalties adapt in every generation.

After Atamna, Auger and Hansen, "Augmented Lagrangian Constraint Handling for CMA-ES". The mean of
the better half's outputs stands in for those at the mean point, which is never evaluated.
"""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials

DAMPING = 5.0  # of the multipliers' steps
SMALL_PENALTY, SLOW_CHANGE = 10.0, 5.0  # k1 and k2: a penalty grows if either test holds
FIRST_PENALTY = 20.0  # for normalized outputs; at 1, a population converges before its multipliers
STUCK_GROWTH = 2.0  # not in the paper: a penalty's growth while all the better half violate it
LARGEST = 1e100  # the limit on a normalized output, so that no square overflows
PENALTY_RANGE = 1e-20, 1e20  # on a problem without a feasible point it would grow for ever
LEAST_POOL = 3  # the fewest points from which the outputs' spreads are estimated


class _Lagrangian:
    """Multipliers and penalties, for outputs that are normalized by their initial spreads."""

    def __init__(self, pool: Trials) -> None:
        outputs, count = _outputs(pool), pool.constraints.shape[1]
        spreads = np.subtract(*np.quantile(outputs, (0.9, 0.1), axis=0))
        largest = np.abs(outputs).max(axis=0)
        self.sizes = np.where(spreads > 0, spreads, np.where(largest > 0, largest, 1.0))
        self.floor = np.where(np.arange(count) < pool.m, 0.0, -np.inf)
        self.multipliers, self.penalties = np.zeros(count), np.full(count, FIRST_PENALTY)
        self.last: Array | None = None

    def values(self, outputs: Array) -> Array:
        c = np.maximum(outputs[..., 1:], self.floor - self.multipliers / self.penalties)
        return outputs[..., 0] + c @ self.multipliers + (c * c) @ self.penalties / 2

    def adapt(self, leaders: Array, broken: Array, n: int) -> None:
        """Adapt to the better half's outputs, and to the constraints that all of them violate."""
        centre = leaders.sum(axis=0) / len(leaders)
        last, self.last, c = self.last, centre, centre[1:]
        if last is not None:
            change, growth = abs(self.values(centre) - self.values(last)), 2 ** (n**-0.5)  # χ
            small = self.penalties * c * c < SMALL_PENALTY * change / n
            slow = SLOW_CHANGE * np.abs(c - last[1:]) < np.abs(last[1:])
            active = c > self.floor - self.multipliers / self.penalties
            factors = np.where(small | slow, growth**0.25, 1 / growth)
            factors[broken & slow] = STUCK_GROWTH
            self.penalties = (self.penalties * factors**active).clip(*PENALTY_RANGE)
        self.multipliers = np.maximum(self.multipliers + self.penalties * c / DAMPING, self.floor)


def _outputs(pool: Trials) -> Array:
    """f, g and h. Of several objectives, only the first counts."""
    return np.column_stack((pool.f, pool.constraints))


@dataclass
class _Memory:
    lagrangian: _Lagrangian | None = None
    generation: int = -1  # of the last adaptation; an asynchronous run ranks more often


def lagrangian_ranking(state: State, pool: Trials) -> Array:
    """Rank by an adaptive augmented Lagrangian, which is smooth across the constraints' boundaries.

    Of the rules for the `survive` slot, only this one follows nonlinear equalities well. It departs
    from Atamna, Auger and Hansen, "Augmented Lagrangian Constraint Handling for CMA-ES", in that a
    penalty doubles while all of the better half violate its constraint. The multipliers drift once
    the population has converged, so the result does not report them.

    Parameters
    ----------
    pool : Trials
        The points to rank.

    Returns
    -------
    ndarray of int
        Their indices, best first.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(survive=fepsa.tools.lagrangian_ranking)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([2.])
    """
    memory = state.memory(_Memory)
    if not pool.constraints.size or (memory.lagrangian is None and len(pool) < LEAST_POOL):
        return pool.order()
    lagrangian = memory.lagrangian = memory.lagrangian or _Lagrangian(pool)
    with np.errstate(over="ignore"):
        outputs = (_outputs(pool) / lagrangian.sizes).clip(-LARGEST, LARGEST)
    order = lagrangian.values(outputs).argsort(kind="stable")
    if state.generation > memory.generation:
        memory.generation, half = state.generation, order[: (len(pool) + 1) // 2]
        broken = state.feasibility.excess(pool.constraints[half], pool.m).all(axis=0)
        lagrangian.adapt(outputs[half], np.asarray(broken), state.space.n)
    return order
