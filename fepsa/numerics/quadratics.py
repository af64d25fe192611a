"""Quadratic models of all outputs around one point, from one factorisation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fepsa.numerics import Array

RIDGE = 1e-3  # the variance of the cubic remainder at one radius, against the Hessian's entries'
JITTER = 1e-10  # keeps the equations of coinciding points solvable
FLAT = 1e-8  # the pull that gives a direction that no point has sampled the slope 0


@dataclass(frozen=True)
class Quadratics:
    """``values + gradients @ s + s @ hessians @ s / 2``, with a row for each output."""

    values: Array
    gradients: Array
    hessians: Array

    def at(self, step: Array) -> tuple[Array, Array]:
        """The values and the gradients after one step."""
        bend = self.hessians @ step
        return self.values + (self.gradients + 0.5 * bend) @ step, self.gradients + bend

    def predict(self, steps: Array) -> Array:
        """The values after each of ``(k, n)`` steps, shape ``(k, outputs)``."""
        return self.values + steps @ self.gradients.T + _curvature(self.hessians, steps)

    def take(self, rows: Array) -> "Quadratics":
        """The models of some outputs."""
        return Quadratics(self.values[rows], self.gradients[rows], self.hessians[rows])

    def rescaled(self, length: float, sizes: Array) -> "Quadratics":
        """The models of ``outputs / sizes``, for steps in units of `length`."""
        return Quadratics(
            self.values / sizes,
            self.gradients * (length / sizes)[:, None],
            self.hessians * (length * length / sizes)[:, None, None],
        )


def fit(
    values: Array, steps: Array, outputs: Array, radius: float, prior: Array, curved: Array
) -> Quadratics:
    """Models through `values` at the centre that best explain `outputs` at the ``(k, n)`` steps.

    The Hessians change least from the `prior` ones, after each of those is shrunk as far as the
    points disagree with it. Only the outputs listed in `curved` keep a Hessian.
    """
    k, n = steps.shape
    u, count = steps / radius, len(values)
    system, weights = _system(u)
    sides = np.zeros((k + n, count + len(curved)))
    sides[:k] = np.hstack((outputs - values, _curvature(prior[curved], steps))) * weights[:, None]
    both = lapack.dgesv(system, sides)[2]
    solution, explained = both[:, :count], both[:, count:]
    agreement = np.vecdot(sides[:k, count:].T, solution[:k, curved].T)
    strength = np.vecdot(sides[:k, count:].T, explained[:k].T)
    kept = np.clip(agreement / np.maximum(strength, 1e-300), 0.0, 1.0)
    solution[:, curved] -= kept * explained

    alphas = (solution[:k, curved] * weights[:, None]).T * (2 / radius**2)
    changes, diagonals = (u.T * alphas[:, None, :]) @ u, alphas @ (u * u)
    changes[:, range(n), range(n)] += diagonals + diagonals.sum(axis=1, keepdims=True)
    hessians = np.zeros_like(prior)
    hessians[curved] = changes + kept[:, None, None] * prior[curved]
    return Quadratics(values, solution[k:].T / radius, hessians)


def _system(u: Array) -> tuple[Array, Array]:
    """The equations of the least Hessian, and the weights that equilibrate their rows.

    A Hessian is the sum of a general, a diagonal and an isotropic part, so that few points give
    the simplest curvature. A ridge that grows as distance⁶, the square of a cubic remainder, lets
    far points, noise and bad geometry do little harm.
    """
    k, n = u.shape
    squares = u * u
    lengths = squares.sum(axis=1)
    kernel = (u @ u.T) ** 2 + squares @ squares.T + np.outer(lengths, lengths)
    kernel[range(k), range(k)] += RIDGE * lengths**3 + JITTER
    weights = 1 / np.sqrt(kernel.diagonal() + lengths)
    system = np.zeros((k + n, k + n))
    system[:k, :k] = kernel * np.outer(weights, weights)
    system[:k, k:] = u * weights[:, None]
    system[k:, :k] = system[:k, k:].T
    system[range(k, k + n), range(k, k + n)] = -FLAT * weights.min() ** 2 - 1e-30
    return system, weights


def _curvature(hessians: Array, steps: Array) -> Array:
    return 0.5 * np.vecdot(steps @ hessians, steps).T
