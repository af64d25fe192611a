"""The options that every population method has."""

from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import whole
from fepsa.strategies.common import operator_for
from fepsa.tools.evolution.repair import REPAIRS

MESHES = {"pattern": tools.pattern_mesh, "mads": tools.mads_mesh}


def restricted(toolbox: Toolbox, mesh: Any, repair: Any, generations: int | None) -> Toolbox:
    """A population method's toolbox, with each of these options applied unless it is None."""
    if mesh is not None:
        toolbox.register("mesh", operator_for("mesh", mesh, MESHES))
        toolbox.register("adapt", tools.refine_mesh, adapt=toolbox.adapt)
    if repair is not None:
        toolbox.register("repair", operator_for("repair", repair, REPAIRS))
    if generations is not None:
        toolbox.register("setup", toolbox.setup, generations=whole("generations", generations, 0))
    return toolbox
