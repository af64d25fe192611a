"""Gaussian processes that predict the objectives and feasibility of any point in the space."""

from collections.abc import Callable

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.numerics.surrogates.gaussian_process import GaussianProcess, Prediction, tuned
from fepsa.tools.fronts.archive import archive_of

FITTED, TUNED = 150, 120  # the most points for fitting and for tuning; the time is cubic in each
NEWEST, FAVOUR = 20, 0.2  # the newest trials are always fitted, and those on the front more often
RETUNING = 1.2  # hyperparameters are tuned again when the evaluations have grown by this factor
MAX_CONSTRAINTS = 8  # only the constraints that are violated most often get a process
OPTIMISM = 1.0  # standard deviations below the mean, for the lower confidence bound
CAUTION = 2.0  # the exponent of the probability of feasibility, which is too high near sharp edges
FAILURE = -1  # the key of the process that predicts failures, in place of an output's index


class _Tunings(dict[int, tuple[Array, int]]):
    """Each output's hyperparameters, and the count of evaluations at which they were tuned."""


class Forecast:
    """Gaussian processes of the objectives, of the violated constraints, and of failure.

    The trials with the ids `chosen` are always fitted, so that similar points are not chosen again.
    """

    def __init__(self, state: State, chosen: list[int]) -> None:
        archive, trials, count = archive_of(state), _fitted(state, chosen), state.objectives
        good, misses = trials.take(~trials.failed), np.abs(trials.h[~trials.failed])
        self._spread = np.sqrt(trials.x.var(axis=0).mean()) + 1e-100
        self._middle = np.median(archive.fs[archive.elite()], axis=0)
        # No point meets an equality by chance, so a residual below the median counts as feasible.
        outputs = np.hstack((good.fs - self._middle, good.g, misses - np.median(misses, axis=0)))
        # The arcsinh below is linear up to these sizes and logarithmic beyond, to damp outliers.
        sizes = np.median(np.abs(outputs), axis=0) + 1e-12 * np.abs(outputs).max(axis=0)
        self._sizes, outputs = sizes[:count], np.arcsinh(outputs / (sizes + 1e-300))
        broken = (outputs[:, count:] > 0).sum(axis=0)
        often = np.argsort(-broken, kind="stable")[: min(np.count_nonzero(broken), MAX_CONSTRAINTS)]
        tables = {k: (good.x, outputs[:, k]) for k in [*range(count), *(count + often).tolist()]}
        tables |= {FAILURE: (trials.x, trials.failed - 0.5)} if trials.failed.any() else {}
        self._processes = [
            _process(state, output, points / self._spread, values)
            for output, (points, values) in tables.items()
        ]

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Lower confidence bounds of the objectives, and the log probabilities of feasibility."""
        each = [predict(points / self._spread) for predict in self._processes]
        outputs, count = Prediction(*map(np.hstack, zip(*each))), len(self._sizes)
        lowest = (outputs.mean - OPTIMISM * outputs.std)[:, :count].clip(-20, 20)
        chances = outputs.log_probability_below(0.0)[:, count:].sum(axis=1)
        with np.errstate(over="ignore"):  # the archive clips what is infinite
            return self._middle + self._sizes * np.sinh(lowest), CAUTION * chances


def _fitted(state: State, chosen: list[int]) -> Trials:
    archive = archive_of(state)
    draws = state.rng.random(len(archive.trials))
    draws[archive.front] -= FAVOUR
    draws[-NEWEST:] = draws[np.isin(archive.trials.ids, chosen)] = -1.0
    draws[archive.elite()[0]] = -2.0  # so that at least one fitted trial has values
    return archive.trials.take(np.argsort(draws)[:FITTED])


def _process(
    state: State, output: int, points: Array, values: Array
) -> Callable[[Array], Prediction]:
    tunings, level = state.memory(_Tunings, lasting=True, scaled=True), values.mean()
    parameters, tuned_at = tunings.get(output, (None, 0))
    if parameters is None or state.evaluations >= RETUNING * tuned_at:
        rows = state.rng.permutation(len(points))[:TUNED]
        parameters = tuned(points[rows], values[rows] - level, parameters)
        tunings[output] = parameters, state.evaluations
    lengths, nugget = np.split(np.exp(parameters), [-1])
    process = GaussianProcess(points / lengths, values[:, None] - level, nugget)

    def predict(x: Array) -> Prediction:
        mean, std = process.predict(x / lengths)
        return Prediction(mean + level, std)

    return predict
