"""An augmented Lagrangian whose multipliers and penalties adapt in every generation.

After Atamna, Auger and Hansen, "Augmented Lagrangian Constraint Handling for CMA-ES", with the
settings of Dufossé and Hansen, "Augmented Lagrangian, penalty techniques and surrogate modeling for
constrained optimization with CMA-ES".
"""

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials

DAMPING = 5.0  # d_γ, of the multipliers' steps
SMALL_PENALTY, SLOW_CHANGE = 10.0, 5.0  # k1 and k2: a penalty grows if either holds
LARGEST = 1e100  # of an output in its own first spreads, so that no square overflows
PENALTY_RANGE = 1e-20, 1e20


class _Lagrangian:
    """Multipliers and penalties, for outputs that are divided by their first spreads."""

    def __init__(self) -> None:
        self.sizes: Array | None = None
        self.generation = -1

    def begin(self, pool: Trials, n: int) -> None:
        outputs = pool.outputs
        spreads = np.subtract(*np.quantile(outputs, (0.9, 0.1), axis=0))
        fallback = np.abs(outputs).max(axis=0)
        self.sizes = np.where(spreads > 0, spreads, np.where(fallback > 0, fallback, 1.0))
        count = outputs.shape[1] - 1
        self.floor = np.where(np.arange(count) < pool.m, 0.0, -np.inf)
        self.multipliers, self.penalties = np.zeros(count), np.full(count, 1.0)
        self.growth = 2 ** (1 / n**0.5)  # χ
        self.last: Array | None = None

    def scaled(self, pool: Trials) -> Array:
        return (pool.outputs / self.sizes).clip(-LARGEST, LARGEST)

    def values(self, outputs: Array) -> Array:
        c = np.maximum(outputs[..., 1:], self.floor - self.multipliers / self.penalties)
        return outputs[..., 0] + c @ self.multipliers + (c * c) @ self.penalties / 2

    def adapt(self, centre: Array, n: int) -> None:
        """Learn from the outputs at the population's centre."""
        last, self.last, c = self.last, centre, centre[1:]
        if last is not None:
            change = abs(self.values(centre) - self.values(last))
            small = self.penalties * c * c < SMALL_PENALTY * change / n
            slow = SLOW_CHANGE * np.abs(c - last[1:]) < np.abs(last[1:])
            active = c > self.floor - self.multipliers / self.penalties
            factors = np.where(small | slow, self.growth**0.25, 1 / self.growth)
            self.penalties = (self.penalties * factors**active).clip(*PENALTY_RANGE)
        self.multipliers = np.maximum(self.multipliers + self.penalties * c / DAMPING, self.floor)


def lagrangian_ranking(state: State, pool: Trials) -> Array:
    """By an adaptive augmented Lagrangian, which stays smooth across the constraints' borders.

    It leaves its estimates in ``state.multipliers``.
    """
    lagrangian, n = state.memory(_Lagrangian), state.space.n
    if not pool.constraints.size or (lagrangian.sizes is None and len(pool) < 3):
        return pool.order()
    if lagrangian.sizes is None:
        lagrangian.begin(pool, n)
    outputs = lagrangian.scaled(pool)
    order = lagrangian.values(outputs).argsort(kind="stable")
    if state.generation > lagrangian.generation:
        lagrangian.generation = state.generation
        lagrangian.adapt(outputs[order[: (len(pool) + 1) // 2]].mean(axis=0), n)
        assert lagrangian.sizes is not None
        state.multipliers = lagrangian.multipliers * lagrangian.sizes[0] / lagrangian.sizes[1:]
    return order
