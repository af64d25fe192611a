"""The reports on a run: the logbook, the hall of fame, the callback and the progress bar."""

from typing import Any

import numpy as np
from deap.tools import Logbook

from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.display.progress import open_bar
from fepsa.engine.scheduler import Scheduler
from fepsa.goals.goal import Goal
from fepsa.optimize.settings import Settings
from fepsa.plans.plan import FEW

FULL_LOG = 1000  # later generations are logged ever more sparsely, to save memory


class Monitor:
    """Reports each generation. All reports take the best point from the goal, so they agree."""

    state: State  # the state of the latest generation

    def __init__(self, goal: Goal, scheduler: Scheduler, settings: Settings) -> None:
        self._goal, self._record, self._scheduler = goal, goal.record, scheduler
        self._settings, self.generation = settings, -1
        self.logbook = Logbook()
        fields = getattr(settings.stats, "fields", [])
        self.logbook.header = ["gen", "nfev", *goal.columns, "step", *fields]
        self._next_log = self._seen = self._logged = 0
        self._stopped = False

    def report(self, state: State | None) -> None:
        """Report a generation. A state of None is a plan's own points, reported if enough."""
        if self._stopped or (state is None and self._record.size < self._seen + FEW):
            return
        self.generation, self.state = self.generation + 1, state or self.state
        self._report(log=self.generation >= self._next_log, call=True)
        if self._stopped:
            self._scheduler.stop(Status.CALLBACK)
        elif (most := self._settings.max_generations) is not None and self.generation >= most:
            self._stopped = True
            self._scheduler.stop(Status.GENERATIONS)

    def finish(self, call: bool) -> None:
        """Report the evaluations that a limit or an error left in mid-generation."""
        unseen = self._record.size > self._seen
        self.generation += unseen
        self._report(
            log=self._record.size > self._logged, call=call and unseen and not self._stopped
        )

    def _report(self, log: bool, call: bool) -> None:
        settings, record, state = self._settings, self._record, self.state
        if (hall := settings.halloffame) is not None:
            entrants = self._goal.individuals(self._seen, getattr(hall, "maxsize", None))
            for identity, individual in entrants.items():
                state.endow(individual, record.traits.get(identity, {}))
            hall.update(list(entrants.values()))
        record.traits.clear()
        self._seen = record.size
        if log:
            (first, second), (value, maxcv) = self._goal.columns, self._goal.summary()
            row = {"nfev": record.evaluations, first: value, second: maxcv, "step": state.step}
            if settings.stats is not None and len(state.population):
                row |= settings.stats.compile(state.individuals(state.population))
            self.logbook.record(**{"gen": self.generation, "h_max": state.h_max} | row)
            gap = self.generation // FULL_LOG * 10 if settings.stats is None else 0
            self._next_log, self._logged = self.generation + gap, record.size
        if call and settings.callback is not None:
            best = self._goal.so_far()
            best.update(nit=self.generation, step=state.step, state=state)
            try:
                answer = settings.callback(best)
            except StopIteration:
                answer = True
            self._stopped = isinstance(answer, bool | np.bool_) and bool(answer)


class Progress:
    """Shows the count of evaluations, and the goal's caption."""

    def __init__(self, goal: Goal, total: int | None) -> None:
        self._goal, self._total = goal, total
        self._bar: Any = None
        self.shown = False

    def open(self, progress: bool | None) -> None:
        """Open the progress bar, if the user wants one."""
        self._bar = open_bar(progress, self._total, "eval")
        self.shown = self._bar is not None

    def show(self, under_way: int = 0) -> None:
        """Update the bar. `under_way` counts the finished points of an incomplete round."""
        if self._bar is None:
            return
        if text := self._goal.caption():
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._goal.record.evaluations + under_way - self._bar.n)

    def close(self) -> None:
        """Leave the last state on the screen."""
        if self._bar is not None:
            self.show()
            self._bar.close()
