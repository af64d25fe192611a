"""Children of the front, of which Gaussian processes choose one in hundreds."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.fronts import leads
from fepsa.numerics.gaussian_process import GaussianProcess, tuned
from fepsa.numerics.threads import single_threaded
from fepsa.tools.fronts.survey import BEYOND, Move, Proposal, Survey, survey_of

CHILDREN, FINALISTS = 150, 12  # in each of two broods; the best of the first are the next parents
FITTED, TUNED = 150, 120  # the most points of a process, and of its tuning: each costs their cube
NEWEST, FAVOUR = 20, 0.2  # so many trials are always among them, and the front's are likelier
RETUNING = 1.2  # the processes are tuned anew when the evaluations have grown by this factor
MAX_CONSTRAINTS = 8  # that get a process: those broken most often
LINEAR = 1.0  # times the median deviation: beyond it, an output is taken by its logarithm
OPTIMISM = 1.0  # standard deviations by which a child's objectives are taken to be lower
RIVALS = 400  # points of the front against which all children are weighed; finalists meet all
WEIGHTS, CROSSING = (0.1, 1.0), 1.5  # a difference's factor; a third of the children take all of it
LEAPS, MOVED = (-1.5, 0.5), 0.6  # a Gaussian's powers of ten, in first steps; its share of genes
APART = 100  # times the least distance between points: the processes resolve no finer detail
RADIUS = 0.5  # in first steps, of a child's trust region


@dataclass
class _Experience:
    """Each output's parameters, the evaluations at their tuning, and the ids of the children."""

    parameters: dict[int, Array] = field(default_factory=dict)
    tuned_at: dict[int, int] = field(default_factory=dict)
    children: list[int] = field(default_factory=list)


