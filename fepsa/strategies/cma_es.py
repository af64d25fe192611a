"""Hansen's CMA-ES, with BIPOP restarts and an adaptive augmented Lagrangian."""

from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import whole
from fepsa.numerics.sampling.gaussian import usual_size
from fepsa.strategies.common import strategy
from fepsa.strategies.evolution import population_method


@strategy
def cma_es(
    *,
    size: int | None = None,
    survive: Any = "lagrangian",
    restarts: int | None = None,
    bipop: bool = True,
    norm: Any = "squared",
    step: float = 2.0,
    min_step: float = 1e-20,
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
    norm
        As for `fepsa_classic`.
    """
    samples = usual_size if size is None else whole("size", size, 4)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    renew = partial(tools.bipop_population, small=bipop)
    limits = {"step": step, "min_step": min_step}
    toolbox = population_method(samples, tools.gaussian_variation, survive, norm, **limits)
    toolbox.register("start", tools.given_start)
    toolbox.register("survivors", tools.comma_survivors)
    toolbox.register("adapt", tools.adapt_gaussian)
    toolbox.register("restart", tools.restart_population, renew=renew, restarts=restarts)
    return toolbox
