"""Quadratic models of all outputs around one point, from one factorization."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fepsa.numerics import Array

RIDGE = 1e-3  # the variance of the cubic remainder at one radius, against the Hessian's entries'
JITTER = 1e-10  # keeps the equations of coinciding points solvable
FLAT = 1e-8  # the pull that gives a direction that no point has sampled the slope 0
LINEAR = 1e-6  # an output that bends by less than this share of its slope is linear
WORK = 10**7  # a Hessian costs as n³: enough for eighty constraints at n = 50, and ten at 100


class Curvature(NamedTuple):
    """The Hessians of the outputs in a mask."""

    hessians: Array
    curved: Array


class Quadratics(NamedTuple):
    """``values + gradients @ s + s @ hessians @ s / 2``, with a row for each output.

    Only the outputs in the mask `curved` have a Hessian. The others are linear.
    """

    values: Array
    gradients: Array
    hessians: Array
    curved: Array

    def at(self, step: Array) -> tuple[Array, Array]:
        """The values and the gradients after one step."""
        gradients = self.gradients + self.spread(self.hessians @ step)
        return self.values + (self.gradients + gradients) @ (0.5 * step), gradients

    def predict(self, steps: Array) -> Array:
        """The values after each of ``(k, n)`` steps, shape ``(k, outputs)``."""
        return self.values + steps @ self.gradients.T + self.spread(_bends(self.hessians, steps)).T

    def curvature(self, weights: Array) -> Array:
        """The Hessian of a weighted sum of the outputs."""
        count, n, _ = self.hessians.shape
        return (weights[self.curved] @ self.hessians.reshape(count, n * n)).reshape(n, n)

    def spread(self, rows: Array) -> Array:
        """A row for each output from one for each Hessian; zeros for the linear outputs."""
        if len(rows) == len(self.values):
            return rows
        every = np.zeros((len(self.values), *rows.shape[1:]))
        every[self.curved] = rows
        return every

    def take(self, outputs: Array) -> "Quadratics":
        """The models of the outputs in a mask."""
        hessians, curved = self.hessians[outputs[self.curved]], self.curved[outputs]
        return Quadratics(self.values[outputs], self.gradients[outputs], hessians, curved)

    def after(self, move: Array, free: Array) -> "Quadratics":
        """The models in the `free` variables, around the end of a move."""
        values, gradients = self.at(move)
        hessians = self.hessians[:, free][:, :, free]
        return Quadratics(values, gradients[:, free], hessians, self.curved)

    def rescaled(self, length: float, sizes: Array) -> "Quadratics":
        """The models of ``outputs / sizes``, for steps in units of `length`."""
        factors = length / sizes
        hessians = self.hessians * (length * factors[self.curved])[:, None, None]
        gradients = self.gradients * factors[:, None]
        return Quadratics(self.values / sizes, gradients, hessians, self.curved)


def fit(
    values: Array, steps: Array, outputs: Array, radius: float, prior: Curvature, wanted: Array
) -> Quadratics:
    """Models through `values` at the centre that best explain `outputs` at the ``(k, n)`` steps.

    The Hessians change least from the `prior` ones, after each of those is shrunk as far as the
    points disagree with it. An output gets one if it is `wanted`, does not prove linear, and is
    the first or among the most curved that can be afforded.
    """
    k, n = steps.shape
    u, count, (before, known) = steps / radius, len(values), prior
    system, weights = _system(u)
    sides = np.zeros((count + len(before), k + n))
    sides[:count, :k], sides[count:, :k] = (outputs - values).T, _bends(before, steps)
    sides[:, :k] *= weights
    both = lapack.dgesv(system.T, sides.T, overwrite_a=True)[2].T
    solution, explained = both[:count], both[count:]
    agreement = np.vecdot(sides[count:], solution[known])
    strength = np.vecdot(sides[count:], explained)
    kept = (agreement / np.maximum(strength, 1e-300)).clip(0.0, 1.0)
    curved = _most_curved(solution[:, :k], solution[:, k:], wanted)
    solution[known] -= kept[:, None] * explained

    alphas = solution[curved, :k] * (weights * (2 / radius**2))
    hessians, diagonals = (u.T * alphas[:, None, :]) @ u, alphas @ (u * u)
    on_diagonals = hessians.reshape(len(alphas), n * n)[:, :: n + 1]
    on_diagonals += diagonals + diagonals.sum(axis=1, keepdims=True)
    hessians[known[curved]] += (kept[:, None, None] * before)[curved[known]]
    return Quadratics(values, solution[:, k:] / radius, hessians, curved)


def _system(u: Array) -> tuple[Array, Array]:
    """The equations of the least Hessian, and the weights that equilibrate their rows.

    A Hessian is the sum of a general, a diagonal and an isotropic part, so that few points give
    the simplest curvature. A ridge that grows as distance⁶, the square of a cubic remainder, lets
    far points, noise and bad geometry do little harm.
    """
    k, n = u.shape
    squares = u * u
    lengths = squares.sum(axis=1)
    diagonal = 2 * lengths**2 + np.vecdot(squares, squares) + RIDGE * lengths**3 + JITTER
    weights = 1 / np.sqrt(diagonal + lengths)
    rooted = u * np.sqrt(weights)[:, None]
    simple = np.concatenate((squares, lengths[:, None]), axis=1) * weights[:, None]
    system = np.zeros((k + n, k + n))
    np.add(np.square(rooted @ rooted.T), simple @ simple.T, out=system[:k, :k])
    system[:k, k:] = u * weights[:, None]
    system[k:, :k] = system[:k, k:].T
    on_diagonal = system.ravel()[:: k + n + 1]
    on_diagonal[:k], on_diagonal[k:] = diagonal * weights**2, -FLAT * weights.min() ** 2 - 1e-30
    return system, weights


def _most_curved(alphas: Array, gradients: Array, wanted: Array) -> Array:
    bends = wanted * np.abs(alphas).max(axis=1) / (np.abs(gradients).max(axis=1) + 1e-300)
    curved, most = bends > LINEAR, WORK // gradients.shape[1] ** 3
    if len(curved) > 1 + most:
        curved[1 + np.argsort(-bends[1:])[most:]] = False
    return curved


def _bends(hessians: Array, steps: Array) -> Array:
    """The quadratic terms, shape ``(Hessians, steps)``."""
    return 0.5 * np.vecdot(steps @ hessians, steps)
