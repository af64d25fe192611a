"""Lewis and Torczon, "A Globally Convergent Augmented Lagrangian Pattern Search Algorithm"."""

from dataclasses import fields
from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import unknown
from fepsa.strategies.common import pattern_search, step_factors


def augmented_lagrangian(
    *,
    opportunistic: bool = True,
    reorder: bool = True,
    pattern: Any = "coordinate",
    search: Any = None,
    step: float = 1.0,
    min_step: float = 1e-9,
    grow: float = 2.0,
    shrink: float = 0.5,
    **constants: Any,
) -> Toolbox:
    """Pattern search on an augmented Lagrangian. It takes equalities and gives multipliers.

    Parameters
    ----------
    opportunistic, reorder, pattern, search, step, min_step, grow, shrink
        As for `gps_filter`; `min_step` is the paper's δ*.
    **constants
        The fields of `fepsa.tools.LagrangianConstants`, such as ``mu0`` or ``weights``.
    """
    names = [field.name for field in fields(tools.LagrangianConstants)]
    for name in constants:
        if name not in names:
            valid = [*(augmented_lagrangian.__kwdefaults__ or ()), *names]
            raise unknown("option of augmented_lagrangian", name, valid)
    toolbox = pattern_search(pattern, search, step=step, min_step=min_step)
    toolbox.register("start", tools.coordinate_start)
    toolbox.register("mutate", tools.poll, opportunistic=opportunistic, reorder=reorder)
    toolbox.register(
        "select", tools.merit_selection, constants=tools.LagrangianConstants(**constants)
    )
    toolbox.register("adapt", tools.update_multipliers, **step_factors(grow, shrink))
    return toolbox
