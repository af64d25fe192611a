"""The extended poll: other choices are evaluated at the best point, and then searched briefly.

After Audet and Dennis, "Pattern Search Algorithms for Mixed Variable Programming". The method never
sees an unordered choice, so it cannot assume an order. Once the neighbours of the best combination
have been searched, a portfolio shares the budget among new combinations, good ones and more polls.
"""

import itertools
import math
from collections.abc import Hashable, Iterator

import numpy as np

from fepsa.base.ancestry import Origin
from fepsa.base.evidence import Evidence, Unverified
from fepsa.base.optimum import Optimum
from fepsa.base.space import Space
from fepsa.base.status import Status
from fepsa.base.trials import WORST, Array, Rank, Trial
from fepsa.engine.orders import Steps
from fepsa.engine.portfolio import Portfolio
from fepsa.engine.solver import Setup, Solver
from fepsa.goals.best_point import scatter_of, to_beat
from fepsa.goals.goal import Goal
from fepsa.plans.choices.combinations import Combination, Combinations
from fepsa.plans.choices.stopping import Beaten
from fepsa.plans.jobs import side_by_side, tracked
from fepsa.plans.method import Method
from fepsa.plans.plan import Plan

# The portfolio's shares: for new combinations, for the best combination, and for further polls.
WIDEN, DEEPEN, POLL = 1.0, 0.5, 0.3
DEEPENED = 20  # the number of best combinations that get a share, of DEEPEN / place²
USUAL_COST = 3  # of a job, in n + 1 evaluations
GUESSES = 2  # times n + 1: new combinations polled per local search, which costs far more
PATIENCE = 10  # new combinations in a row without a gain, after which a run without a budget ends

Job = Steps[None]


