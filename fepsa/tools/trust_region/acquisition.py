"""The constrained expected improvement, by which the best of many candidate points is chosen."""

from collections.abc import Callable

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.numerics.surrogates.gaussian_process import FIRST_WEIGHTS, GaussianProcess, Prediction
from fepsa.numerics.threads import single_threaded

NEIGHBOURS, MAX_NEIGHBOURS = 10, 80  # in n + 1 points, and in all: a fit costs their cube
CELL, REMOTE = 0.003, 100  # in radii: one point of each cell is fitted, and none beyond the second
LINEAR = 0.5  # of the median change in f: larger changes count by their logarithm
HUGE = 1e100  # outputs are clipped to this, so that their differences are finite
LEAST_STD = 0.15  # of a prediction of failure, whose edge may lie anywhere between two points

Term = Callable[[Array], Array]
"""The logarithm of one factor of the acquisition, at steps from the best point."""


class _Weights(dict[str, Array]):
    """The kernel weights of each process, from which its next fit goes on."""


class Acquisition:
    """The constrained expected improvement on the best point, for points within about a radius.

    Gaussian processes of the nearest evaluations predict f, the constraints, and failure. After
    Schonlau, Welch and Jones, "Global versus Local Search in Constrained Optimization of Computer
    Models".

    Attributes
    ----------
    fitted : ndarray, shape (k, n)
        The evaluated points near the best one.
    """

    @single_threaded
    def __init__(self, state: State, radius: float) -> None:
        best = self._best = state.incumbents[0]
        self._weights = state.memory(_Weights, lasting=True)
        known = _nearest_first(best.x, Trials.join([best, state.archive.recent()]), radius)
        count = min(NEIGHBOURS * (best.n + 1), MAX_NEIGHBOURS)
        near, good = known.take(slice(count)), known.take(np.flatnonzero(~known.failed)[:count])
        self.fitted = near.x
        self._length = np.sqrt(((near.x - best.x) ** 2).sum(axis=1).mean()) or radius
        self._terms = [self._success(near)] if near.failed.any() else []
        if best.f < np.inf:
            changes = good.outputs.clip(-HUGE, HUGE) - best.outputs.clip(-HUGE, HUGE)
            if changes[:, 1:].any():
                self._terms.append(self._feasibility(good, changes[:, 1:]))
            if changes[:, 0].any() and not best.violation:
                self._terms.append(self._improvement(good, changes[:, :1]))

    @single_threaded
    def __call__(self, points: Array) -> Array:
        """The logarithm of the acquisition at ``(k, n)`` points."""
        steps = (points - self._best.x) / self._length
        return sum((term(steps) for term in self._terms), np.zeros(len(points)))

    def _fit(self, name: str, trials: Trials, values: Array) -> GaussianProcess:
        steps = (trials.x - self._best.x) / self._length
        process = GaussianProcess(steps, values, 1.0, self._weights.get(name, FIRST_WEIGHTS))
        self._weights[name] = process.likelier_weights()
        return process

    def _success(self, trials: Trials) -> Term:
        process = self._fit("failure", trials, trials.failed[:, None] * 1.0)

        def log_probability(steps: Array) -> Array:
            mean, std = process.predict(steps)
            return Prediction(mean, np.maximum(std, LEAST_STD)).log_probability_below(0.5)[:, 0]

        return log_probability

    def _feasibility(self, trials: Trials, changes: Array) -> Term:
        """The probability that no constraint is broken by more than it is at the best point."""
        varied = changes.any(axis=0)
        equality = np.flatnonzero(varied) >= self._best.m
        sizes = np.abs(changes[:, varied]).mean(axis=0) + 1 / HUGE
        changes = changes[:, varied] / sizes
        here = self._best.constraints[varied].clip(-HUGE, HUGE) / sizes
        two_valued = ((changes == 0) | (changes == changes.max(axis=0))).all(axis=0)
        slack = np.where(two_valued, changes.max(axis=0) / 2, np.maximum(-here, 0.0)) * ~equality
        process = self._fit("constraints", trials, changes)

        def log_probability(steps: Array) -> Array:
            mean, std = process.predict(steps)
            mean = np.where(equality, np.maximum(np.abs(mean + here) - np.abs(here), 0.0), mean)
            return Prediction(mean, std).log_probability_below(slack).sum(axis=1)

        return log_probability

    def _improvement(self, trials: Trials, changes: Array) -> Term:
        """The expected improvement in f, on a scale that keeps outliers from spoiling the fit."""
        size = LINEAR * np.median(np.abs(changes[changes != 0])) + 1 / HUGE**2
        process = self._fit("f", trials, np.arcsinh(changes / size) / 2)
        return lambda steps: process.predict(steps).log_expected_improvement(0.0)[:, 0]


def roughness(state: State) -> float:
    """The nugget of the last process of f: the variance that no smooth function explains.

    Ripples and jumps that are finer than the spacing of the points show as such noise.
    """
    return float(state.memory(_Weights, lasting=True).get("f", FIRST_WEIGHTS)[-1])


def _nearest_first(x: Array, trials: Trials, radius: float) -> Trials:
    """The best trial in each cell of a grid, or a converged search would fill the whole fit."""
    trials = trials.take(trials.order())
    trials = trials.take(np.abs(trials.x - x).max(axis=1) < REMOTE * radius)
    cells = np.round((trials.x - x) / (CELL * radius))
    # Finding equal numbers is far quicker than finding equal rows.
    firsts = np.unique(cells @ np.sqrt(np.pi + np.arange(len(x))), return_index=True)[1]
    return trials.take(firsts[np.argsort(np.vecdot(cells[firsts], cells[firsts]))])
