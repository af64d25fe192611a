"""The reports on a run: the logbook, the hall of fame, the callback and the progress bar."""

from typing import Any

import numpy as np
from deap.tools import Logbook

from fepsa.base.individual import Individual
from fepsa.base.state import State
from fepsa.base.status import Status
from fepsa.display.progress import open_bar
from fepsa.evaluation.gateway import Gateway
from fepsa.evaluation.history import Record
from fepsa.optimize.result import Result, best_point
from fepsa.optimize.settings import Settings

FULL_LOG = 1000  # later generations are logged ever more sparsely: a record outweighs a point


class Monitor:
    """Reports each generation. Every report takes its best point from the gateway's record."""

    COLUMNS = ("fun", "maxcv")  # of the logbook, which `_summary` fills

    def __init__(self, gateway: Gateway, settings: Settings) -> None:
        self._gateway, self._settings = gateway, settings
        self.generation = -1
        self.logbook = Logbook()
        fields = getattr(settings.stats, "fields", [])
        self.logbook.header = ["gen", "nfev", *self.COLUMNS, "step", *fields]
        self._next_log = self._seen = self._logged = 0
        self._stopped = False

    def __call__(self, state: State) -> Status | None:
        """Report a generation, and say whether the run must end."""
        if not self._stopped:
            self.generation += 1
            self._report(state, log=self.generation >= self._next_log, call=True)
        return Status.CALLBACK if self._stopped else self._gateway.status

    def finish(self, state: State, call: bool) -> None:
        """Report the evaluations that a limit or an error left in mid-generation."""
        size = self._gateway.record.size
        unseen = size > self._seen
        self.generation += unseen
        self._report(state, log=size > self._logged, call=call and unseen)

    def _report(self, state: State, log: bool, call: bool) -> None:
        settings, record = self._settings, self._gateway.record
        if settings.halloffame is not None:
            self._honour(settings.halloffame)
        self._seen = record.size
        if log:
            (first, second), (value, maxcv) = self.COLUMNS, self._summary()
            row = {"nfev": record.evaluations, first: value, second: maxcv, "step": state.step}
            if settings.stats is not None and len(state.population):
                row |= settings.stats.compile(state.individuals(state.population))
            self.logbook.record(**{"gen": self.generation, "h_max": state.h_max} | row)
            gap = self.generation // FULL_LOG * 10 if settings.stats is None else 0
            self._next_log, self._logged = self.generation + gap, record.size
        if call and settings.callback is not None:
            best = self._so_far(state)
            best.update(nit=self.generation, step=state.step, state=state)
            try:
                answer = settings.callback(best)
            except StopIteration:
                answer = True
            self._stopped = isinstance(answer, bool | np.bool_) and bool(answer)

    def _summary(self) -> tuple[float, float]:
        return self._gateway.record.summary(self._gateway.record.answer)

    def _so_far(self, state: State) -> Result:
        return best_point(self._gateway.record, state.space.units.origin)

    def _honour(self, halloffame: Any) -> None:
        record = self._gateway.record
        pairs = record.table[self._seen : record.size, :2]
        leaders = np.lexsort(pairs.T)[: getattr(halloffame, "maxsize", None)] + self._seen
        candidates = []
        for row in leaders.tolist():
            f, violation = record.table[row, :2].tolist()
            # DEAP would put a later tie in front of the point that the result names.
            if violation < np.inf and (row == record.best or (violation, f) != record.best_rank):
                candidates.append(Individual(record.x[row].tolist(), (f, violation)))
        halloffame.update(candidates)


class Progress:
    """Shows the count of evaluations, the best f and its violation."""

    def __init__(self, record: Record, total: int | None, sign: int) -> None:
        self._record, self._total, self._sign, self._shown = record, total, sign, -1
        self._bar: Any = None

    def open(self, progress: bool | None) -> None:
        """Begin to show, if the user wants it."""
        self._bar = open_bar(progress, self._total, "eval")

    def show(self, under_way: int = 0) -> None:
        """Catch up with the record, and with the finished points of the round under way."""
        if self._bar is None:
            return
        if text := self._caption():
            self._bar.set_postfix_str(text, refresh=False)
        self._bar.update(self._record.evaluations + under_way - self._bar.n)

    def close(self) -> None:
        """Leave the last state on the screen."""
        if self._bar is not None:
            self.show()
            self._bar.close()

    def _caption(self) -> str | None:
        """The words beside the bar, if they have changed."""
        if self._shown == (answer := self._record.answer)[-1]:
            return None
        self._shown = answer[-1]
        fun, maxcv = self._record.summary(answer)
        text = f"f={self._sign * fun:.8g}, violation={maxcv:.2g}"
        if named := self._record.named:
            point = list(named.labelled(self._record.x[self._shown]).items())
            text += "".join(f", {point[k][0]}={point[k][1]}" for k in named.catalogues)
        return "".join(filter(str.isprintable, text))
