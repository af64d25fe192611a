"""Operators for the `start`, `select` and `survivors` slots of a front."""

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Asking, Trials
from fepsa.engine.operators import whole_batches
from fepsa.tools.direct.selection import filter_selection, judged_by
from fepsa.tools.fronts.archive import archive_of
from fepsa.tools.modelled.lengths import FIRST_SPAN, learning_start, relearn

MEMBERS = 100  # of the population that reports and DEAP's operators see; the front keeps them all


def front_start(state: State) -> Asking:
    """`learning_start` from the user's starts, and then a Latin hypercube.

    Without a start only the decades are tested for: the lengths at a random point say less about
    a whole front than the bounds do.
    """
    count = whole_batches(state, state.space.n + 1)
    if len(state.starts):
        yield from learning_start(state)
    elif (best := (yield state.space.sample(count, state.rng)).best()).f < np.inf:
        lengths = state.space.units.lengths(state.space.to_user(best.x))
        yield from relearn(state, best, lengths, FIRST_SPAN)
    state.name_parents()
    yield state.space.sample(count, state.rng)


def _on_the_front(state: State, trials: Trials) -> bool:
    archive = archive_of(state)
    front = archive.fs[archive.front].reshape(-1, state.objectives)
    beaten = (((front <= own).all(axis=1) & (front < own).any(axis=1)).any() for own in trials.fs)
    return any(not (lost or violation) for lost, violation in zip(beaten, trials.violation))


@judged_by(_on_the_front)
def front_selection(state: State, offspring: Trials) -> Outcome:
    """Pareto dominance among the feasible points. The others stay known, to be restored from."""
    archive = archive_of(state)
    for trial in offspring:
        archive.add(trial, state.initial_step)
    archive.forget(state.rng)
    outcome = filter_selection(state, offspring)
    if len(archive.front):
        return Outcome.IMPROVED if _on_the_front(state, offspring) else Outcome.FAILED
    return outcome


def front_survivors(state: State, offspring: Trials) -> Trials:
    """Up to 100 points of the front, from end to end; while it has few, the next best too."""
    archive = archive_of(state)
    rows = archive.elite()
    if len(rows) > MEMBERS:
        places = np.linspace(0, len(rows) - 1, MEMBERS).astype(int)
        rows = rows[np.argsort(archive.fs[rows, 0])[places]]
    return archive.trials.take(rows)
