"""The reports on a run with several objectives. They speak of the front, not of a best point."""

from typing import Any

import numpy as np

from fepsa.base.individual import Individual
from fepsa.base.state import State
from fepsa.evaluation.gateway import Gateway
from fepsa.optimize.fronts.front import Front
from fepsa.optimize.fronts.leaders import Leaders
from fepsa.optimize.fronts.report import Labels, front_so_far
from fepsa.optimize.monitor import Monitor, Progress
from fepsa.optimize.settings import Settings


class FrontMonitor(Monitor):
    """Logs how many points the front has, and gives the callback the front so far."""

    COLUMNS = ("points", "maxcv")

    def __init__(
        self, gateway: Gateway, settings: Settings, leaders: Leaders, labels: Labels
    ) -> None:
        super().__init__(gateway, settings)
        self._leaders, self._labels = leaders, labels

    def _summary(self) -> tuple[float, float]:
        record = self._gateway.record
        return len(self._leaders.rows()), record.summary(record.answer)[1]

    def _so_far(self, state: State) -> Front:
        return front_so_far(self._leaders, self._labels)

    def _honour(self, halloffame: Any) -> None:
        record = self._gateway.record
        rows = self._seen + np.flatnonzero(record.table[self._seen : record.size, 1] < np.inf)
        table = record.table[rows]
        columns = record.x[rows].tolist(), record.split(table)[0].tolist(), table[:, 1].tolist()
        halloffame.update(list(map(Individual.of_several, *columns)))


class FrontProgress(Progress):
    """Shows the count of evaluations, and the size of the front or else the least violation."""

    def __init__(self, leaders: Leaders, total: int | None) -> None:
        super().__init__(leaders.record, total, 1)
        self._leaders = leaders

    def _caption(self) -> str | None:
        if count := len(self._leaders.rows()):
            return f"front={count}"
        return f"violation={self._record.summary(self._record.answer)[1]:.2g}"
