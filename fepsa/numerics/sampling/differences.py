"""The arithmetic of differential evolution with a success history.

After Tanabe and Fukunaga, "Improving the Search Performance of SHADE Using Linear Population Size
Reduction".
"""

import numpy as np

from fepsa.numerics import Array

SLOTS, SPREAD = 6, 0.1  # the paper's H, and the scale of the draws around a slot
ELITE = 0.11  # the paper's p: the fraction of the members from which pbest is drawn
TERMINAL = -np.inf  # the paper's ⊥: a slot whose successes all had CR = 0 gives only 0 from then on


class SuccessHistory:
    """SHADE's memory of the weights F and crossover rates CR that recently produced successes."""

    def __init__(self, weight: float = 0.5, rate: float = 0.5, slots: int = SLOTS) -> None:
        self.weights, self.rates, self._next = np.full(slots, weight), np.full(slots, rate), 0

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """F and CR for `count` children."""
        slots = rng.integers(len(self.weights), size=count)
        # A Cauchy draw, given that it is positive, by its inverse distribution function.
        lowest = np.arctan(-self.weights[slots] / SPREAD)
        weights = self.weights[slots] + SPREAD * np.tan(rng.uniform(lowest, np.pi / 2))
        rates = self.rates[slots] + SPREAD * rng.standard_normal(count)
        return np.minimum(weights, 1.0), rates.clip(0.0, 1.0)

    def learn(self, weights: Array, rates: Array, gains: Array) -> None:
        """Update the oldest slot from successful children, weighted by their positive gains."""
        if len(gains):
            shares = gains / gains.max()
            self.weights[self._next] = _lehmer_mean(weights, shares)
            terminal = self.rates[self._next] == TERMINAL or not rates.any()
            self.rates[self._next] = TERMINAL if terminal else _lehmer_mean(rates, shares)
            self._next = (self._next + 1) % len(self.weights)


def towards_elite(
    rng: np.random.Generator, targets: Array, size: int, archived: int = 0
) -> tuple[Array, Array, Array]:
    """Draw the indices for current-to-pbest/1: pbest, r1 and r2 for each target.

    The `size` members, at least three, are ranked best first. r2 may also be one of the `archived`
    points that follow the members. r1, r2 and the target are distinct.
    """
    leaders = rng.integers(max(2, round(ELITE * size)), size=len(targets))
    first = (targets + rng.integers(1, size, size=len(targets))) % size
    second = rng.integers(size + archived - 2, size=len(targets))
    second += second >= np.minimum(targets, first)
    second += second >= np.maximum(targets, first)
    return leaders, first, second


def distinct_others(rng: np.random.Generator, targets: Array, size: int, count: int) -> Array:
    """For each target, a column of `count` distinct indices below `size`, excluding the target."""
    chosen = targets[None]
    for taken in range(1, count + 1):
        others = rng.integers(size - taken, size=len(targets))
        for passed in np.sort(chosen, axis=0):
            others += others >= passed
        chosen = np.vstack((chosen, others))
    return chosen[1:]


def binomial_mask(rng: np.random.Generator, rates: Array, n: int) -> Array:
    """Binomial crossover: the variables, at least one, that each child takes from its mutant."""
    mask = rng.random((len(rates), n)) < rates[:, None]
    mask[range(len(rates)), rng.integers(n, size=len(rates))] = True
    return mask


def exponential_mask(rng: np.random.Generator, rates: Array, n: int) -> Array:
    """Exponential crossover: like `binomial_mask`, but the variables are cyclically consecutive."""
    goes_on = np.logical_and.accumulate(rng.random((len(rates), n - 1)) < rates[:, None], axis=1)
    places = (np.arange(n) - rng.integers(n, size=(len(rates), 1))) % n
    return places <= goes_on.sum(axis=1, keepdims=True)


def halfway_back(points: Array, parents: Array, lower: Array, upper: Array) -> Array:
    """Replace each variable that is out of bounds by the midpoint of the bound and the parent."""
    inside = np.minimum(np.maximum(points, lower), upper)
    return np.where(points == inside, points, (parents + inside) / 2)


def _lehmer_mean(values: Array, shares: Array) -> float:
    return float(shares @ values**2 / max(shares @ values, 1e-300))
