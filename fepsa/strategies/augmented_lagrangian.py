"""Lewis and Torczon, "A Globally Convergent Augmented Lagrangian Pattern Search Algorithm"."""

from dataclasses import fields
from functools import partial
from inspect import signature
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import unknown
from fepsa.strategies.common import literal_form, pattern_search, step_factors

# Accuracy and steep penalties cost a pattern search many evaluations. So the first subproblems have
# a mild penalty and a loose tolerance, and μ is lowered as soon as the violation falls too slowly.
ROUGH_START = {"mu0": 1.0, "omega0": 30.0, "gamma1": 0.3, "eta0": 0.1}
# The next outer step moves the minimum, so the simplex need not get finer than the step.
SEARCH = "speculative", partial(tools.nelder_mead_search, smallest=0.5)


@literal_form(search=None, weights=1.0)
def augmented_lagrangian(
    *,
    literal: bool = False,
    opportunistic: bool = True,
    reorder: bool = True,
    pattern: Any = "coordinate",
    search: Any = SEARCH,
    step: float = 1.0,
    min_step: float = 1e-9,
    grow: float = 2.0,
    shrink: float = 0.5,
    **constants: Any,
) -> Toolbox:
    """Pattern search on an augmented Lagrangian. It takes equalities and gives multipliers.

    See Lewis and Torczon, "A Globally Convergent Augmented Lagrangian Pattern Search Algorithm for
    Optimization with General Constraints and Simple Bounds".

    Parameters
    ----------
    literal : bool
        Follow the paper: no search, S = I, and the defaults of `fepsa.tools.LagrangianConstants`.
        That can take tens of thousands of evaluations if the constraints' units differ. Otherwise
        ``mu0=1, omega0=30, gamma1=0.3, eta0=0.1``, and searches use `fepsa.tools.subdivided_mesh`.
    opportunistic, reorder, pattern, search, step, min_step, grow, shrink
        As for `gps_filter`; `min_step` is the paper's δ*.
    **constants
        The fields of `fepsa.tools.LagrangianConstants`, such as ``mu0`` or ``weights``.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.augmented_lagrangian(min_step=1e-4)
    >>> fepsa.minimize(lambda x: (x[0], [], x - 2), [0], method=toolbox).multipliers.round(2)
    array([-1.])
    """
    names = [field.name for field in fields(tools.LagrangianConstants)]
    for name in constants:
        if name not in names:
            valid = [*list(signature(augmented_lagrangian).parameters)[:-1], *names]
            raise unknown("option of augmented_lagrangian", name, valid)
    toolbox = pattern_search(pattern, search, step=step, min_step=min_step)
    toolbox.register("start", tools.coordinate_start)
    toolbox.register("mutate", tools.poll, opportunistic=opportunistic, reorder=reorder)
    chosen = tools.LagrangianConstants(**(constants if literal else ROUGH_START | constants))
    toolbox.register("select", tools.merit_selection, constants=chosen)
    toolbox.register("adapt", tools.update_multipliers, **step_factors(grow, shrink))
    toolbox.register("mesh", tools.pattern_mesh if literal else tools.subdivided_mesh)
    toolbox.name = "augmented-lagrangian"
    return toolbox
