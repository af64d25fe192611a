"""Test problems with their best known values."""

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
    """List the built-in problems.

    Returns
    -------
    list of str
        The names that `get` accepts.

    Examples
    --------
    >>> fepsa.benchmarks.names()[:2]
    ['fepsa-example-1', 'fepsa-example-2']
    """
    return list(_MAKERS)


def get(name: str) -> Benchmark:
    """Create a built-in problem.

    Parameters
    ----------
    name : str
        One of `names`. "hypersphere" and "crescent" accept a dimension, as in "crescent-20".

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> problem = fepsa.benchmarks.get("crescent-20")
    >>> problem.n, problem.best
    (20, -19.0)
    """
    name = name.lower().replace("_", "-")
    if scalable := re.fullmatch(r"(hypersphere|crescent)-(\d+)", name):
        return _MAKERS[scalable[1]](int(scalable[2]))
    return choose("problem", name, _MAKERS)()


def describe(name: str) -> str:
    """Describe a built-in problem in one line.

    Parameters
    ----------
    name : str
        One of `names`, spelled exactly.

    Returns
    -------
    str

    Examples
    --------
    >>> fepsa.benchmarks.describe("g06")
    'CEC 2006: a cubic on a thin crescent.'
    """
    return (_MAKERS[name].__doc__ or "").partition("\n")[0]
