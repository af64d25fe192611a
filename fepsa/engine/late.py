"""Values that arrive when no operator waits for them."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.space import Space
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Trials
from fepsa.engine.gains import gained
from fepsa.engine.loop import soften
from fepsa.engine.orders import Order
from fepsa.engine.solver import MethodSolver


class Descent:
    """Kept in a state's memory, it marks the copies of that state until each restarts."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Descent":
        return self


@dataclass
class Proposal:
    """An order for one point, and how things stood when the point was proposed.

    It is `ahead` if its step size is one that the solver had not yet come down to.
    """

    order: Order
    space: Space
    step: float
    descent: Descent
    ahead: bool

    @property
    def row(self) -> int | None:
        """Its row in the record, once it is back."""
        return None if self.order.missing else self.order.rows[0]

    def is_early(self, state: State) -> bool:
        """Whether its step is still to come. Its small gain would draw the centre into a corner."""
        return self.ahead and self.step < state.step and self.descent is state.memory(Descent)

    def is_outside(self, state: State) -> bool:
        """Whether it was proposed in another descent than the state's, or between descents."""
        return self.descent is not state.memory(Descent) or self.step < state.min_step

    def join(self, solver: MethodSolver) -> bool:
        """Put it before the selection, as of the last generation; say whether it was a success."""
        state, points = solver.state, self.order.request.points
        if state.space is not self.space:
            points = state.space.to_scaled(self.order.x)
        trials = solver.measured(solver.record.trials(self.order.rows, points))
        soften(state, trials)
        state.archive.add(trials)
        state.newest = max(state.newest, *self.order.rows)
        if self.is_outside(state) and not _is_clear_gain(state, trials):
            return False
        step = self.step
        if self.descent is not state.memory(Descent):
            step = min(float(np.abs(points - state.centre.x).max()), state.initial_step)
        state.generation -= 1
        success = state.toolbox.select(state, trials) is Outcome.IMPROVED
        state.population = state.toolbox.survivors(state, trials)
        state.generation += 1
        if success:  # the polls that shrank the step were made elsewhere
            state.step = max(state.step, step)
        return success


def _is_clear_gain(state: State, trials: Trials) -> bool:
    """For less than a clear new best, a point from outside the descent would undo a restart."""
    lead = state.incumbents[0]
    return gained(state, min(lead, state.best or lead, key=lambda trial: trial.rank), trials[0])
