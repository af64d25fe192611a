"""The global search of a front: `de` on Gaussian processes, whose best point is evaluated."""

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

MEMBERS, GENERATIONS = 64, 2  # of `de`: a longer search would cost more than the processes' fit
FINALISTS = 12  # candidates whose hypervolume is computed exactly
REUSE = 600  # evaluations, after each of which a search gives one point more: the front has settled
RIVALS = 400  # points of the front against which all candidates are weighed; finalists meet all
LEAPS, MOVED = (-1.5, 0.5), 0.6  # a Gaussian's powers of ten, in first steps; its share of genes
APART = 100  # times the least distance between points: the processes resolve no finer detail
RADIUS = 0.5  # of a new point's trust region: in first steps, or its distance from the front


class _Candidates(NamedTuple):
    """Points, their predicted objectives, and the logarithms of their chances to be feasible."""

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
    """The point of most hypervolume, by an optimistic prediction, times its chance to be feasible.

    Unlike the models it sees the whole space, and so finds the other pieces of a front.
    """
    archive, memory = archive_of(state), state.memory(_Memory, lasting=True, scaled=True)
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
    """-ln of the expected gain, with the cube between a point and the front as its hypervolume."""
    archive = archive_of(state)
    if not len(archive.front):
        return -candidates.chances
    rivals = archive.covered()
    rivals = rivals[state.rng.permutation(len(rivals))[:RIVALS]]
    side = leads(archive.scaled(rivals), archive.scaled(candidates.values))
    volumes = np.where(side > 0, state.objectives * np.log(side.clip(1e-8, 1)), side - 100)
    return -candidates.chances - volumes


def _mutants(state: State, parents: Trials) -> Array:
    """Of every second parent with one variable drawn anew; of the others by a Gaussian step."""
    rng, (k, n), step = state.rng, parents.x.shape, state.initial_step
    lengths = (step * 10 ** rng.uniform(*LEAPS, (k, 1))).clip(state.space.grid)
    points = parents.x + lengths * rng.standard_normal((k, n)) * (rng.random((k, n)) < MOVED)
    points[::2] = long_step_variation(state, parents.take(slice(None, None, 2)), step=0.0)
    return state.space.project(points)
