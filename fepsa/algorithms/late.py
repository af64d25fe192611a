"""Values that arrive when no operator waits for them."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.space import Space
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Trials
from fepsa.engine.gains import gained
from fepsa.engine.loop import soften
from fepsa.engine.operators import unwrap
from fepsa.evaluation.history import Record


class Descent:
    """Kept in a state's memory, it marks the copies of that state until each restarts."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Descent":
        return self


@dataclass
class Late:
    """A point, how things stood when it was asked for, and once it is back its row.

    It is `ahead` if its step size is one that the run had not yet come down to.
    """

    point: Array
    space: Space
    step: float
    descent: Descent
    ahead: bool
    row: int = -1

    def is_early(self, state: State) -> bool:
        """Whether its step is still to come. Its small gain would draw the centre into a corner."""
        return self.ahead and self.step < state.step and self.descent is state.memory(Descent)

    def is_outside(self, state: State) -> bool:
        """Whether it was asked for in another descent than the state's, or between descents."""
        return self.descent is not state.memory(Descent) or self.step < state.min_step

    def join(self, state: State, record: Record) -> bool:
        """Put it before the selection, as of the last generation; say whether it was a success."""
        point = self.point
        if state.space is not self.space:
            point = state.space.to_scaled(record.x[self.row])
        trials = trials_for(state, record, [self.row], point[None])
        soften(state, trials)
        state.archive.add(trials)
        state.newest = max(state.newest, self.row)
        if self.is_outside(state) and not _is_a_find(state, trials):
            return False
        step = self.step
        if self.descent is not state.memory(Descent):
            step = min(float(np.abs(point - state.centre.x).max()), state.initial_step)
        state.generation -= 1
        success = state.toolbox.select(state, trials) is Outcome.IMPROVED
        state.population = state.toolbox.survivors(state, trials)
        state.generation += 1
        if success:  # the polls that shrank the step were made elsewhere
            state.step = max(state.step, step)
        return success


def trials_for(state: State, record: Record, rows: list[int], points: Array) -> Trials:
    """Rows of the record as this state measures them."""
    trials = record.trials(rows, points)
    same_norm = unwrap(state.toolbox.violation) is unwrap(record.norm)
    return trials if same_norm else remeasured(state, trials)


def remeasured(state: State, trials: Trials) -> Trials:
    """A copy of the trials, with the violation in this state's own norm."""
    copy, usable = trials.take(np.arange(len(trials))), trials.violation < np.inf
    excess = state.feasibility.excess(trials.constraints[usable], trials.m)
    copy.violation[usable] = state.toolbox.violation(excess)
    return copy


def _is_a_find(state: State, trials: Trials) -> bool:
    """For less than a clear new best, a point from outside the descent would undo a restart."""
    lead = state.incumbents[0]
    return gained(state, min(lead, state.best or lead, key=lambda trial: trial.rank), trials[0])
