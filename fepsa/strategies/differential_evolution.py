"""Tanabe and Fukunaga's L-SHADE, with restarts, and Storn and Price's classic variants."""

from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import number, whole
from fepsa.strategies.common import strategy
from fepsa.strategies.evolution import population_method
from fepsa.tools.evolution.shade import LEAST_SIZE, USUAL, check_variant

MEMBERS = 4  # for each of n + 1 at first; the paper's 18 n are for 10,000 n evaluations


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
    norm: Any = "squared",
    min_step: float = 1e-20,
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
    norm, min_step
        As for `cma_es`.
    """
    check_variant(variant, weight, rate)
    members = _usual_size if size is None else whole("size", size, LEAST_SIZE)
    horizon = None if horizon is None else number("horizon", horizon, 1)
    restarts = None if restarts is None else whole("restarts", restarts, 0)
    vary = partial(tools.differential_variation, variant=variant, weight=weight, rate=rate)
    toolbox = population_method(members, vary, survive, norm, min_step=min_step)
    toolbox.register("survivors", tools.pairwise_survivors)
    toolbox.register("adapt", tools.shrink_population, horizon=horizon)
    toolbox.register("restart", tools.restart_population, restarts=restarts)
    return toolbox


def _usual_size(n: int) -> int:
    return MEMBERS * (n + 1)
