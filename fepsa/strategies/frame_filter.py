"""Dennis, Price and Coope, "Direct Search Methods ... Using Filters and Frames"."""

import math
from functools import partial
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import positive
from fepsa.numerics import EPSILON
from fepsa.strategies.common import literal_form, pattern_search, step_factors, strategy

LONG_MOVE = 2.0  # in steps: only a search moves this far, which shows that a larger frame fits


@strategy
@literal_form(search=None)
def frame_filter(
    *,
    literal: bool = False,
    gamma: float = 1e-3,
    envelope: float = 1e-4,
    backtrack: float = 0.5,
    h_max: float = math.inf,
    search: Any = "speculative",
    step: float = 1.0,
    min_step: float = 1e-8,
    grow: float = 2.0,
    shrink: float = 0.5,
) -> Toolbox:
    """Bent frames under a filter with an envelope, for smooth inequality constraints.

    See Dennis, Price and Coope, "Direct Search Methods for Nonlinearly Constrained Optimization
    Using Filters and Frames". A nonlinear equality is refused: before any evaluation if it is a
    constraint object, and otherwise after the first, with a warning and the status ``REFUSED``.

    Parameters
    ----------
    literal : bool
        Follow the paper's sub-algorithm: no search, a working set by `gamma` alone, new gradients
        at every centre, backtracking to machine precision, and growth after each success. Otherwise
        backtracking ends at 0.01, and the frame grows only after a move of two step sizes.
    gamma : float
        Constraints within this distance, in scaled variables, are always in the working set.
    envelope : float
        The envelope's ε and τ are ``envelope * min(step, 1) ** 1.5``.
    backtrack : float
        ρ, the factor by which the inward step is shortened until the violation does not rise.
    h_max, search, step, min_step, grow, shrink
        As for `gps_filter`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.frame_filter(gamma=0.01)
    >>> result = fepsa.minimize(lambda x: (x[1], [x @ x - 1]), [1, 0], method=toolbox, max_evals=60)
    >>> round(result.fun, 1)
    -1.0
    """
    pattern = partial(tools.aligned_basis, gamma=positive("gamma", gamma))
    width, backtrack = positive("envelope", envelope), positive("backtrack", backtrack, below=1)
    toolbox = pattern_search(pattern, search, "l2", step=step, min_step=min_step, h_max=h_max)
    toolbox.register("mutate", tools.bent_frame, backtrack=backtrack, width=width)
    toolbox.register("select", tools.envelope_selection, width=width)
    adapt = tools.adapt_step if literal else partial(tools.grow_after_long_moves, long=LONG_MOVE)
    toolbox.register("adapt", adapt, **step_factors(grow, shrink))
    toolbox.register("mesh", tools.no_mesh)
    if literal:
        toolbox.register("pattern", pattern, reach=0.0, reuse=0.0)
        toolbox.register("mutate", toolbox.mutate, shortest=EPSILON)
    return toolbox
