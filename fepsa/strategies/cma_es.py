"""Hansen's CMA-ES, with BIPOP restarts and an adaptive augmented Lagrangian."""

from typing import Any

from deap.base import Toolbox

from fepsa.base.errors import whole
from fepsa.strategies.common import strategy
from fepsa.strategies.evolution import ranked_by
from fepsa.strategies.population_options import restricted
from fepsa.tools.evolution.toolboxes import CMA_STEP, MIN_STEP, cma_toolbox


@strategy
def cma_es(
    *,
    size: int | None = None,
    survive: Any = "lagrangian",
    restarts: int | None = None,
    bipop: bool = True,
    mesh: Any = None,
    repair: Any = None,
    generations: int | None = None,
    norm: Any = "squared",
    step: float = CMA_STEP,
    min_step: float = MIN_STEP,
) -> Toolbox:
    """Covariance matrix adaptation, with restarts in growing populations (BIPOP-CMA-ES).

    Parameters
    ----------
    size : int, optional
        λ of the first population; by default 4 + 3 ln n, in whole batches.
    survive : str or callable
        As for `evolution`. It ranks each generation's samples.
    restarts : int, optional
        The most populations after the first. By default they go on until the budget is spent, or
        without one until they bring nothing new.
    bipop : bool
        False only doubles the population (IPOP), and runs no small ones between.
    step : float
        The first σ, in scaled variables: by default a fifth of each range.
    min_step : float
        The σ at which a population ends. By default it ends before, once its values are level,
        since bounds may be far wider than the problem.
    mesh, repair, generations
        As for `evolution`.
    norm
        As for `fepsa_classic`.
    """
    size = None if size is None else whole("size", size, 4)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    toolbox = cma_toolbox(size, restarts, bipop, step=step, min_step=min_step)
    toolbox = ranked_by(toolbox, survive, norm)
    return restricted(toolbox, mesh, repair, generations)
