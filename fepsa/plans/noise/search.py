"""The plan of a noisy run: the user's method, regression, and final draws at the answers."""

import dataclasses
import math
from typing import Any

from fepsa.base.evidence import Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.status import Status
from fepsa.base.trials import Array
from fepsa.engine.orders import Steps
from fepsa.engine.solver import Setup, Solver
from fepsa.goals.goal import Goal
from fepsa.numerics.surrogates.regression import points_needed
from fepsa.plans.method import Method
from fepsa.plans.noise.opening import Opening, fresh_draws
from fepsa.plans.noise.refinement import Refinement
from fepsa.plans.plan import Plan

# Shares of the budget.
OPENING, SHORT_OPENING = 0.6, 0.4  # the method's most; less if several optima are refined
DECIDED = 0.75  # if one answer is wanted, only one candidate is left by this point
ENDING = 0.02, 0.08  # for fixing the answers, and for their final draws
ENDING_ON_EDGE = 0.06, 0.16  # larger, to show that an active noisy constraint holds

INTERIM = 2  # draws after each generation, so that an interrupted run has an estimate too
FITS = 4  # a candidate is refined only if it can get enough points for this many fits
DRAWS = 5  # the least draws at each candidate, if there is no regression


class Noisy(Plan):
    """Runs any method on single draws, and then estimates the goal's candidates by fresh draws.

    If a `regression` toolbox is given, the candidates are refined by it first. The run ends early
    when the estimate is below `target` with the stated confidence.
    """

    def __init__(
        self, setup: Setup, goal: Goal, method: Method, *regression: Method, target: float
    ) -> None:
        super().__init__(setup, goal, method, *regression)
        first = self.budget.part(SHORT_OPENING if regression and goal.several else OPENING)
        self._solver, self._target = self.start(method, budget=first), target
        self._opening = Opening(self, self._solver, target, first)
        self._deciding = self.budget.part(DECIDED)
        self._before = {one: self.budget.part(1 - sum(one)) for one in (ENDING, ENDING_ON_EDGE)}
        self._candidates: list[Refinement] = []  # the best first

    def search(self) -> Steps[Status]:
        """Run the three stages."""
        opening, goal = self._opening, self.goal
        yield from opening.run()
        if self.record.best < 0:
            return Status.STALLED
        if len(self.methods) == 1:
            rows = goal.candidates(
                self._solver, opening.noise, max(int(self.budget.left) // DRAWS, 1)
            )
            yield from self._draw_to_the_end(self.record.x[rows], self.scheduler.spent + 1)
            return self.scheduler.status
        room = int((self._before[ENDING] if goal.several else self._deciding).left)
        most = max(room // (FITS * points_needed(self.setup.space.n)), 1)
        rows = goal.candidates(self._solver, opening.noise, most)
        self._candidates = [Refinement(self, self._solver, row, len(rows)) for row in rows]
        met = (yield from self._refine()) or (yield from self._conclude(None))
        return Status.TARGET if met else self.scheduler.status

    @property
    def parts(self) -> list[Solver]:
        """The solver of the best candidate, or the method's solver before there is one."""
        return [self._candidates[0].solver if self._candidates else self._solver]

    def optima(self) -> list[Optimum]:
        """The candidates with final draws, and the method's other optima as unconfirmed points."""
        optima = [optimum for one in self._candidates if (optimum := one.optimum())]
        refined = {row for one in self._candidates if one.draws for row in one.starts}
        for end in self._solver.optima():
            if end.trial.id not in refined:
                reason = Unverified.TOO_FEW_DRAWS
                evidence = end.evidence and dataclasses.replace(end.evidence, reason=reason)
                optima.append(dataclasses.replace(end, evidence=evidence))
        return optima

    def coverage(self) -> float:
        """The method's coverage, or 0 if one of its optima has not been refined."""
        unrefined = any(not one.draws and one.trial.f <= self.goal.cutoff for one in self.optima())
        return 0.0 if unrefined else self._solver.coverage()

    def objection(self, x: Array) -> Unverified | None:
        """Why x is not confirmed. Only a point with final draws can be confirmed."""
        for one in self._candidates[:1]:
            if one.draws and one.draws == self.record.answer:
                return one.reason() or self._solver.objection(x)
        return Unverified.ENDED_EARLY

    def fields(self) -> dict[str, Any]:
        """The method's own result fields."""
        return self._solver.fields()

    def _refine(self) -> Steps[bool]:
        """Advance the candidates a generation at a time, and return whether the target is met."""
        entered, span = len(self._candidates), max(self._deciding.left, 1)
        interim: Steps[Any] = self.together(())
        may_conclude = True
        while (room := self._room() // len(self._candidates)) > self.setup.space.n + 3:
            last = self._last() // self._answers
            steps = self.together(
                one.generation(room - 2 * INTERIM, last) for one in self._candidates
            )
            yield from self.alongside(interim, steps)
            yield from steps
            places = math.ceil(entered * (max(self._deciding.left, 0) / span) ** 2)
            leader = self._drop_the_beaten(max(places, 1))
            # The target is tested only once, since repeated tests would bias the estimate.
            in_time = may_conclude and 2 * (draws := self._last()) <= self._room()
            if in_time and leader.is_surely_below(self._target, draws):
                if (yield from self._conclude(draws)):
                    return True
                may_conclude = False
                for one in self._candidates:
                    one.series = 0
            interim = fresh_draws(self, leader.x, INTERIM, self.scheduler.spent + 1)
        return False

    def _drop_the_beaten(self, places: int) -> Refinement:
        """Merge candidates at the same point, and return the best.

        If only one answer is wanted, keep at most `places` candidates that may still be the best.
        """
        kept: list[Refinement] = []
        for one in sorted(self._candidates, key=lambda one: one.rank):
            if same := next((other for other in kept if other.overlaps(one)), None):
                same.starts += one.starts
            elif self.goal.several or not kept or kept[0].is_rivalled_by(one):
                kept.append(one)
        self._candidates = kept if self.goal.several else kept[:places]
        return kept[0]

    def _conclude(self, draws: int | None) -> Steps[bool]:
        """Fix the answers and make the final `draws`; return whether the target is met."""
        answers = self._candidates = self._candidates[: self._answers]
        room = draws // 2 if draws else int(self.budget.left) - self._last()
        yield from self.together(
            one.settle(room // len(answers), one is answers[0]) for one in answers
        )
        series, (leader, *others) = self.scheduler.spent + 1, answers
        each = (draws or int(self.budget.left)) // len(answers)
        for one in answers:  # the latest series is the run's answer
            one.series = series + (one is leader)
        rest = self.together(fresh_draws(self, one.x, each, series) for one in others)
        own = self._draw_to_the_end(leader.x, leader.series, draws, beside=each * len(others))
        yield from self.together((rest, own))
        if not leader.draws:
            return False
        estimate = self.record.estimate(leader.draws)
        return estimate.bounds[0] <= self._target and estimate.is_feasible(self.record.feasibility)

    def _draw_to_the_end(
        self, x: Array, series: int, draws: int | None = None, beside: int = 0
    ) -> Steps[None]:
        """Make `draws` evaluations at x, or use up the run, less `beside` for other answers."""
        yield from fresh_draws(self, x, max((draws or int(self.budget.left)) - beside, 1), series)
        while not (draws or self.scheduler.over):
            yield from fresh_draws(self, x, max(int(self.budget.left), 1), series)

    def _ending(self) -> tuple[float, float]:
        on_edge = any(one.search.on_a_noisy_edge for one in self._candidates[: self._answers])
        return ENDING_ON_EDGE if on_edge else ENDING

    @property
    def _answers(self) -> int:
        return len(self._candidates) if self.goal.several else 1

    def _last(self) -> int:
        """The number of final draws. It is at most half of the evaluations so far."""
        usual = min(self._ending()[1] * self.scheduler.budget, self.scheduler.spent / 2)
        return max(int(usual), 2 * self._answers)

    def _room(self) -> int:
        return int(self._before[self._ending()].left) - INTERIM
