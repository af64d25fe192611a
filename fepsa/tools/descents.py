"""What the finished descents of a run have shown."""

from dataclasses import dataclass

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.gains import gained
from fepsa.tools.lineage import Lineage
from fepsa.tools.restarts import descend_from
from fepsa.tools.stopping import Pace
from fepsa.tools.trust import DISTRUST, trust_of


@dataclass
class _Rest:
    """Forgotten at a restart, so it tells whether a descent has run since."""

    resting: bool = False


@dataclass
class Descents:
    """The count of descents, the kind of problem that they met, and where the best one ended."""

    count: int = 0
    explained: bool = False
    f_error: float = 0.0
    settled: Trial | None = None
    multipliers: Array | None = None

    @property
    def terrain(self) -> str:
        """Which of a `Way`'s shares applies."""
        return "smooth" if self.explained else "jumps" if self.f_error > DISTRUST else "edges"

    def close(self, state: State) -> bool:
        """If a descent has just ended, note where, go back to the run's best point and say so."""
        if state.memory(_Rest).resting:
            return False
        lead, best, pace = state.incumbents[0], state.best, state.memory(Pace)
        self.count += not pace.checking
        self.f_error = max(0.9 * self.f_error, pace.f_error)
        if not pace.abandoned:
            state.optima.append(lead)
        if best is None or gained(state, best, lead):
            trust, lineage = trust_of(state), state.memory(Lineage, lasting=True)
            accurate = trust is not None and trust.error < 0.3 and not trust.models.fenced
            self.explained = accurate and not (pace.abandoned or pace.checking)
            if lineage.members:
                lineage.keep(lineage.members + lead)
        if best is None or lead.rank <= best.rank:
            best, self.multipliers = lead, state.multipliers
            self.settled = self.settled if pace.abandoned else lead
        state.restart(state.min_step / 2)
        state.multipliers, state.memory(_Rest).resting = self.multipliers, True
        state.toolbox.select(state, Trials.join([best]))
        return True

    def unsettled(self, state: State) -> bool:
        """Whether no descent has converged at the best point."""
        return self.settled is None or gained(state, self.settled, state.incumbents[0])


def settle(state: State) -> Asking:
    """Descend from the best point with a small step, until it has converged."""
    step = max(1e-5 * state.initial_step, 100 * state.min_step, state.space.grid.min())
    yield from descend_from(state, state.incumbents[0].x[None], step)
    state.memory(Pace).checking = True
