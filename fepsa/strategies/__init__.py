"""The methods. Each is a function that fills a ``deap.base.Toolbox``, or combines other methods.

Give the result to ``method=``. A method's name with ``options={...}`` calls the same function.
"""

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
from fepsa.strategies.fepsa_pareto import fepsa_pareto
from fepsa.strategies.frame_filter import frame_filter
from fepsa.strategies.gps_filter import gps_filter
from fepsa.strategies.hybrids import chain, memetic, portfolio, restarted
from fepsa.strategies.mads_pb import mads_pb
from fepsa.strategies.nsga2 import nsga2

__all__ = [
    "FRONT_METHODS",
    "METHODS",
    "augmented_lagrangian",
    "chain",
    "cma_es",
    "differential_evolution",
    "evolution",
    "fepsa",
    "fepsa_classic",
    "fepsa_pareto",
    "frame_filter",
    "gps_filter",
    "mads_pb",
    "memetic",
    "nsga2",
    "portfolio",
    "restarted",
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

FRONT_METHODS: dict[str, Callable[..., Toolbox]] = {
    "fepsa": fepsa_pareto,
    "nsga2": nsga2,
}
"""The strategies for several objectives, by the names that `fepsa.pareto` takes."""


def toolbox_for(
    method: str | Toolbox, options: Mapping[str, Any] | None = None, several: bool = False
) -> Toolbox:
    """The toolbox for the user's ``method=`` and ``options=``, for one objective or `several`."""
    if isinstance(method, Toolbox):
        if options:
            raise ValueError("options go with a method's name; a toolbox is configured already")
        if bool(getattr(method, "several_objectives", False)) != several:
            raise _wrong_kind("this toolbox", several)
        return method
    name = plain(method) if isinstance(method, str) else method
    methods, others = (FRONT_METHODS, METHODS) if several else (METHODS, FRONT_METHODS)
    if isinstance(name, str) and name in others and name not in methods:
        raise _wrong_kind(f"the method {name!r}", several)
    return choose("method", name, methods)(**(options or {}))


def _wrong_kind(method: str, several: bool) -> ValueError:
    if not several:
        return ValueError(f"{method} is for several objectives; use it with fepsa.pareto")
    return ValueError(
        f"{method} is for one objective; for several, use {' or '.join(map(repr, FRONT_METHODS))}, "
        "or a toolbox whose several_objectives is True"
    )


def plain(name: str) -> str:
    """A method's name as `METHODS` spells it."""
    return name.lower().replace("_", "-")
