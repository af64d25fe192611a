"""Calling DEAP's operators: their signatures, and the global generators that they draw from."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from fepsa.base.errors import unknown
from fepsa.base.signatures import signature
from fepsa.engine.operators import Operator, unwrap


class Takes(NamedTuple):
    """An operator's name, its parameters, and those of them that have no value yet."""

    name: str
    names: list[str]
    needed: list[str]


def takes(operator: Operator) -> Takes:
    """The name and parameters of an operator, even if a decorator of DEAP's hides them."""
    function = unwrap(operator)
    name = getattr(function, "__name__", type(function).__name__)
    own = signature(function).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values()):
        for keyword in getattr(operator, "keywords", {}).keys() - own.keys():
            raise unknown(f"keyword of {name}", keyword, own)
    parameters = [
        parameter
        for parameter in signature(operator).parameters.values()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    inner = [cell for cell in cells if callable(cell) and cell is not function]
    if not parameters and len(inner) == 1:
        return takes(partial(inner[0], **getattr(operator, "keywords", {})))
    needed = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    return Takes(name, [parameter.name for parameter in parameters], needed)


@contextmanager
def lent_random(rng: np.random.Generator) -> Iterator[None]:
    """Seed ``random`` and ``numpy.random`` within a ``with`` block, and restore both afterwards.

    An operator that calls code which draws from those generators needs this to be repeatable.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of the seed; in an operator, ``state.rng``.

    Yields
    ------
    None

    Examples
    --------
    >>> def draw():
    ...     with fepsa.tools.lent_random(np.random.default_rng(0)):
    ...         return np.random.random()
    >>> draw() == draw()
    True
    """
    saved, saved_numpy = random.getstate(), np.random.get_state()
    seed = int(rng.integers(2**32))
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(saved)
        np.random.set_state(saved_numpy)
