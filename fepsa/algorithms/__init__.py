"""The loop with an observer, for the drivers that do not use a solver yet."""

from collections.abc import Callable

from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.engine.evolve import Loop
from fepsa.evaluation.gateway import Requests
from fepsa.tools.evidence.confirmation import confirm

Observer = Callable[[State], Status | None]


def evolve(state: State, observe: Observer) -> Requests:
    """A run, or the rest of one: yields requests, is sent their trials, returns why it ended."""
    loop = Loop(state, confirm if state.objectives == 1 else None)
    if not len(state.population):
        loop.resume()
    while loop.status is None:
        if loop.request is not None:
            loop.resume((yield loop.request))
        elif (status := observe(state)) is not None:
            return status
        else:
            loop.resume()
    return loop.status
