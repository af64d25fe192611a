"""The local search that continues a noisy run once its method no longer gains beyond the noise."""

from deap.base import Toolbox

from fepsa.base.feasibility import Norm
from fepsa.strategies.common import pattern_search
from fepsa.tools.noisy import descent


def regression(norm: Norm) -> Toolbox:
    """A trust-region method on least-squares quadratics. `descent.begin_search` starts it."""
    toolbox = pattern_search(norm=norm)
    toolbox.register("search", descent.sample_region)
    toolbox.register("accepts", lambda state, trials: False)  # single draws are too noisy
    toolbox.register("mutate", descent.regression_step)
    toolbox.register("select", descent.select_by_repeats)
    toolbox.register("adapt", descent.adapt_region)
    toolbox.register("done", lambda state: False)  # more draws always improve the models
    toolbox.name = "regression"
    return toolbox
