"""The session of a run with several objectives: other methods, other reports, another result."""

import dataclasses

from deap.base import Toolbox

from fepsa.base.evidence import Unverified
from fepsa.optimize.fronts.front import Front
from fepsa.optimize.fronts.leaders import Leaders
from fepsa.optimize.fronts.monitor import FrontMonitor, FrontProgress
from fepsa.optimize.fronts.report import Labels, conclude_front
from fepsa.optimize.monitor import Monitor, Progress
from fepsa.optimize.session import Session
from fepsa.optimize.settings import Settings
from fepsa.problem.statement import Problem
from fepsa.strategies import toolbox_for

USUAL_BUDGET = 200  # evaluations for each of n + 1: a front can always be filled further


class FrontSession(Session):
    """A `Session` whose result is a `Front`. It always has a budget to spend."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        settings.refuse_for_fronts()
        if not settings.persistent:
            settings = dataclasses.replace(settings, max_evals=USUAL_BUDGET * (problem.n + 1))
        self._labels = Labels(problem.variables.names, problem.objective_names, problem.maximize)
        super().__init__(problem, settings)

    def result(self, reason: Unverified | None = None) -> Front:
        """The front so far."""
        front = conclude_front(self.leaders, self._labels, self.status, self._stall())
        front.update(self._run_fields())
        return front

    def _choose_toolbox(self) -> Toolbox:
        return toolbox_for(self.settings.method, self.settings.options, several=True)

    def _open_reports(self) -> tuple[Monitor, Progress]:
        self.leaders = Leaders(self.gateway.record)
        monitor = FrontMonitor(self.gateway, self.settings, self.leaders, self._labels)
        return monitor, FrontProgress(self.leaders, self.settings.max_evals)
