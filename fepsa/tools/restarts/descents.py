"""The outcomes of the finished local searches of a run, and the confirmation of the best."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.gains import gained
from fepsa.engine.operators import ask
from fepsa.numerics.surrogates.line_minima import vertex
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.modelled.lengths import relearn
from fepsa.tools.modelled.metric import valleys
from fepsa.tools.modelled.stopping import DescentLog
from fepsa.tools.restarts.starts import descend_from
from fepsa.tools.trust_region.step import DISTRUST, trust_region

EXPLAINED = 0.3  # the most error of models that count as accurate at the best point
MEMORY = 0.9  # the share of f's error that is remembered from one local search to the next
SETTLING_STEP, SETTLING_RANGE = 1e-5, 100  # of the first step, and least steps: room to converge
MAX_DOUBLINGS = 20  # of a probe's length: that is about a first step
REFUTED_STEP = 1e-2  # a search that stopped short needs room to learn its metric anew


@dataclass
class _Rest:
    """A restart clears this memory, so it tells whether a local search has run since."""

    resting: bool = False


@dataclass
class Descents:
    """The number of local searches, how well their models fitted, and how the best one ended.

    `settled` is the best point at which a local search converged, `refuted` the last one that the
    probes did not verify, and `verdict` the last on which their result was final. Only the values
    of these trials are read.
    """

    count: int = 0
    explained: bool = False
    troubled: bool = False
    crept: bool = False
    f_error: float = 0.0
    settled: Trial | None = None
    refuted: Trial | None = None
    verdict: Trial | None = None
    valleys: Sequence[Array] = ()
    multipliers: Array | None = None

    @property
    def landscape(self) -> str:
        """The name of the share of a `Way` that applies now."""
        return "smooth" if self.explained else "jumps" if self.f_error > DISTRUST else "edges"

    def close(self, state: State) -> bool:
        """If a local search has just ended, record it, return to the best point, and give True."""
        if state.memory(_Rest).resting:
            return False
        end, best, log = state.incumbents[0], state.best, state.memory(DescentLog)
        self.count += not log.checking
        self.f_error = max(MEMORY * self.f_error, log.f_error)
        if not log.abandoned:
            state.optima.append(end)
        if best is None or gained(state, best, end):
            trust = trust_region(state)
            accurate = trust is not None and trust.error < EXPLAINED and not trust.models.separated
            self.explained = accurate and not (log.abandoned or log.checking)
        if best is None or end.rank <= best.rank:
            best, self.multipliers = end, state.multipliers
            self.troubled, self.crept = log.abandoned, log.creeps(state)
            if not log.abandoned:
                self.settled, self.valleys = end, valleys(state)
        state.restart(state.min_step / 2)
        state.multipliers, state.memory(_Rest).resting = self.multipliers, True
        state.toolbox.select(state, Trials.join([best]))
        return True

    def converged(self, state: State) -> bool:
        """Whether a local search has converged at the best point."""
        return self.settled is not None and not gained(state, self.settled, state.incumbents[0])

    def judged(self, state: State) -> bool:
        """Whether the probes have given their final result for the best point."""
        return self.verdict is not None and not gained(state, self.verdict, state.incumbents[0])

    def review(self, state: State) -> Generator[Array, Trials, bool]:
        """If the best local search was abandoned, try to rescale the variables and go on."""
        best, troubled, self.troubled = state.incumbents[0], self.troubled, False
        lengths = state.space.units.lengths(state.space.to_user(best.x))
        if troubled and self.crept and not best.violation:
            evidence = state.evidence  # these probes only measure, since it has not converged
            yield from confirm(state)
            assert state.evidence is not None
            lengths, state.evidence = state.evidence.lengths, evidence
        return troubled and (yield from _descend_relearnt(state, best, lengths))

    def settle(self, state: State) -> Asking:
        """Confirm the best point if a local search has converged there; else refine the point.

        If the probes do not verify it, the local search goes on in the scales that they measured.
        """
        best = state.incumbents[0]
        if not self.converged(state):
            yield from _descend_from_near(state, best, SETTLING_STEP)
        elif (lowest := (yield from self._refute(state, best))) is None:
            self.verdict = best
            return
        else:
            assert state.evidence is not None
            self.refuted, self.settled = best, None
            if not (yield from _descend_relearnt(state, lowest, state.evidence.lengths)):
                yield from _descend_from_near(state, lowest, REFUTED_STEP)
        state.memory(DescentLog).checking = True

    def _refute(self, state: State, best: Trial) -> Generator[Array, Trials, Trial | None]:
        """Probe the point. If it is not verified, for the first time, return the best probe."""
        if best.violation:
            return None
        name, state.operator = state.operator, confirm.__name__
        probes = yield from ask(confirm(state, self.valleys))
        state.operator = name
        anew = self.refuted is None or gained(state, self.refuted, best)
        if not (anew and state.evidence is not None and state.evidence.reason):
            return None
        return (yield from _follow(state, best, Trials.join([best, *probes]).best()))


def _follow(state: State, origin: Trial, lower: Trial) -> Generator[Array, Trials, Trial]:
    """The lowest point on the ray through a lower probe, by doubling and then a parabola.

    Beside a cliff the models cannot find so small a gain, which is enough to refute x.
    """
    move, lengths, line = lower.x - origin.x, [0.0, 1.0], [origin, lower]
    while line[-1].rank < line[-2].rank and len(line) < MAX_DOUBLINGS:
        lengths.append(2 * lengths[-1])
        line.append((yield state.space.project(origin.x + lengths[-1] * move[None]))[0])
    if len(line) > 2 and not line[-1].violation:
        before, after = (trial.f - line[-2].f for trial in (line[-3], line[-1]))
        if before > 0 < after:
            length = vertex(np.array(lengths[-3:]), np.array([before, 0.0, after]))
            line.append((yield state.space.project(origin.x + length * move[None]))[0])
    return Trials.join(line).best()


def _descend_from_near(state: State, best: Trial, share: float) -> Asking:
    step = max(share * state.initial_step, SETTLING_RANGE * state.min_step, state.space.grid.min())
    yield from descend_from(state, best.x[None], step)


def _descend_relearnt(state: State, best: Trial, lengths: Array) -> Generator[Array, Trials, bool]:
    """Rescale the variables and restart from the point, if the scales are far off."""
    if changed := (yield from relearn(state, best, lengths)):
        yield from descend_from(state, np.zeros((1, state.space.n)), state.initial_step)
    return changed
