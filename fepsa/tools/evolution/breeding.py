"""Choosing parents, and evaluating the children that the `vary` slot makes of them."""

from types import GeneratorType
from typing import Any

from fepsa.base.state import State
from fepsa.base.trials import Asking, Trials
from fepsa.engine.operators import as_points, ask, name_of, requires
from fepsa.tools.evolution.repair import repaired


def tournament_parents(state: State, *, count: int | None = None, entrants: int = 2) -> Trials:
    """Choose the parents by tournaments, which the order of the `survive` slot decides.

    Parameters
    ----------
    count : int, optional
        The number of tournaments; by default one for each member.
    entrants : int
        The members in each tournament. With 1, the choice is uniformly random.

    Returns
    -------
    Trials
        The winners.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(size=6)
    >>> toolbox.register("parents", fepsa.tools.tournament_parents, count=2, entrants=3)
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g04"), method=toolbox, max_evals=9, seed=0)
    >>> result.history.generation.tolist()
    [0, 0, 0, 0, 0, 0, 1, 1, 2]
    """
    members = state.population
    draws = state.rng.integers(len(members), size=(count or len(members), entrants))
    return members.take(draws.min(axis=1))


def _has_variation(state: State, **_: Any) -> str | None:
    return None if hasattr(state.toolbox, "vary") else "the toolbox needs an operator as 'vary'"


@requires(_has_variation)
def breed(state: State, parents: Trials) -> Asking:
    """Fill the `mutate` slot with the children of the toolbox's `vary` operator.

    If `vary` gives one child for each parent and names no parents, child i belongs to parent i.
    Unlike a poll, breeding also follows a successful search, or the population might never change.

    Parameters
    ----------
    parents : Trials
        The points that are passed on to `vary`.

    Yields
    ------
    ndarray, shape (k, n)
        The children, repaired by the `repair` slot and moved into the space and onto the mesh.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("mutate", fepsa.tools.breed)
    >>> toolbox.register("vary", lambda state, parents: parents.x - 2.2)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=2).x
    array([-2.])
    """
    state.operator = name_of(state.toolbox.vary)
    asking = state.toolbox.vary(state, parents)
    asking = asking if isinstance(asking, GeneratorType) else ask(asking)
    proposal = next(asking, None)
    while proposal is not None:
        points = as_points(state, proposal)
        if state.lineage is None and len(points) == len(parents):
            state.name_parents(parents)
        children = yield state.snap(repaired(state, points, parents))
        try:
            proposal = asking.send(children)
        except StopIteration:
            return


breed.unconditional = True  # type: ignore[attr-defined]
