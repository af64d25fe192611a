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
    """A token for the current local search, which copies of a state share until they restart."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Descent":
        return self


@dataclass
class Proposal:
    """An order for one point, with the space, step size and local search that produced it.

    `ahead` means that the step size was smaller than the solver's own at that time.
    """

    order: Order
    space: Space
    step: float
    descent: Descent
    ahead: bool

    @property
    def row(self) -> int | None:
        """The point's row in the record; None while the point is pending."""
        return None if self.order.missing else self.order.rows[0]

    def is_early(self, state: State) -> bool:
        """Whether the state has yet to reach this step size.

        Accepting the small improvement of such a point too soon can trap the centre in a corner.
        """
        return self.ahead and self.step < state.step and self.descent is state.memory(Descent)

    def is_outside(self, state: State) -> bool:
        """Whether the point was proposed outside the state's current local search."""
        return self.descent is not state.memory(Descent) or self.step < state.min_step

    def join(self, solver: MethodSolver) -> bool:
        """Select the point as part of the last generation. Return whether it was a success."""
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
        if success:  # the polls that shrank the step size were around the old centre
            state.step = max(state.step, step)
        return success


def _is_clear_gain(state: State, trials: Trials) -> bool:
    """Whether a point is clearly the new best, which alone justifies undoing a restart."""
    lead = state.incumbents[0]
    return gained(state, min(lead, state.best or lead, key=lambda trial: trial.rank), trials[0])
