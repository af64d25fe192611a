"""A normal distribution that learns from ranked samples: the arithmetic of CMA-ES.

Equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial".
"""

import math

import numpy as np

from fepsa.numerics import Array

MAX_CONDITION = 1e14  # of the correlation matrix; beyond this, rounding errors dominate
MAX_GROWTH = 1.0  # of ln σ per generation, since repaired points can lengthen the evolution path


def usual_size(n: int) -> int:
    """The default population in n variables, (48)."""
    return 4 + int(3 * math.log(n))


class Gaussian:
    """``N(mean, sigma² covariance)``, adapted by the (μ/μ_w, λ) rule with negative weights.

    Parameters
    ----------
    mean : ndarray, shape (n,)
    spreads : float or ndarray
        The first standard deviation of each variable.
    size : int, optional
        λ, the points that each `update` takes; at least 2.
    """

    def __init__(self, mean: Array, spreads: Array | float, size: int | None = None) -> None:
        n, spreads = len(mean), np.broadcast_to(spreads, mean.shape)
        self.mean, self.size, self.generation = mean.copy(), size or usual_size(n), 0
        self.sigma = float(np.exp(np.log(spreads).mean()))
        self.covariance = np.diag((spreads / self.sigma) ** 2)
        self._path, self._sigma_path = np.zeros(n), np.zeros(n)
        self._decompose()

        raw = math.log((self.size + 1) / 2) - np.log(np.arange(1, self.size + 1))  # (49)
        good, bad = raw[: self.size // 2], raw[self.size // 2 :]
        self.mass = mass = float(good.sum() ** 2 / (good @ good))  # μ_eff
        self._sigma_rate = (mass + 2) / (n + mass + 5)  # (55)
        self._damping = 1 + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1) + self._sigma_rate
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)  # (56)
        self._rank_one = one = 2 / ((n + 1.3) ** 2 + mass)  # (57)
        many = min(1 - one, 2 * (0.25 + mass + 1 / mass - 2) / ((n + 2) ** 2 + mass))  # (58)
        self._rank_many, bad_mass = many, bad.sum() ** 2 / (bad @ bad)
        negative = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2), (1 - one - many) / (n * many))
        self.weights = np.append(good / good.sum(), negative * bad / -bad.sum())  # (50) to (53)

    @property
    def spreads(self) -> Array:
        """The standard deviation of each variable."""
        return self.sigma * np.sqrt(self.covariance.diagonal())

    @property
    def degenerate(self) -> bool:
        """Whether the distribution is too ill-conditioned or too narrow for floating point."""
        flat = self._lengths[-1] ** 2 > MAX_CONDITION * self._lengths[0] ** 2
        return bool(flat or (self.spreads * self._lengths[0] < 1e-15 * np.abs(self.mean)).any())

    @property
    def axes(self) -> Array:
        """In rows, the moves from the mean whose `whitened` ends are the unit vectors."""
        return self.sigma * np.linalg.inv(self._whitening)

    def sample(self, rng: np.random.Generator, count: int | None = None) -> Array:
        """`count` points, by default a generation's; (38) to (40)."""
        normal = rng.standard_normal((count or self.size, len(self.mean)))
        return self.mean + self.sigma * normal @ self._colouring

    def whitened(self, points: Array) -> Array:
        """The points in coordinates in which the distribution is the standard normal."""
        return (points - self.mean) @ self._whitening / self.sigma

    def update(self, ranked: Array) -> None:
        """Update from a generation's points, best first. They need not come from `sample`."""
        n, parents = len(self.mean), self.size // 2
        steps, white = (ranked - self.mean) / self.sigma, self.whitened(ranked)
        squares = np.vecdot(white, white) + 1e-300
        # Hansen, "Injecting External Solutions Into CMA-ES": a far point counts as a long sample.
        shortened = np.minimum((math.sqrt(n) + 2 * n / (n + 2) + 1) / np.sqrt(squares), 1.0)
        recombination = (self.weights * shortened)[:parents]
        step = recombination @ steps[:parents]  # (41)
        self.mean = self.mean + self.sigma * step  # (42)
        self.generation += 1

        rate, expected = self._sigma_rate, math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        pull = math.sqrt(rate * (2 - rate) * self.mass) * (recombination @ white[:parents])
        self._sigma_path = (1 - rate) * self._sigma_path + pull  # (43)
        length = math.sqrt(self._sigma_path @ self._sigma_path) / expected
        self.sigma *= math.exp(min(rate / self._damping * (length - 1), MAX_GROWTH))  # (44)
        steady = length / math.sqrt(1 - (1 - rate) ** (2 * self.generation)) < 1.4 + 2 / (n + 1)

        rate, one, many = self._path_rate, self._rank_one, self._rank_many
        fading = rate * (2 - rate)
        self._path = (1 - rate) * self._path + steady * math.sqrt(fading * self.mass) * step  # (45)
        weights = self.weights * np.where(self.weights < 0, n / squares, shortened**2)  # (46)
        self.covariance *= 1 + one * (not steady) * fading - one - many * self.weights.sum()
        self.covariance += one * np.outer(self._path, self._path)
        self.covariance += many * (steps.T * weights) @ steps  # (47)
        if (self.generation - self._decomposed) * (one + many) * n * 10 > 1:
            self._decompose()

    def widen(self, least: Array) -> None:
        """Stretch each variable to at least this standard deviation, keeping the correlations."""
        factors = np.maximum(least / self.spreads, 1.0)
        if factors.max() > 1:
            self.covariance *= np.outer(factors, factors)
            self._decompose()

    def _decompose(self) -> None:
        """Decompose the correlation matrix, whose condition is unaffected by bad scaling."""
        deviations = np.sqrt(self.covariance.diagonal())
        variances, axes = np.linalg.eigh(self.covariance / np.outer(deviations, deviations))
        self._lengths = np.sqrt(np.maximum(variances, variances[-1] * 1e-20))
        self._colouring = (axes * self._lengths).T * deviations
        self._whitening = (axes / self._lengths) @ axes.T / deviations[:, None]
        self._decomposed = self.generation