class ExtendedPoll(Plan):
    """Runs its method in the promising combinations of the unordered choices."""

    def __init__(self, setup: Setup, goal: Goal, method: Method) -> None:
        super().__init__(setup, goal, method)
        self._all = Combinations(goal, self.account.rows, self.rng)
        self._portfolio = Portfolio[Hashable]()
        self._n, self._fruitless = setup.space.n, 0

    def search(self) -> Steps[Status]:
        """Run the jobs, side by side if there are workers."""
        return side_by_side(self, self._jobs(), self._all.progress)

    @property
    def parts(self) -> list[Solver]:
        """The solvers of the leading combinations."""
        return [one.solver for one in self._all.leading() if one.solver]

    def space_near(self, x: Array) -> Space:
        """The space that the solver of a point's combination has learnt."""
        solver = self._all.of(x).solver
        return solver.space_near(x) if solver else self.setup.space

    def optima(self) -> list[Optimum]:
        """The optima of all combinations, and the best point if its combination is exhausted."""
        optima = [optimum for one in self._all if one.solver for optimum in one.solver.optima()]
        if any(map(self._is_complete, self._all.leading())) and (best := self.best):
            space = self.setup.space.at(best.x)
            optima.append(Optimum(best, space, Evidence.verified(best.f, space.units.scale)))
        return optima

    def coverage(self) -> float:
        """The estimated probability that no optimum is missing in any combination."""
        solvers = [one.solver for one in self._all if one.solver]
        return math.prod(one.coverage() for one in solvers) * (len(solvers) == self._all.count)

    def objection(self, x: Array) -> Unverified | None:
        """Success needs a poll at the point, and a finished local search in each neighbour."""
        one, leading = self._all.of(x), self._all.leading()
        unpolled = one in leading and self._unpolled(one) is not None
        unfinished = any(map(self._may_gain, self._all.neighbours(one)))
        return Unverified.UNTRIED_CHOICES if unpolled or unfinished else None

    def _jobs(self) -> Iterator[Job | None]:
        """Yield the next job, or None if it depends on running jobs or if no work is left."""
        starts = self.setup.starts
        owners = [self._all.of(x) for x in starts]
        for one in dict.fromkeys(owners):
            yield self._begin(one, starts[[owner is one for owner in owners]])
        while True:
            leading = self._all.leading()
            needed = self._for_claim(leading[0]) if leading and self.goal.confirm else None
            yield needed or self._shared(leading)

    def _for_claim(self, leader: Combination) -> Job | None:
        """The next job that success needs: the leader's search, its poll, or a neighbour's."""
        if not leader.busy:
            (violation, f), solver = self.record.rank_of(leader.row), leader.solver
            overtaken = not solver or (violation, f + scatter_of(self.record)) < solver.rank
            if overtaken and not self._is_complete(leader):
                return self._begin(leader, self.record.x[[leader.row]], like=leader)
            if (row := self._unpolled(leader)) is not None:
                return self._poll_neighbours(row)
        return self._extend(self._all.neighbours(leader), leader)

    def _shared(self, leading: list[Combination]) -> Job | None:
        """The portfolio's next job: in new combinations, in a good one, or a poll."""
        shares: dict[Hashable, float] = {**self._shares_of_the_good(leading)}
        patient = self.setup.persistent or self._fruitless < PATIENCE
        unsearched = self.goal.confirm and any(map(self._lacks_search, self._all))
        if patient and (unsearched or self._all.has_untried()):
            shares["widen"] = WIDEN
        leader = leading[self.rng.integers(len(leading))] if leading else None
        if (row := self._unpolled(leader) if leader and not leader.busy else None) is not None:
            shares["poll"] = POLL
        if not shares:
            return None
        # A population's slice is a whole generation, which few combinations can be given.
        usual = self.evaluations / max(self.account.generations, 1)
        arm = self._portfolio.choose(shares, max(USUAL_COST * (self._n + 1), usual))
        if isinstance(arm, Combination):
            job = self._deepen(arm, leading)
        elif arm == "poll" and row is not None:
            job = self._poll_neighbours(row)
        else:
            job = self._widen(leader)
        return self._charged(arm, job)

    def _shares_of_the_good(self, leading: list[Combination]) -> dict[Hashable, float]:
        """Shares by place. Beaten combinations are restarted, if the method makes restarts."""
        ended = any(one.solver and one.solver.status is not None for one in leading)
        restarts = self.setup.persistent and not (ended or self.goal.several)

        def has_work(one: Combination) -> bool:
            if one.busy or self._is_complete(one):
                return False
            if one.solver is None:
                return not self.goal.confirm or one in leading
            return one.solver.status is None if self._goes_on(one, leading) else restarts

        good = ((one, DEEPEN / place**2) for one, place in self._all.places() if has_work(one))
        return dict(itertools.islice(good, DEEPENED))

    def _goes_on(self, one: Combination, leading: list[Combination]) -> bool:
        return self.goal.several or one in leading or one.reached is None

    def _charged(self, arm: Hashable, job: Job) -> Job:
        before = self.goal.answers()
        _, rows = yield from tracked(job)
        gain = self.goal.gain(before, rows) if rows else 0.0
        self._portfolio.charge(arm, max(len(rows), 1), gain)
        if arm == "widen":
            self._fruitless = 0 if gain else self._fruitless + 1

    def _widen(self, leader: Combination | None) -> Job:
        """Poll new combinations, and search in one. Without any value yet, start at random.

        If the goal confirms no optimum, as for a front, only the shares by place start searches.
        """
        guesses = self._all.untried(GUESSES * (self._n + 1) if leader and self._n else 1)
        if guesses and not leader:
            yield from self._begin(guesses[0], self.setup.starts[:0])
            return
        if guesses and leader:
            yield from self._poll(int(self.rng.choice(self._all.leaders_of(leader))), guesses)
        if self.goal.confirm:
            yield from self._extend(list(self._all), next(iter(self._all.leading()), None)) or ()

    def _deepen(self, one: Combination, leading: list[Combination]) -> Job:
        if one.solver is None:
            return self._begin(one, self.record.x[[one.row]], like=next(iter(leading), None))
        if self._goes_on(one, leading):
            unproven = one.reached is None and one not in leading
            return self._advance(one, self.goal.slices[1], short=unproven)
        space = one.solver.space_near(self.record.x[one.row])
        return self._begin(one, space.to_user(space.sample(1, self.rng)), like=one)

    def _extend(self, polled: list[Combination], leader: Combination | None) -> Job | None:
        """A local search in the most promising combination that lacks one, from its best point."""
        if not (waiting := list(filter(self._lacks_search, polled))):
            return None
        one = self._all.most_promising(waiting)
        return self._begin(one, self.record.x[[one.row]], like=leader)

    def _lacks_search(self, one: Combination) -> bool:
        """Whether it has had no local search, or has since got a significantly better point."""
        if one.busy or one.row < 0 or self._is_complete(one):
            return False
        if one.solver is None:
            return True
        reached = min(one.reached or WORST, one.solver.rank)
        return self.record.rank_of(one.row) < to_beat(self.record, reached)

    def _may_gain(self, one: Combination) -> bool:
        """Whether no local search in it has ended, or it has since got a much better point."""
        if one.reached is None or self._is_complete(one):
            return not self._is_complete(one)
        return self.record.rank_of(one.row) < to_beat(self.record, one.reached)

    def _is_complete(self, one: Combination) -> bool:
        return self.goal.ends_when_exhausted and len(one.points) >= self.setup.space.size

    def _unpolled(self, one: Combination) -> int | None:
        """A leading row of the combination at which the neighbours should be polled, if any."""
        newest_first = reversed(self._all.leaders_of(one))
        return next((row for row in newest_first if self.goal.improves(row, one.polled)), None)

    def _poll_neighbours(self, row: int) -> Job:
        leader = self._all.of(self.record.x[row])
        leader.busy = True
        yield from self._poll(row, self._all.neighbours(leader))
        leader.busy = False
        leader.polled.append(row)

    def _poll(self, row: int, others: list[Combination]) -> Job:
        """Evaluate other combinations at a row's point, and predict the optimum of each."""
        leader, idle = self._all.of(self.record.x[row]), [one for one in others if not one.busy]
        x = np.array([self._all.moved(self.record.x[row], one) for one in others])
        for one in idle:
            one.busy = True
        trials = yield from self.evaluate(x, [Origin("choice_poll", parents=(row,))])
        for one in idle:
            one.busy = False
        if leader.solver and self.record.rank_of(row)[0] == 0:
            for one, trial in zip(others, trials):
                one.predicted = _predicted(trial, leader.solver)

    def _begin(self, one: Combination, starts: Array, like: Combination | None = None) -> Job:
        """Start a short search from points in the user's units, with the scales of `like`.

        If the answer is a set, a combination keeps its solver and passes it the new points.
        """
        if one.solver is None or not self.goal.several:
            model, origin = (
                like and like.solver,
                self._all.moved(self.setup.space.units.origin, one),
            )
            x = starts[0] if len(starts) else origin
            space = (model.space_near(x) if model else self.setup.space).at(x)
            among, first = len(self._all.neighbours(one)), self._all.first_outputs()
            one.solver = self.spawn(self.methods[0], among, space=space, starts=starts, first=first)
            one.is_beaten = Beaten(one.solver, self)
            self._all.searched.add(one)
        return self._advance(one, self.goal.slices[0], short=True)

    def _advance(self, one: Combination, length: int, short: bool) -> Job:
        """Run for `length` (n + 1) evaluations; if `short`, stop once converged or beaten."""
        solver, is_beaten, one.busy = one.solver, one.is_beaten, True
        assert solver is not None and is_beaten is not None
        if self.goal.several:
            self._pass_on(one, solver)
        end = len(solver.account.rows) + length * (self._n + 1)

        def is_decided() -> bool:
            return solver.has_converged or (not self.goal.several and is_beaten())

        def pauses() -> bool:
            self._all.read()
            spent = len(solver.account.rows) >= end
            return (short and is_decided()) or spent or self._is_complete(one)

        yield from solver.advance(until=pauses)
        one.busy = False
        if is_decided():
            one.reached = min(one.reached or WORST, solver.rank)

    def _pass_on(self, one: Combination, solver: Solver) -> None:
        """Give a solver the points of its combination that it has not had."""
        self._all.read()
        if news := sorted(
            set(one.rows[one.passed[0] :]) - set(solver.account.rows[one.passed[1] :])
        ):
            solver.receive(self.record.unscaled(news))
        one.passed = len(one.rows), len(solver.account.rows)


def _predicted(trial: Trial, leader: Solver) -> Rank:
    """A first-order estimate of the optimum: the Lagrangian, with the leader's multipliers."""
    multipliers = next(
        (one.multipliers for one in leader.states if one.multipliers is not None), None
    )
    if multipliers is None or trial.violation == math.inf:
        return WORST
    return 0.0, trial.f + float(multipliers @ trial.constraints)
