"""The least violating of the points that have constraint values, but no f."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Hinted, Trials


@dataclass
class Guide:
    """The least violating point without an f, in the user's units, and its violation.

    Operators see such points as failed, so no method has to handle a centre without an f. Instead
    the engine starts a search for feasibility from the point, and then forgets the point.
    """

    point: Trials | None = None
    violation: float = math.inf
    varies: bool = False  # a constant violation is a placeholder, and gives no direction

    @staticmethod
    def of(state: State) -> "Guide":
        """The guide that is kept in a state's memory."""
        return state.memory(Guide, lasting=True)

    def note(self, trials: Trials, hints: Array) -> None:
        """Update the guide from trials in the user's units. `hints` are their violations."""
        known = {*hints.tolist(), self.violation} - {math.inf}
        self.varies |= len(known) > 1
        if (least := min(known)) < self.violation:
            self.point, self.violation = trials.take([hints.argmin()]), least

    def passed(self, violation: float) -> None:
        """Record that a search reached this violation, so that only a lower one starts another."""
        if violation < self.violation:
            self.point, self.violation = None, violation

    def leads(self, state: State) -> bool:
        """Whether the point is still unused, and less violating than every point with an f."""
        if self.point is None or not self.varies:
            return False
        rivals = *state.incumbents, *state.filter.infeasible[:1], state.best
        return all(rival is None or self.violation < rival.violation for rival in rivals)

    def hand_over(self, state: State) -> Hinted:
        """Remove the point and return it in scaled variables, as the start of a search."""
        assert self.point is not None
        point, self.point = state.space.scaled(self.point), None
        hinted = Hinted(point.data, point.n, point.m, point.objectives)
        hinted.hints = np.array([self.violation])
        return hinted
