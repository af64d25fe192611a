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

    Parameters
    ----------
    literal : bool
        The paper's form: the pattern conforms to faces within a fixed ε, not within a step.
    centre : {"both", "feasible", "infeasible", "alternate"} or callable
        Which incumbents are polled before the step shrinks.
    opportunistic : bool
        End a poll at its first unfiltered point.
    reorder : bool
        Poll first in the direction of the last success.
    h_max : float
        A point that violates this much is filtered, and its separate constraints are not
        evaluated further. 0 is the extreme barrier, with a two-phase start.
    pattern, search, norm, step, min_step, grow, shrink
        As for `fepsa_classic`.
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
