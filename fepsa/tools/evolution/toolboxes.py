"""The toolboxes of the population methods.

`fepsa.strategies` checks a user's options and returns these. They are built in this lower layer
because operators also run them, as nested solvers.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa.engine.operators import Operator
from fepsa.numerics.sampling.gaussian import usual_size
from fepsa.tools.direct.parents import all_members
from fepsa.tools.direct.patterns import coordinate_pattern
from fepsa.tools.direct.search import no_search
from fepsa.tools.direct.selection import accepts, filter_selection
from fepsa.tools.direct.start import given_start
from fepsa.tools.direct.step_rules import no_mesh
from fepsa.tools.direct.violation import squared_violation
from fepsa.tools.evolution.breeding import breed
from fepsa.tools.evolution.cma import adapt_gaussian, bipop_population, gaussian_variation
from fepsa.tools.evolution.penalty import lagrangian_ranking
from fepsa.tools.evolution.population import follow_spread, population_start, set_population
from fepsa.tools.evolution.replacement import comma_survivors, pairwise_survivors, plus_survivors
from fepsa.tools.evolution.restart import no_restart, population_is_spent, restart_population
from fepsa.tools.evolution.shade import differential_variation, shrink_population

MEMBERS = 4  # times n + 1, in differential evolution; L-SHADE's 18 n suit 10,000 n evaluations
CMA_STEP = 2.0  # a fifth of each range
MIN_STEP = 1e-20  # tiny, since bounds may be far too wide; equal values end a population first

Size = int | Callable[[int], int]


def population_toolbox(size: Size, vary: Operator, **limits: float) -> Toolbox:
    """A (μ + μ) algorithm without restarts, for a method to change. `limits` go to the set-up."""
    toolbox = Toolbox()
    toolbox.register("setup", set_population, size=size, **{"min_step": MIN_STEP} | limits)
    toolbox.register("start", population_start)
    toolbox.register("search", no_search)
    toolbox.register("accepts", accepts)
    toolbox.register("parents", all_members)
    toolbox.register("pattern", coordinate_pattern)
    toolbox.register("mutate", breed)
    toolbox.register("vary", vary)
    toolbox.register("select", filter_selection)
    toolbox.register("survive", lagrangian_ranking)
    toolbox.register("survivors", plus_survivors)
    toolbox.register("adapt", follow_spread)
    toolbox.register("done", population_is_spent)
    toolbox.register("restart", no_restart)
    toolbox.register("mesh", no_mesh)
    toolbox.register("violation", squared_violation)
    return toolbox


def cma_toolbox(
    size: Size | None = None, restarts: int | None = None, bipop: bool = True, **limits: float
) -> Toolbox:
    """CMA-ES; see `fepsa.strategies.cma_es`."""
    limits = {"step": CMA_STEP} | limits
    toolbox = population_toolbox(size or usual_size, gaussian_variation, **limits)
    renew = partial(bipop_population, small=bipop)
    toolbox.register("start", given_start)
    toolbox.register("survivors", comma_survivors, distinct=True)
    toolbox.register("adapt", adapt_gaussian)
    toolbox.register("restart", restart_population, renew=renew, restarts=restarts)
    return toolbox


def de_toolbox(
    size: Size | None = None,
    restarts: int | None = None,
    horizon: float | None = None,
    min_step: float = MIN_STEP,
    **variation: Any,
) -> Toolbox:
    """Differential evolution; see `fepsa.strategies.differential_evolution`."""
    vary = partial(differential_variation, **variation)
    toolbox = population_toolbox(size or _usual_members, vary, min_step=min_step)
    toolbox.register("survivors", pairwise_survivors)
    toolbox.register("adapt", shrink_population, horizon=horizon)
    toolbox.register("restart", restart_population, restarts=restarts)
    return toolbox


def _usual_members(n: int) -> int:
    return MEMBERS * (n + 1)