def screened_child(state: State) -> Move:
    """The child of most hypervolume, by an optimistic prediction, times its chance to be feasible.

    Unlike the models it sees the whole space, and so finds the other pieces of a front.
    """
    survey, experience = survey_of(state), state.memory(_Experience, lasting=True, scaled=True)
    if (proposal := _best_child(state, survey, experience)) is not None:
        outcome = yield proposal
        survey.notes["radius"][outcome.rows] = RADIUS * state.initial_step
        experience.children = [*experience.children[-FITTED // 2 :], outcome.trial.id]
    return None


@single_threaded
def _best_child(state: State, survey: Survey, experience: _Experience) -> Proposal | None:
    judge, elite = _Judge(state, survey, experience), survey.trials.take(survey.elite())
    children, parents = _bred(state, elite.x, elite.ids)
    top = judge.order(children)[:FINALISTS]
    more, theirs = _bred(state, children[top], parents[top])
    children, parents = np.vstack((children[top], more)), np.append(parents[top], theirs)
    order = judge.order(children)[: 2 * FINALISTS]
    new = [k for k in order if not survey.knows(children[k], APART * state.initial_step)][
        :FINALISTS
    ]
    if not new:
        return None
    values, chances = judge.predict(children[new])
    best = (np.log([survey.potential(own) + 1e-30 for own in values]) + chances).argmax()
    return Proposal(children[new[best]], (int(parents[new[best]]),), values[best])


def _bred(state: State, parents: Array, ids: Array) -> tuple[Array, Array]:
    """Children by a difference, by a Gaussian or with one gene drawn anew; their parents' ids."""
    rng, known, shape = state.rng, survey_of(state).trials.x, (CHILDREN, state.space.n)
    chosen, mates = rng.integers(len(parents), size=(2, CHILDREN))
    bases, (anywhere, crossing, weights, leaps) = parents[chosen], rng.random((4, CHILDREN, 1))
    others = np.where(anywhere < 0.5, rng.choice(known, CHILDREN), bases)
    differences = np.interp(weights, (0, 1), WEIGHTS) * (parents[mates] - others)
    lengths = np.maximum(
        state.initial_step * 10 ** np.interp(leaps, (0, 1), LEAPS), state.space.grid
    )
    kinds = [
        bases + differences * (rng.random(shape) < CROSSING * crossing),
        bases + lengths * rng.standard_normal(shape) * (rng.random(shape) < MOVED),
        np.where(rng.random(shape).argsort() == 0, state.space.sample(CHILDREN, rng), bases),
    ]
    return state.space.project(np.choose(rng.integers(3, size=(CHILDREN, 1)), kinds)), ids[chosen]


class _Judge:
    """Processes of the objectives, of the constraints that have been broken, and of failure."""

    def __init__(self, state: State, survey: Survey, experience: _Experience) -> None:
        trials, count = survey.trials.take(_chosen(state, survey, experience)), state.objectives
        self._survey, self._spread = survey, np.sqrt(trials.x.var(axis=0).mean()) + 1e-100
        good, misses = trials.take(~trials.failed), np.abs(trials.h[~trials.failed])
        self._middle = np.median(survey.fs[survey.elite()], axis=0)
        # No child meets an equality, but it may come as near as the better points did.
        outputs = np.hstack((good.fs - self._middle, good.g, misses - np.median(misses, axis=0)))
        sizes = LINEAR * np.median(np.abs(outputs), axis=0) + 1e-12 * np.abs(outputs).max(axis=0)
        self._sizes, outputs = sizes[:count], np.arcsinh(outputs / (sizes + 1e-300))
        broken = (outputs[:, count:] > 0).sum(axis=0)
        often = np.argsort(-broken, kind="stable")[: min(np.count_nonzero(broken), MAX_CONSTRAINTS)]
        tables = {k: (good.x, outputs[:, k]) for k in [*range(count), *(count + often).tolist()]}
        tables |= {-1: (trials.x, trials.failed - 0.5)} if trials.failed.any() else {}
        self._processes = [
            _process(state, experience, key, points / self._spread, values)
            for key, (points, values) in tables.items()
        ]
        rivals = survey.scaled(survey.covered()) if len(survey.front) else survey.fs[:0]
        self._rivals = rivals[state.rng.permutation(len(rivals))[:RIVALS]]

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Optimistic objectives, and the logarithms of the chances to be feasible."""
        both = [process.predict(points / self._spread) for process in self._processes]
        (means, doubts), count = np.transpose(both, (1, 2, 0)), len(self._sizes)
        lowest = (means - OPTIMISM * doubts)[:, :count].clip(-20, 20)
        chances = log_ndtr((-means / doubts)[:, count:].clip(-1e9)).sum(axis=1)
        return self._middle + self._sizes * np.sinh(lowest), chances

    def order(self, points: Array) -> Array:
        """Best first, with the cube that fits under the front in place of the hypervolume."""
        values, chances = self.predict(points)
        if not len(self._rivals):
            return np.argsort(-chances)
        scaled = self._survey.scaled(values)
        lead = np.minimum(leads(self._rivals, scaled), 1 + BEYOND - scaled.max(axis=1))
        volumes = np.where(lead > 0, len(self._sizes) * np.log(lead.clip(1e-8)), lead - 100)
        return np.argsort(-volumes - chances)


def _chosen(state: State, survey: Survey, experience: _Experience) -> Array:
    """The rows to fit. The last children are among them, or they would be tried again."""
    draws = state.rng.random(len(survey.trials))
    draws[survey.front] -= FAVOUR
    draws[-NEWEST:] = draws[np.isin(survey.trials.ids, experience.children)] = -1.0
    draws[survey.elite()[0]] = -2.0  # so that one has values
    return np.argsort(draws)[:FITTED]


def _process(
    state: State, experience: _Experience, key: int, points: Array, values: Array
) -> GaussianProcess:
    if state.evaluations >= RETUNING * experience.tuned_at.get(key, 0):
        rows, known = state.rng.permutation(len(points))[:TUNED], experience.parameters.get(key)
        experience.parameters[key] = tuned(points[rows], values[rows], known)
        experience.tuned_at[key] = state.evaluations
    return GaussianProcess(points, values, experience.parameters[key])
