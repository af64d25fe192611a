"""Children of the front, of which Gaussian processes choose one in hundreds."""

import math
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array
from fepsa.numerics.geometry.fronts import leads
from fepsa.numerics.threads import single_threaded
from fepsa.tools.fronts.forecast import FITTED, Forecast
from fepsa.tools.fronts.survey import Move, Proposal, Survey, survey_of

CHILDREN, FINALISTS = 150, 12  # in each of two broods; the best of the first are the next parents
REUSE = 600  # evaluations, after each of which a brood gives one child more: the front has settled
RIVALS = 400  # points of the front against which all children are weighed; finalists meet all
WEIGHTS, CROSSING = (0.1, 1.0), 1.5  # a difference's factor; a third of the children take all of it
LEAPS, MOVED = (-1.5, 0.5), 0.6  # a Gaussian's powers of ten, in first steps; its share of genes
APART = 100  # times the least distance between points: the processes resolve no finer detail
RADIUS = 0.5  # in first steps, of a child's trust region


class _Brood(NamedTuple):
    """Children, their parents' ids, their objectives, and the logarithms of their chances."""

    points: Array
    parents: Array
    values: Array
    chances: Array

    def take(self, which: Array) -> "_Brood":
        return _Brood(*(column[which] for column in self))


@dataclass
class _Nursery:
    """The last brood, how many more children it may give, and the ids of the chosen ones."""

    brood: _Brood | None = None
    turns: int = 0
    chosen: list[int] = field(default_factory=list)


def screened_child(state: State) -> Move:
    """The child of most hypervolume, by an optimistic prediction, times its chance to be feasible.

    Unlike the models it sees the whole space, and so finds the other pieces of a front.
    """
    survey, nursery = survey_of(state), state.memory(_Nursery, lasting=True, scaled=True)
    turns = 1 + state.evaluations // REUSE
    if nursery.brood is None or not nursery.turns:
        nursery.brood, nursery.turns = _new_brood(state, nursery.chosen), turns
    brood = nursery.brood = _best_first(state, nursery.brood)
    nursery.turns -= 1
    new = (k for k, x in enumerate(brood.points) if not survey.knows(x, APART * state.initial_step))
    if not (finalists := list(islice(new, max(FINALISTS // turns, 2)))):
        return None
    best = max(finalists, key=lambda k: _log_gain(survey, brood.values[k]) + brood.chances[k])
    brood.chances[best] = -np.inf  # so that it is not chosen again in a batch
    parents, radius = (int(brood.parents[best]),), RADIUS * state.initial_step
    found = yield Proposal(brood.points[best], parents, brood.values[best], radius)
    nursery.chosen = [*nursery.chosen[-FITTED // 2 :], found.trial.id]
    return None


@single_threaded
def _new_brood(state: State, chosen: list[int]) -> _Brood:
    survey, forecast = survey_of(state), Forecast(state, chosen)
    elite = survey.trials.take(survey.elite())
    points, parents = _bred(state, elite.x, elite.ids)
    first = _best_first(state, _Brood(points, parents, *forecast.predict(points)))
    first = first.take(np.arange(FINALISTS))
    points, parents = _bred(state, first.points, first.parents)
    return _Brood(*map(np.concatenate, zip(first, (points, parents, *forecast.predict(points)))))


def _best_first(state: State, brood: _Brood) -> _Brood:
    """The cube that fits between a child and the front stands in for its hypervolume."""
    survey, worth = survey_of(state), brood.chances
    if len(survey.front):
        rivals = survey.covered()
        rivals = rivals[state.rng.permutation(len(rivals))[:RIVALS]]
        lead = leads(survey.scaled(rivals), survey.scaled(brood.values))
        worth = worth + np.where(
            lead > 0, state.objectives * np.log(lead.clip(1e-8, 1)), lead - 100
        )
    return brood.take(np.argsort(-worth))


def _log_gain(survey: Survey, values: Array) -> float:
    return math.log(survey.potential(values) + 1e-30)


def _bred(state: State, parents: Array, ids: Array) -> tuple[Array, Array]:
    """Children by a difference, by a Gaussian or with one gene drawn anew; their parents' ids."""
    rng, known, shape = state.rng, survey_of(state).trials.x, (CHILDREN, state.space.n)
    chosen, mates = rng.integers(len(parents), size=(2, CHILDREN))
    bases, (anywhere, crossing, weights, leaps) = parents[chosen], rng.random((4, CHILDREN, 1))
    others = np.where(anywhere < 0.5, rng.choice(known, CHILDREN), bases)
    differences = np.interp(weights, (0, 1), WEIGHTS) * (parents[mates] - others)
    lengths = (state.initial_step * 10 ** np.interp(leaps, (0, 1), LEAPS)).clip(state.space.grid)
    kinds = [
        bases + differences * (rng.random(shape) < CROSSING * crossing),
        bases + lengths * rng.standard_normal(shape) * (rng.random(shape) < MOVED),
        np.where(rng.random(shape).argsort() == 0, state.space.sample(CHILDREN, rng), bases),
    ]
    return state.space.project(np.choose(rng.integers(3, size=(CHILDREN, 1)), kinds)), ids[chosen]
