"""Choosing parents, and evaluating the children that the `vary` slot makes of them."""

from types import GeneratorType
from typing import Any

from fepsa.base.state import State
from fepsa.base.trials import Asking, Trials
from fepsa.engine.operators import as_points, ask, name_of, requires
from fepsa.tools.evolution.repair import repaired


def tournament_parents(state: State, *, count: int | None = None, entrants: int = 2) -> Trials:
    """The winners of `count` tournaments, by default one for each member.

    The population's order decides, and so the `survive` slot does. One entrant is a random choice.
    """
    members = state.population
    draws = state.rng.integers(len(members), size=(count or len(members), entrants))
    return members.take(draws.min(axis=1))


def _has_variation(state: State, **_: Any) -> str | None:
    return None if hasattr(state.toolbox, "vary") else "the toolbox needs an operator as 'vary'"


@requires(_has_variation)
def breed(state: State, parents: Trials) -> Asking:
    """For the `mutate` slot: the children of ``toolbox.vary``, moved into the space and mesh.

    If it gives as many as there are parents and names no others, each is its own parent's. Unlike a
    poll, it is not left out after a successful search: that could starve the population for good.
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
