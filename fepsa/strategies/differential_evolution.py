"""Tanabe and Fukunaga's L-SHADE, with restarts, and Storn and Price's classic variants."""

from typing import Any

from deap.base import Toolbox

from fepsa.base.errors import number, whole
from fepsa.strategies.common import strategy
from fepsa.strategies.evolution import ranked_by
from fepsa.strategies.population_options import restricted
from fepsa.tools.evolution.shade import LEAST_SIZE, USUAL, check_variant
from fepsa.tools.evolution.toolboxes import MIN_STEP, de_toolbox


@strategy
def differential_evolution(
    *,
    size: int | None = None,
    horizon: float | None = None,
    variant: str = USUAL,
    weight: float | None = None,
    rate: float | None = None,
    survive: Any = "lagrangian",
    restarts: int | None = None,
    mesh: Any = None,
    repair: Any = None,
    generations: int | None = None,
    norm: Any = "squared",
    min_step: float = MIN_STEP,
) -> Toolbox:
    """Differential evolution with a success history and a shrinking population (L-SHADE).

    See Tanabe and Fukunaga, "Improving the Search Performance of SHADE Using Linear Population Size
    Reduction". The paper has ``size=18 * n, horizon=max_evals, restarts=0``.

    Parameters
    ----------
    size : int, optional
        The size of the first population; by default 4 (n + 1), rounded up to whole batches. Each
        restart doubles the size, and quadruples the horizon.
    horizon : float, optional
        The evaluations in which the first population shrinks to 6; by default 500 (n + 1). Use
        infinity for a constant size. It does not depend on `max_evals`, so that a larger budget
        only extends a run.
    variant, weight, rate
        The mutation and crossover, F and CR; see `fepsa.tools.differential_variation`. Storn and
        Price have ``variant="rand/1/bin", weight=0.5, rate=0.9, horizon=math.inf``.
    survive : str or callable
        The rule that decides between a child and its parent; see `evolution`.
    mesh, repair, generations
        As for `evolution`.
    restarts, norm, min_step
        As for `cma_es`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(variant="rand/1/bin", weight=0.5)
    >>> fepsa.minimize(lambda x: (x - 3) ** 2, [0], method=toolbox, max_evals=99, seed=0).x.round()
    array([3.])
    """
    check_variant(variant, weight, rate)
    size = None if size is None else whole("size", size, LEAST_SIZE)
    horizon = None if horizon is None else number("horizon", horizon, 1)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    variation = {"variant": variant, "weight": weight, "rate": rate}
    toolbox = ranked_by(de_toolbox(size, restarts, horizon, min_step, **variation), survive, norm)
    return restricted(toolbox, mesh, repair, generations)
