"""The methods. Each is a function that fills a ``deap.base.Toolbox``."""

from collections.abc import Callable, Mapping
from typing import Any

from deap.base import Toolbox

from fepsa.base.errors import choose
from fepsa.strategies.augmented_lagrangian import augmented_lagrangian
from fepsa.strategies.cma_es import cma_es
from fepsa.strategies.default import fepsa
from fepsa.strategies.differential_evolution import differential_evolution
from fepsa.strategies.evolution import evolution
from fepsa.strategies.fepsa_classic import fepsa_classic
from fepsa.strategies.frame_filter import frame_filter
from fepsa.strategies.gps_filter import gps_filter
from fepsa.strategies.mads_pb import mads_pb

__all__ = [
    "METHODS",
    "augmented_lagrangian",
    "cma_es",
    "differential_evolution",
    "evolution",
    "fepsa",
    "fepsa_classic",
    "frame_filter",
    "gps_filter",
    "mads_pb",
]

METHODS: dict[str, Callable[..., Toolbox]] = {
    "fepsa": fepsa,
    "fepsa-classic": fepsa_classic,
    "gps-filter": gps_filter,
    "mads-pb": mads_pb,
    "frame-filter": frame_filter,
    "augmented-lagrangian": augmented_lagrangian,
    "de": differential_evolution,
    "cma-es": cma_es,
}
"""The strategies by the names that ``method=`` takes."""


def toolbox_for(method: str | Toolbox, options: Mapping[str, Any] | None = None) -> Toolbox:
    """The toolbox for the user's ``method=`` and ``options=``."""
    if isinstance(method, Toolbox):
        if options:
            raise ValueError("options go with a method's name; a toolbox is configured already")
        return method
    name = plain(method) if isinstance(method, str) else method
    return choose("method", name, METHODS)(**(options or {}))


def plain(name: str) -> str:
    """A method's name as `METHODS` spells it."""
    return name.lower().replace("_", "-")
