"""Single descents of the user's method, or of the default, that can be paused on their way."""

import copy
import math
from collections.abc import Callable
from weakref import WeakSet

from deap.base import Toolbox

from fepsa import strategies, tools
from fepsa.algorithms import evolve
from fepsa.base.space import Space
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import unwrap
from fepsa.optimize.errands import Errand, Stop, limit_reached
from fepsa.optimize.session import Session
from fepsa.studies.niching.optima import Optimum
from fepsa.tools.direct.start import slope_steps

LEAST_STEP = 100  # times the method's least: a first step must leave room to converge
ENDS = Status.CONVERGED, Status.UNVERIFIED, Status.STALLED


class Descents:
    """Begins and runs descents, each of which asks for `width` points at a time."""

    def __init__(self, session: Session, width: int) -> None:
        self._session, self._width, self.rng = session, width, session.new_rng()
        self._near: WeakSet[State] = WeakSet()
        self._usual: Array | None = None  # the outputs at the latest start of any other descent
        self.method = self.modelled = _made_local(session.toolbox)
        if not is_modelled(self.method):
            self.modelled = _made_local(strategies.fepsa())
            self.modelled.register("violation", session.box.norm)

    def begin(self, toolbox: Toolbox, x: Array) -> State:
        """A descent from a point in the user's units, of which nothing is known."""
        session = self._session
        state = session.new_state(toolbox, session.problem.space.to_scaled(x[None]))
        del session.states[1:]  # thousands of them would fill the memory
        if session.problem.variables.unordered.any():
            state.space = state.space.at(x)
            state.starts = state.space.to_scaled(x[None])
        state.batch_size, state.persistent = self._width, False
        return state

    def begin_near(self, toolbox: Toolbox, x: Array, step: float, space: Space) -> State:
        """A descent that is to stay near its start, in variables that another has learnt."""
        if is_modelled(toolbox):
            (toolbox := copy.copy(toolbox)).register("start", near_start)
        state = self.begin(toolbox, x)
        state.space, state.starts = space, space.project(space.to_scaled(x[None]))
        state.step = min(max(step, LEAST_STEP * state.min_step, space.grid.min()), state.step)
        self._near.add(state)
        return state

    def run(self, state: State, pauses: Callable[[Trial], bool]) -> Errand[bool]:
        """Go on until the descent ends, or `pauses` at its best point; say whether it ended."""

        def observe(state: State) -> Status | None:
            status = limit_reached(self._session.monitor(state))
            if status is not None or not len(state.population):
                return status
            # The probes take f's size from the first point, and a good start would understate it.
            if state not in self._near:
                self._usual = state.first
            elif self._usual is not None and not state.generation:
                state.first = self._usual
            return Status.UNFINISHED if pauses(lead_of(state)) else None

        status = yield from evolve(state, observe)
        if status not in (*ENDS, Status.UNFINISHED):
            raise Stop(status)
        return status in ENDS

    def end_of(self, state: State) -> Optimum | None:
        """Where a descent has ended, if that is feasible, and not only by ``h_min``."""
        record = self._session.gateway.record
        if not state.feasible or record.table[state.feasible.id, 1] > 0:
            return None
        return Optimum(lead_of(state), state.space, state.evidence)


def lead_of(state: State) -> Trial:
    """A descent's best point, in the user's units."""
    return state.space.unscaled(Trials.join(state.incumbents[:1]))[0]


def is_modelled(toolbox: Toolbox) -> bool:
    """Whether it is the default's descent, or one made from it."""
    return unwrap(toolbox.done) is tools.descent_is_over


def near_start(state: State) -> Asking:
    """The start and a step along each axis. Steps so short say nothing of the lengths."""
    if (start := (yield state.starts).best()).f < math.inf:
        yield slope_steps(state, start.x)


def near_population(state: State) -> Array:
    """A population within a step of the start: one that spans the space would forget it."""
    points, start = tools.population_start(state), state.starts[0]
    points[1:] = start + state.step * state.rng.uniform(-1, 1, points[1:].shape)
    return state.space.project(points)


def _made_local(method: Toolbox) -> Toolbox:
    toolbox = copy.copy(method)
    if unwrap(getattr(toolbox, "start", near_start)) is tools.population_start:
        toolbox.register("start", near_population)
    toolbox.register("restart", tools.no_restart)
    if is_modelled(toolbox):
        toolbox.register("done", tools.descent_is_over, patient=True)
        toolbox.register("restart", tools.share_budget, ways=[])  # it may learn lengths
    return toolbox
