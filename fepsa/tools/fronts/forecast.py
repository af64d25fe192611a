"""What Gaussian processes expect of a point anywhere in the space."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.numerics.surrogates.gaussian_process import GaussianProcess, Prediction, tuned
from fepsa.tools.fronts.archive import archive_of

FITTED, TUNED = 150, 120  # the most points of a process, and of its tuning: each costs their cube
NEWEST, FAVOUR = 20, 0.2  # so many trials are always among them, and the front's are likelier
RETUNING = 1.2  # a process is tuned anew when the evaluations have grown by this factor
MAX_CONSTRAINTS = 8  # that get a process: those broken most often
LINEAR = 1.0  # times the median deviation: beyond it, an output is taken by its logarithm
OPTIMISM = 1.0  # standard deviations by which the objectives are taken to be lower
CAUTION = 2.0  # the power of a chance to be feasible, which sharp constraints make look too large
FAILURE = -1  # in place of an output's index


@dataclass
class _Tunings:
    """Each output's parameters, and the evaluations at their tuning."""

    parameters: dict[int, Array] = field(default_factory=dict)
    made_at: dict[int, int] = field(default_factory=dict)


class Forecast:
    """Processes of the objectives, of the constraints that have been broken, and of failure.

    The trials whose ids are `chosen` are fitted first, or their like would be chosen again.
    """

    def __init__(self, state: State, chosen: list[int]) -> None:
        archive, trials, count = archive_of(state), _fitted(state, chosen), state.objectives
        good, misses = trials.take(~trials.failed), np.abs(trials.h[~trials.failed])
        self._spread = np.sqrt(trials.x.var(axis=0).mean()) + 1e-100
        self._middle = np.median(archive.fs[archive.elite()], axis=0)
        # No point meets an equality by chance, but it may come as near as the better ones did.
        outputs = np.hstack((good.fs - self._middle, good.g, misses - np.median(misses, axis=0)))
        sizes = LINEAR * np.median(np.abs(outputs), axis=0) + 1e-12 * np.abs(outputs).max(axis=0)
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
        """Optimistic objectives, and the logarithms of the chances to be feasible."""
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
    draws[archive.elite()[0]] = -2.0  # so that one has values
    return archive.trials.take(np.argsort(draws)[:FITTED])


def _process(
    state: State, output: int, points: Array, values: Array
) -> Callable[[Array], Prediction]:
    tunings, level = state.memory(_Tunings, lasting=True, scaled=True), values.mean()
    if state.evaluations >= RETUNING * tunings.made_at.get(output, 0):
        rows, known = state.rng.permutation(len(points))[:TUNED], tunings.parameters.get(output)
        tunings.parameters[output] = tuned(points[rows], values[rows] - level, known)
        tunings.made_at[output] = state.evaluations
    lengths, nugget = np.split(np.exp(tunings.parameters[output]), [-1])
    process = GaussianProcess(points / lengths, values[:, None] - level, nugget)

    def predict(x: Array) -> Prediction:
        mean, std = process.predict(x / lengths)
        return Prediction(mean + level, std)

    return predict
