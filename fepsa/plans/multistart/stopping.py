"""The stopping rule of a local search in a multi-start."""

import numpy as np

from fepsa.base.optimum import Optimum
from fepsa.base.trials import WORST, Array, Trial
from fepsa.engine.solver import MethodSolver, Solver
from fepsa.engine.stopping import cannot_catch_up
from fepsa.goals.best_point import to_beat
from fepsa.plans.multistart.local_search import state_of
from fepsa.plans.multistart.optima import Optima
from fepsa.tools.trust_region.step import DISTRUST, trust_region

APPROACH = 0.1  # a known optimum is tested within this share of its distance from the start
CROWDED = 0.5  # or within this share of its distance from the next optimum, if that is less
RETEST = 0.25  # after a hill is found, test again at this share of the distance
# A search is dropped if WINDOWS_AHEAD windows of WINDOW (n + 1) evaluations, at its current rate,
# would not reach a wanted value.
WINDOW, WINDOWS_AHEAD = 4, 10
CONTRACTED = 0.1  # a population with a smaller step size has settled in one basin
STALL = 8  # generations, or n + 1 evaluations, allowed without a gain beyond the noise
COLLAPSED = 1e-3  # a smaller step size shows that noise makes every step fail
PATIENCE = 4  # windows that a search on a smooth function needs


class EarlyStop:
    """Pauses a local search that cannot reach a wanted optimum, or for a reason listed below.

    Attributes
    ----------
    heading_for : Optimum or None
        The known optimum that the search is approaching.
    has_contracted : bool
        The population has gathered in one basin, where a model-based search finishes faster.
    is_in_noise : bool
        In a noisy run, single evaluations can no longer show progress.
    is_slow : bool
        With `defers_slow`: the search has slowed in a rough region, above the best optimum.
    """

    def __init__(
        self, solver: Solver, optima: Optima, start: Array, radius: float, defers_slow: bool
    ) -> None:
        self._solver, self._optima, self._radius = solver, optima, radius
        toolbox = solver.state.toolbox if isinstance(solver, MethodSolver) else None
        self._is_population = hasattr(toolbox, "vary")  # a plan finishes in its own way
        self._start = optima.space.to_scaled(start)
        self._limits: dict[Optimum, float] = {}
        self._levelled: set[Optimum] = set()
        self._marks: list[tuple[int, float]] = []
        self.heading_for: Optimum | None = None
        self._last_gain = 0, WORST
        self.defers_slow = defers_slow
        self.is_slow = self.has_contracted = self.is_in_noise = False

    def pauses(self, incumbent: Trial) -> bool:
        """Whether the local search needs a decision, with this as its best point."""
        optima, state = self._optima, state_of(self._solver)
        self.has_contracted = self._is_population and state.step < CONTRACTED
        self.heading_for = self._approached(incumbent) if optima else None
        self.is_in_noise = self._solver.record.noisy and self._stalls(incumbent)
        if self.heading_for or self.has_contracted or self.is_in_noise:
            return True
        if not ((change := self._slowed()) and optima):
            return False
        f = state.centre.f
        wanted = not cannot_catch_up(f, change, optima.goal.cutoff, WINDOWS_AHEAD)
        behind = cannot_catch_up(f, change, optima.f[0], WINDOWS_AHEAD)
        self.is_slow = wanted and self.defers_slow and behind and self._is_rough()
        return self.is_slow or not wanted

    def _approached(self, incumbent: Trial) -> Optimum | None:
        distances = self._optima.distances(incumbent.x)
        known, distance = self._optima[index := int(distances.argmin())], distances.min()
        if not known.confirmed or incumbent.rank < (0.0, known.trial.f - known.tolerance):
            return None
        if known not in self._limits:
            self._limits[known] = max(self._first_limit(index), self._radius)
        if incumbent.rank <= (0.0, known.trial.f + known.tolerance) and known not in self._levelled:
            self._levelled.add(known)
        elif distance >= self._limits[known]:
            return None
        self._limits[known] = RETEST * distance
        return known

    def _first_limit(self, index: int) -> float:
        """The distance at which to test for this basin. It is 0 after 1, 2, 4, ... hits.

        Those searches run to their end, in case the optimum hides a close neighbor.
        """
        if self._optima[index].hits.bit_count() <= 1:
            return 0.0
        place, others = self._optima.places[index], np.delete(self._optima.places, index, axis=0)
        gap = np.linalg.norm(others - place, axis=1).min(initial=np.inf)
        return min(APPROACH * float(np.linalg.norm(self._start - place)), CROWDED * gap)

    def _slowed(self) -> float:
        """The change of f in the previous window if the latest window's was smaller, else 0."""
        state, marks = state_of(self._solver), self._marks
        if marks and state.evaluations < marks[-1][0] + WINDOW * (state.space.n + 1):
            return 0.0
        marks.append((state.evaluations, state.centre.f))
        if len(marks) < 3:
            return 0.0
        earlier, last = np.abs(np.diff([f for _, f in marks[-3:]]))
        return float(earlier) if 0 < last < earlier else 0.0

    def _stalls(self, incumbent: Trial) -> bool:
        """Whether the step size has collapsed, or no gain has exceeded the noise for long."""
        solver, state = self._solver, state_of(self._solver)
        if self.has_contracted or state.step < COLLAPSED:
            return True
        if incumbent.rank < to_beat(solver.record, self._last_gain[1]):
            self._last_gain = solver.evaluations, incumbent.rank
        waited = solver.evaluations - self._last_gain[0]
        return waited > STALL * max(state.space.n + 1, len(state.population))

    def _is_rough(self) -> bool:
        state = state_of(self._solver)
        trust, late = trust_region(state), len(self._marks) > PATIENCE
        return bool(late and state.feasible and trust and trust.error > DISTRUST)
