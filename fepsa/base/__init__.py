"""What operators work on: evaluated points, the filter, the space and the state of a run."""

from fepsa.base.filter import Filter
from fepsa.base.individual import Fitness, Individual
from fepsa.base.space import Space
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Trial, Trials

__all__ = ["Filter", "Fitness", "Individual", "Outcome", "Space", "State", "Trial", "Trials"]
