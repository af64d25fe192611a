"""The least violating of the points that have constraint values, but no f."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Hinted, Trials


@dataclass
class Guide:
    """That point in the user's units, until a descent has followed it, and its violation.

    Operators see such points as failed, so no method has to cope with a centre that has no f.
    """

    point: Trials | None = None
    violation: float = math.inf
    varies: bool = False  # one value throughout is a placeholder, and has no slope

    @staticmethod
    def of(state: State) -> "Guide":
        """The run's own."""
        return state.memory(Guide, lasting=True)

    def note(self, trials: Trials, hints: Array) -> None:
        """Take in trials, in the user's units, with their hints."""
        known = {*hints.tolist(), self.violation} - {math.inf}
        self.varies |= len(known) > 1
        if (least := min(known)) < self.violation:
            self.point, self.violation = trials.take([hints.argmin()]), least

    def passed(self, violation: float) -> None:
        """A descent has come this near, so only a nearer point is worth another."""
        if violation < self.violation:
            self.point, self.violation = None, violation

    def leads(self, state: State) -> bool:
        """Whether it is still to be followed, and nearer to feasible than any point with an f."""
        if self.point is None or not self.varies:
            return False
        rivals = *state.incumbents, *state.filter.infeasible[:1], state.best
        return all(rival is None or self.violation < rival.violation for rival in rivals)

    def hand_over(self, state: State) -> Hinted:
        """The point in scaled variables, for a descent to begin from."""
        assert self.point is not None
        point, self.point = state.space.scaled(self.point), None
        hinted = Hinted(point.data, point.n, point.m, point.objectives)
        hinted.hints = np.array([self.violation])
        return hinted
