"""Audet and Dennis, "A Pattern Search Filter Method for Nonlinear Programming"."""

import math
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.strategies.common import (
    literal_form,
    operator_for,
    pattern_search,
    step_factors,
    strategy,
)
from fepsa.tools.direct.poll import NEAR

CENTRES = {
    "both": tools.both_incumbents,
    "feasible": tools.lead_incumbent,
    "infeasible": tools.least_infeasible,
    "alternate": tools.alternate_incumbents,
}


@strategy
@literal_form()
def gps_filter(
    *,
    literal: bool = False,
    centre: Any = "both",
    opportunistic: bool = True,
    reorder: bool = True,
    h_max: float = math.inf,
    pattern: Any = "coordinate",
    search: Any = None,
    norm: Any = "squared",
    step: float = 1.0,
    min_step: float = 1e-9,
    grow: float = 2.0,
    shrink: float = 0.5,
) -> Toolbox:
    """Generalized pattern search with a filter.

    See Audet and Dennis, "A Pattern Search Filter Method for Nonlinear Programming without
    Derivatives".

    Parameters
    ----------
    literal : bool
        Follow the paper's Definition 4.1: the pattern conforms to the linear constraints within a
        fixed ε of 0.25. Otherwise ε is at most the step size, since a farther face blocks no step.
    centre : {"both", "feasible", "infeasible", "alternate"} or callable
        Which incumbents are polled before the step size shrinks.
    opportunistic : bool
        End a poll at its first unfiltered point.
    reorder : bool
        Poll first in the direction of the last success.
    h_max : float
        A point whose violation reaches this is filtered, and its remaining constraint functions
        are not called. 0 is the extreme barrier, with a two-phase start.
    pattern, search, norm, step, min_step, grow, shrink
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="diagonal", centre="infeasible")
    >>> fepsa.minimize(fepsa.benchmarks.get("gps-example-1"), method=toolbox, max_evals=40).x
    array([1., 0.])
    """
    toolbox = pattern_search(
        pattern, search, norm, step=step, min_step=min_step, h_max=h_max, cut_short=True
    )
    toolbox.register("parents", operator_for("centre", centre, CENTRES))
    toolbox.register(
        "mutate",
        tools.poll,
        opportunistic=opportunistic,
        reorder=reorder,
        epsilon=NEAR if literal else None,
    )
    toolbox.register("adapt", tools.adapt_step, **step_factors(grow, shrink))
    return toolbox
