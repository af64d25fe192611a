"""Bending a frame's points inwards, by section 4 of Dennis, Price and Coope."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.direct.poll import LastSuccess

ALPHAS = np.geomspace(1e-8, 1, 400)  # the grid of step (iv): each is 5 % above the one before
MAX_BENDS = 4  # tries per direction; on smooth constraints the first or second succeeds


@dataclass
class Frame:
    """One centre's frame: `inward` is w_d, `inner` the trial at w_s, `ceiling` the limit (14)."""

    state: State
    centre: Trial
    inward: Array | None
    ceiling: float
    backtrack: float
    shortest: float
    inner: Trial | None = None

    def succeeds(self, straight: Trials) -> Generator[Array, Trials, bool]:
        """Bend these points as needed, and say whether one then clears the envelope."""
        if self.inner is None and (straight.violation > self.ceiling).any():
            yield from self._step_inwards()
        bent = yield from self._bend(straight)
        if accepted := self.state.toolbox.accepts(self.state, bent):
            self.state.memory(LastSuccess).note(self.centre.x, bent.best().x)
        return accepted

    def _step_inwards(self) -> Asking:
        """Find w_s by the backtracking of (12). If that fails, the frame stays straight."""
        inward, length = self.inward, 1.0
        while inward is not None and length > self.shortest:
            trial = (yield (self.centre.x + length * self.state.step * inward)[None])[0]
            if trial.violation <= self.centre.violation:
                self.inner, self.ceiling = trial, max(self.ceiling, trial.violation)
                return
            length *= self.backtrack
        self.inner, self.ceiling = self.centre, np.inf

    def _bend(self, straight: Trials) -> Generator[Array, Trials, Trials]:
        """The points of (13) that satisfy (14). At worst α = 1, which is w_s itself."""
        frame = straight.take(np.arange(len(straight)))  # a copy, to be overwritten
        for attempt in range(MAX_BENDS + 1):
            todo = np.flatnonzero(frame.violation > self.ceiling)
            if not len(todo) or self.inner is None:
                break
            if attempt == MAX_BENDS:
                frame.data[todo] = self.inner.data
                break
            # Interpolation falls short on a concave constraint, so each retry goes twice as far.
            alphas = [self._least_alpha(frame[k], self.inner) * 2**attempt for k in todo]
            offsets = (1 - np.minimum(alphas, 1.0))[:, None] * (frame.x[todo] - self.inner.x)
            frame.data[todo] = (yield self.inner.x + offsets).data
        return frame

    def _least_alpha(self, outer: Trial, inner: Trial) -> float:
        """The least α on the grid that satisfies (14), if the constraints are linear in between."""
        if not np.isfinite(outer.g).all():
            return 0.5
        g = inner.g + np.outer(1 - ALPHAS, outer.g - inner.g)
        violations = self.state.toolbox.violation(self.state.feasibility.excess(g, inner.m))
        return ALPHAS[violations <= self.ceiling].min(initial=1.0)
