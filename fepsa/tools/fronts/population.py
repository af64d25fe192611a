"""The global search for a Pareto front: differential evolution on Gaussian processes."""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Trials
from fepsa.numerics.geometry.fronts import leads
from fepsa.numerics.threads import single_threaded
from fepsa.tools.evolution.differential import long_step_variation
from fepsa.tools.evolution.nested import new_solver, run_on_model
from fepsa.tools.evolution.toolboxes import de_toolbox
from fepsa.tools.fronts.archive import Move, Proposal, archive_of
from fepsa.tools.fronts.forecast import FITTED, Forecast

MEMBERS, GENERATIONS = 64, 2  # of `de`: a longer search would cost more than fitting the processes
FINALISTS = 12  # candidates whose added hypervolume is computed exactly
REUSE = 600  # after each so many evaluations, one search supplies one more point, to save time
RIVALS = 400  # points of the front that all candidates are compared with; finalists meet them all
LEAPS = -1.5, 0.5  # the range of log10 of a mutation's standard deviation, in initial steps
MOVED = 0.6  # the probability that such a mutation changes a variable
APART = 100  # times the least distance between points: the processes resolve no finer detail
RADIUS = 0.5  # of a new point's trust region: in initial steps, or its distance from the front


class _Candidates(NamedTuple):
    """Points, their predicted objectives, and their log probabilities of feasibility."""

    points: Array
    values: Array
    chances: Array


@dataclass
class _Memory:
    """The last candidates, how many more of them may be evaluated, and the ids of those chosen."""

    candidates: _Candidates | None = None
    uses: int = 0
    chosen: list[int] = field(default_factory=list)


def surrogate_move(state: State) -> Move:
    """Propose the point that maximizes the predicted gain times the probability of feasibility.

    Unlike the quadratic models, the processes cover the whole space, and so find other pieces.
    """
    archive, memory = archive_of(state), state.memory(_Memory, lasting=True, scaled=True)
    known = archive.fs[~archive.trials.failed]
    if len(known) > 1 and not np.ptp(known, axis=0).all():
        # An objective has had only one value, perhaps a penalty, so no model can guide the search.
        yield Proposal(state.space.sample(1, state.rng)[0], ())
        return None
    uses, elite = 1 + state.evaluations // REUSE, archive.trials.take(archive.elite())
    if memory.candidates is None or not memory.uses:
        memory.candidates, memory.uses = _search(state, elite, memory.chosen), uses
    memory.uses -= 1
    (points, values, chances), order = memory.candidates, _cost(state, memory.candidates).argsort()
    new = (k for k in order if not archive.knows(points[k], APART * state.initial_step))
    if not (finalists := list(islice(new, max(FINALISTS // uses, 2)))):
        return None
    best = max(finalists, key=lambda k: math.log(archive.potential(values[k]) + 1e-30) + chances[k])
    chances[best] = -np.inf  # so that it is not chosen again in a batch
    distances = np.abs(elite.x - points[best]).max(axis=1)
    parent, radius = elite[distances.argmin()], RADIUS * max(state.initial_step, distances.min())
    found = yield Proposal(points[best], (parent.id,), values[best], radius)
    memory.chosen = [*memory.chosen[-FITTED // 2 :], found.trial.id]
    return None


@single_threaded
def _search(state: State, elite: Trials, chosen: list[int]) -> _Candidates:
    """All the points that `de` tries on the processes, from mutants of the front."""
    forecast, solver = Forecast(state, chosen), new_solver(state, de_toolbox(MEMBERS))
    tried: list[_Candidates] = []

    def model(points: Array) -> Array:
        tried.append(_Candidates(points, *forecast.predict(points)))
        return _cost(state, tried[-1])

    solver.starts = _mutants(state, elite.take(state.rng.integers(len(elite), size=MEMBERS)))
    run_on_model(solver, model, GENERATIONS)
    return _Candidates(*map(np.concatenate, zip(*tried)))


def _cost(state: State, candidates: _Candidates) -> Array:
    """Minus the log of the expected gain, estimated by the cube between a point and the front."""
    archive = archive_of(state)
    if not len(archive.front):
        return -candidates.chances
    rivals = archive.covered()
    rivals = rivals[state.rng.permutation(len(rivals))[:RIVALS]]
    side = leads(archive.scaled(rivals), archive.scaled(candidates.values))
    volumes = np.where(side > 0, state.objectives * np.log(side.clip(1e-8, 1)), side - 100)
    return -candidates.chances - volumes


def _mutants(state: State, parents: Trials) -> Array:
    """Redraw one variable of every second parent, and give the others a Gaussian mutation."""
    rng, (k, n), step = state.rng, parents.x.shape, state.initial_step
    lengths = (step * 10 ** rng.uniform(*LEAPS, (k, 1))).clip(state.space.grid)
    points = parents.x + lengths * rng.standard_normal((k, n)) * (rng.random((k, n)) < MOVED)
    points[::2] = long_step_variation(state, parents.take(slice(None, None, 2)), step=0.0)
    return state.space.project(points)
