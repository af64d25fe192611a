"""The whole run of one method, as a loop that can be paused."""

from collections.abc import Generator
from typing import Any

from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.first_phase import find_usable_start, follow_guide
from fepsa.engine.loop import begin, generation, run_operator
from fepsa.engine.operators import Operator, refuse_misfits
from fepsa.evaluation.gateway import Request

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
    """Set up a new state, and reject unsuitable operators before any evaluation."""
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


def evolve(state: State, confirm: Operator | None) -> Generator[Request | None, Trials, Status]:
    """Run a method from its start, or from the end of any generation, and return why it ended.

    The generator yields requests and is sent their trials. It yields None after the start and after
    each generation, when the state alone describes the run and can be copied. `confirm` probes the
    point at which the method converges, unless the method has already done so.
    """
    if not (state.space.n or len(state.population)):
        yield from run_operator(state, only_point)
        return Status.EXHAUSTED
    if not len(state.population):
        starts = yield from run_operator(state, state.toolbox.start)
        if (usable := (yield from find_usable_start(state, starts))) is None:
            return Status.STALLED
        begin(state, usable)
        yield None
    while True:
        yield from follow_guide(state)
        if (status := (yield from generation(state))) is not None:
            break
        yield None
    if confirm is None or status is not Status.CONVERGED or not state.feasible:
        return status
    if not (state.evidence and state.evidence.covers(state.feasible.f)):
        yield from run_operator(state, confirm)
    return Status.UNVERIFIED if state.evidence and state.evidence.reason else status


def only_point(state: State) -> Array:
    """The one point of a space whose variables are all fixed."""
    return state.space.lower[None]


class Loop:
    """The generator `evolve` for one state, with the reason for its current pause.

    Attributes
    ----------
    request : Request or None
        The points that the loop is waiting for; None between generations and at the end.
    status : Status or None
        Why the loop ended; None while it is running.
    """

    def __init__(self, state: State, confirm: Operator | None = None) -> None:
        self.state = state
        self.request: Request | None = None
        self.status: Status | None = None
        self._steps: Generator[Request | None, Any, Status] = evolve(state, confirm)

    def resume(self, trials: Trials | None = None) -> None:
        """Run to the next pause. `trials` answer the current `request`, if there is one."""
        try:
            self.request = self._steps.send(trials)
        except StopIteration as ended:
            self.request, self.status = None, ended.value


def run_nested(state: State, inner: State) -> Asking:
    """Within an operator of `state`, run the start or the next generation of another method.

    The `inner` state shares the space of the outer state, and may be kept in its memory. The points
    are rounded to the outer mesh and credited to the outer operator. The return value is the reason
    why the inner method has ended, or None.
    """
    inner.newest, inner.batch_size = state.newest, state.batch_size
    (loop := Loop(inner)).resume()
    while (request := loop.request) is not None:
        state.lineage = [origin.parents for origin in request.origins]
        trials = yield state.snap(request.points)
        loop.resume(trials.take(slice(None)))  # drops the hints, which the outer method handles
    return loop.status
