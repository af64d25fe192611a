"""Test problems with their best known values. Each is a function that returns a `Benchmark`."""

import re
from collections.abc import Callable

from fepsa.base.errors import choose
from fepsa.benchmarks import cec2006, designs, launcher, papers, plant, textbook
from fepsa.benchmarks.benchmark import Benchmark
from fepsa.benchmarks.papers import crescent, hypersphere

__all__ = ["Benchmark", "crescent", "describe", "get", "hypersphere", "names"]

_MAKERS: dict[str, Callable[..., Benchmark]] = {
    make.__name__.replace("_", "-"): make
    for module in (papers, cec2006, textbook, designs, plant, launcher)
    for make in module.PROBLEMS
}


def names() -> list[str]:
    """The names that `get` takes."""
    return list(_MAKERS)


def get(name: str) -> Benchmark:
    """The problem of this name. The two scalable ones take a dimension: "crescent-20"."""
    name = name.lower().replace("_", "-")
    if scalable := re.fullmatch(r"(hypersphere|crescent)-(\d+)", name):
        return _MAKERS[scalable[1]](int(scalable[2]))
    return choose("problem", name, _MAKERS)()


def describe(name: str) -> str:
    """One line about a problem."""
    return (_MAKERS[name].__doc__ or "").partition("\n")[0]
