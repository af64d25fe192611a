"""Audet and Dennis, "A MADS Algorithm with a Progressive Barrier"."""

import math
from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import number
from fepsa.strategies.common import literal_form, pattern_search, strategy


@strategy
@literal_form(baseline="coordinate", pattern="ltmads", search="speculative")
def mads_pb(
    *,
    literal: bool = False,
    pattern: Any = "orthogonal",
    secondary: int = 1,
    trigger: float = 0.1,
    h_max: float = math.inf,
    h_min: float = 0.0,
    opportunistic: bool = True,
    reorder: bool = True,
    search: Any = ("speculative", "nelder-mead"),
    norm: Any = "squared",
    step: float = 1.0,
    min_step: float = 1e-9,
) -> Toolbox:
    """Mesh adaptive direct search with a progressive barrier.

    See Audet and Dennis, "A MADS Algorithm with a Progressive Barrier for Derivative-Free Nonlinear
    Programming".

    Parameters
    ----------
    literal : bool
        Follow the paper: "ltmads" directions, only the "speculative" search, -b(ℓ) around the
        secondary centre, growth after each success, and no projection of points onto the bounds.
        It is the default with ``pattern="coordinate"``, the paper's GPS baseline.
    secondary : {1, 2}
        The number of directions around the secondary centre.
    trigger : float
        ρ: the infeasible incumbent is the primary centre if its f is lower by more than this.
    h_max : float
        The initial barrier. 0 is the extreme barrier, with a two-phase start.
    h_min : float
        The search treats a violation up to this as none. The result's tolerances do not change.
    step, min_step : float
        The first and the smallest poll size. The first is also the largest.
    pattern, opportunistic, reorder, search, norm
        As for `gps_filter`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb(literal=True, h_max=0)
    >>> fepsa.minimize(lambda x: (x[0], 2 - x), [0], method=toolbox, max_evals=20, seed=0).x
    array([2.])
    """
    if secondary not in (1, 2):
        raise ValueError(f"secondary must be 1 or 2, got {secondary!r}")
    toolbox = pattern_search(
        pattern, search, norm, step=step, min_step=min_step, max_step=step, h_max=h_max, h_min=h_min
    )
    toolbox.register("parents", tools.primary_and_secondary, trigger=number("trigger", trigger, 0))
    second = tools.secondary_pattern if literal else tools.fresh_secondary_pattern
    toolbox.register(
        "mutate",
        tools.poll,
        opportunistic=opportunistic,
        reorder=reorder,
        secondary=partial(second, count=int(secondary)),
        project=not literal,
    )
    toolbox.register("select", tools.progressive_barrier)
    toolbox.register("adapt", tools.adapt_step if literal else tools.grow_after_long_moves)
    toolbox.register("mesh", tools.mads_mesh)
    return toolbox
