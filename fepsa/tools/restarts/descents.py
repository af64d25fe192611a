"""What the finished descents of a run have shown."""

from dataclasses import dataclass

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.tools.evolution.population import population_of
from fepsa.tools.modelled.gains import gained
from fepsa.tools.modelled.stopping import DescentLog
from fepsa.tools.modelled.trust_region import DISTRUST, trust_region
from fepsa.tools.restarts.starts import descend_from

EXPLAINED = 0.3  # the most error of models that count as explaining the best point
MEMORY = 0.9  # one descent among jumps speaks for the next several
SETTLING_STEP, SETTLING_RANGE = 1e-5, 100  # of the first step, and least steps: room to converge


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
            self.settled = self.settled if log.abandoned else lead
        state.restart(state.min_step / 2)
        state.multipliers, state.memory(_Rest).resting = self.multipliers, True
        state.toolbox.select(state, Trials.join([best]))
        return True

    def unsettled(self, state: State) -> bool:
        """Whether no descent has converged at the best point."""
        return self.settled is None or gained(state, self.settled, state.incumbents[0])


def settle(state: State) -> Asking:
    """Descend from the best point with a small step, until it has converged."""
    step = max(SETTLING_STEP * state.initial_step, SETTLING_RANGE * state.min_step)
    yield from descend_from(state, state.incumbents[0].x[None], max(step, state.space.grid.min()))
    state.memory(DescentLog).checking = True
