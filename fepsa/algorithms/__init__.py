"""The one loop that runs every method."""

from fepsa.algorithms.first_phase import find_usable_start, guided_generations
from fepsa.algorithms.loop import Observer, begin, run_operator
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.evaluation.gateway import Requests
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.protocol import refuse_misfits

__all__: list[str] = []

SLOTS = (
    "setup",
    "start",
    "search",
    "accepts",
    "parents",
    "pattern",
    "mutate",
    "select",
    "survivors",
    "adapt",
    "done",
    "restart",
    "mesh",
    "violation",
)
POPULATION_SLOTS = ("vary", "survive")  # only the operators that read them need them


def prepare(state: State) -> None:
    """Set a new state up, and refuse operators that cannot work, before any evaluation."""
    toolbox = state.toolbox
    for slot in SLOTS:
        if not callable(getattr(toolbox, slot, None)):
            raise TypeError(
                f"the toolbox has no {slot!r}; begin from one of fepsa.strategies and replace parts"
            )
    toolbox.setup(state)
    for slot in SLOTS + POPULATION_SLOTS if state.space.n else ():
        if hasattr(toolbox, slot):
            refuse_misfits(state, getattr(toolbox, slot))


def evolve(state: State, observe: Observer) -> Requests:
    """A run, or the rest of one: yields requests, is sent their trials, returns why it ended."""
    toolbox = state.toolbox
    if state.space.n and not len(state.population):
        starts = yield from run_operator(state, toolbox.start)
        usable = yield from find_usable_start(state, starts, observe)
        if isinstance(usable, Status):
            return usable
        begin(state, usable)
    if state.space.n:
        status = yield from guided_generations(state, observe)
        if status is Status.CONVERGED and state.feasible and state.objectives == 1:
            if not (state.evidence and state.evidence.covers(state.feasible.f)):
                yield from run_operator(state, confirm)
            return Status.UNVERIFIED if state.evidence and state.evidence.reason else status
        return status
    yield from run_operator(state, lambda state: state.space.lower[None])
    return Status.EXHAUSTED
