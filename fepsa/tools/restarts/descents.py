"""What the finished descents of a run have shown."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.evolution.population import population_of
from fepsa.tools.modelled.gains import gained
from fepsa.tools.modelled.lengths import relearn
from fepsa.tools.modelled.metric import valleys
from fepsa.tools.modelled.stopping import DescentLog
from fepsa.tools.modelled.trust_region import DISTRUST, trust_region
from fepsa.tools.protocol import ask
from fepsa.tools.restarts.starts import descend_from

EXPLAINED = 0.3  # the most error of models that count as explaining the best point
MEMORY = 0.9  # one descent among jumps speaks for the next several
SETTLING_STEP, SETTLING_RANGE = 1e-5, 100  # of the first step, and least steps: room to converge
DOUBTED_STEP = 1e-2  # a descent that stopped short needs room to learn its metric anew


@dataclass
class _Rest:
    """Forgotten at a restart, so it tells whether a descent has run since."""

    resting: bool = False


@dataclass
class Descents:
    """The count of descents, the kind of problem that they met, and where the best one ended."""

    count: int = 0
    explained: bool = False
    troubled: bool = False
    f_error: float = 0.0
    settled: Trial | None = None
    doubted: Trial | None = None
    verdict: Trial | None = None
    valleys: Array | None = None
    multipliers: Array | None = None

    @property
    def landscape(self) -> str:
        """Which of a `Way`'s shares applies."""
        return "smooth" if self.explained else "jumps" if self.f_error > DISTRUST else "edges"

    def close(self, state: State) -> bool:
        """If a descent has just ended, note where, go back to the run's best point and say so."""
        if state.memory(_Rest).resting:
            return False
        lead, best, log = state.incumbents[0], state.best, state.memory(DescentLog)
        self.count += not log.checking
        self.f_error = max(MEMORY * self.f_error, log.f_error)
        if not log.abandoned:
            state.optima.append(lead)
        if best is None or gained(state, best, lead):
            trust, population = (
                trust_region(state),
                population_of(state),
            )
            accurate = trust is not None and trust.error < EXPLAINED and not trust.models.separated
            self.explained = accurate and not (log.abandoned or log.checking)
            if population.members:
                population.keep(population.members + lead)
        if best is None or lead.rank <= best.rank:
            best, self.multipliers = lead, state.multipliers
            self.troubled = log.abandoned
            if not log.abandoned:
                self.settled, self.valleys = lead, valleys(state)
        state.restart(state.min_step / 2)
        state.multipliers, state.memory(_Rest).resting = self.multipliers, True
        state.toolbox.select(state, Trials.join([best]))
        return True

    def converged(self, state: State) -> bool:
        """Whether a descent has converged at the best point."""
        return self.settled is not None and not gained(state, self.settled, state.incumbents[0])

    def judged(self, state: State) -> bool:
        """Whether the probes have had their last word on the best point."""
        return self.verdict is not None and not gained(state, self.verdict, state.incumbents[0])

    def review(self, state: State) -> Generator[Array, Trials, bool]:
        """If the models failed at the best point, see whether a logarithm helps; say if so."""
        best, troubled, self.troubled = state.incumbents[0], self.troubled, False
        lengths = state.space.units.lengths(state.space.to_user(best.x))
        if not (troubled and (yield from relearn(state, best, lengths))):
            return False
        yield from descend_from(state, np.zeros((1, state.space.n)), state.initial_step)
        return True

    def settle(self, state: State) -> Asking:
        """Confirm the best point once it has converged; else descend from it with a small step.

        If the probes raise a doubt, the descent goes on in the lengths that they measured.
        """
        best, step = state.incumbents[0], SETTLING_STEP
        if self.converged(state):
            if best.violation:
                self.verdict = best
                return
            state.operator = confirm.__name__
            probes = yield from ask(confirm(state, self.valleys))
            assert state.evidence is not None
            in_vain = self.doubted is not None and not gained(state, self.doubted, best)
            if in_vain or not state.evidence.doubt:
                self.verdict = best
                return
            self.doubted, self.settled, state.operator = best, None, "settle"
            best = Trials.join([best, *probes]).best()
            if (yield from relearn(state, best, state.evidence.lengths)):
                yield from descend_from(state, np.zeros((1, state.space.n)), state.initial_step)
                state.memory(DescentLog).checking = True
                return
            step = DOUBTED_STEP
        step = max(step * state.initial_step, SETTLING_RANGE * state.min_step)
        yield from descend_from(state, best.x[None], max(step, state.space.grid.min()))
        state.memory(DescentLog).checking = True
