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

    It uses the active update of Hansen, "The CMA Evolution Strategy: A Tutorial", and starts at the
    best of `x0` and the known points. `fepsa.tools.gaussian_variation` describes the sampling.

    Parameters
    ----------
    size : int, optional
        λ of the first population; by default 4 + 3 ln n, rounded up to whole batches.
    survive : str or callable
        The rule that ranks each generation's samples; see `evolution`.
    restarts : int, optional
        The most populations after the first. By default restarts go on until the budget is spent,
        or without a budget until they bring no improvement.
    bipop : bool
        If False, each restart doubles the population (IPOP), with no small populations between.
    step : float
        The first σ, in scaled variables; by default a fifth of each range.
    min_step : float
        The σ at which a population ends. It also ends when its values are all but equal, or when it
        has long stopped improving.
    mesh, repair, generations
        As for `evolution`.
    norm
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(size=8, restarts=0)
    >>> fepsa.minimize(lambda x: (x - 3) ** 2, [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([3.])
    """
    size = None if size is None else whole("size", size, 4)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    toolbox = cma_toolbox(size, restarts, bipop, step=step, min_step=min_step)
    toolbox = ranked_by(toolbox, survive, norm)
    return restricted(toolbox, mesh, repair, generations)
