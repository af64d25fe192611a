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

    Parameters
    ----------
    size : int, optional
        The members of the first population; by default 4 (n + 1). Each restart doubles them.
    horizon : float, optional
        The evaluations in which the first population shrinks to 6; by default 500 (n + 1), and
        infinite for a constant size. It is not taken from `max_evals`, so that a larger budget
        only adds to a run. The paper has ``size=18 * n, horizon=max_evals, restarts=0``.
    variant, weight, rate
        The mutation and crossover, F and CR; see `fepsa.tools.differential_variation`. Storn and
        Price have ``variant="rand/1/bin", weight=0.5, rate=0.9, horizon=math.inf``.
    survive : str or callable
        As for `evolution`. A child replaces its parent if this ranks it higher.
    restarts : int, optional
        The most populations after the first. By default they go on until the budget is spent, or
        without one until they bring nothing new.
    mesh, repair, generations
        As for `evolution`.
    norm, min_step
        As for `cma_es`.
    """
    check_variant(variant, weight, rate)
    size = None if size is None else whole("size", size, LEAST_SIZE)
    horizon = None if horizon is None else number("horizon", horizon, 1)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    variation = {"variant": variant, "weight": weight, "rate": rate}
    toolbox = ranked_by(de_toolbox(size, restarts, horizon, min_step, **variation), survive, norm)
    return restricted(toolbox, mesh, repair, generations)
