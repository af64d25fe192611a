"""Operators for the `start`, `select` and `survivors` slots, with several objectives."""

import numpy as np

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Asking, Trials
from fepsa.engine.operators import whole_batches
from fepsa.tools.direct.selection import filter_selection, judged_by
from fepsa.tools.fronts.archive import archive_of
from fepsa.tools.modelled.lengths import FIRST_SPAN, learning_start, relearn

MEMBERS = 100  # the size of the population that reports and DEAP's operators see


def front_start(state: State) -> Asking:
    """Begin with `learning_start` at the user's starts, and add a Latin hypercube.

    Without a start the length scales come from the bounds, and only log scales are tested for.

    Yields
    ------
    ndarray, shape (k, n)

    Examples
    --------
    >>> front = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], max_evals=3)
    >>> print(front.history.operator[0])
    front_start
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
    front = archive_of(state).front_values()
    beaten = (((front <= own).all(axis=1) & (front < own).any(axis=1)).any() for own in trials.fs)
    return any(not (lost or violation) for lost, violation in zip(beaten, trials.violation))


@judged_by(_on_the_front)
def front_selection(state: State, offspring: Trials) -> Outcome:
    """Judge the offspring by Pareto dominance, or by the filter while no point is feasible.

    Parameters
    ----------
    offspring : Trials
        The new points. All are archived for `front_search`, even the infeasible ones.

    Returns
    -------
    Outcome
        ``IMPROVED`` if a feasible offspring is nondominated.

    Examples
    --------
    >>> fepsa.strategies.fepsa_pareto().select.func is fepsa.tools.front_selection
    True
    """
    archive = archive_of(state)
    for trial in offspring:
        archive.add(trial, state.initial_step)
    archive.forget(state.rng)
    outcome = filter_selection(state, offspring)
    if len(archive.front):
        return Outcome.IMPROVED if _on_the_front(state, offspring) else Outcome.FAILED
    return outcome


def front_survivors(state: State, offspring: Trials) -> Trials:
    """Keep up to 100 points from end to end of the front; if it is small, the next best too.

    Parameters
    ----------
    offspring : Trials
        Unused, since `front_selection` has archived them.

    Returns
    -------
    Trials

    Examples
    --------
    >>> front = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], max_evals=4)
    >>> len(front.population)
    4
    """
    archive = archive_of(state)
    rows = archive.elite()
    if len(rows) > MEMBERS:
        places = np.linspace(0, len(rows) - 1, MEMBERS).astype(int)
        rows = rows[np.argsort(archive.fs[rows, 0])[places]]
    return archive.trials.take(rows)
