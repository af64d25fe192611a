"""`sweep`: a method at each combination of some parameters."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from fepsa import strategies
from fepsa.base.errors import choose
from fepsa.engine.operators import name_of


def sweep(strategy: str | Callable[..., Any], /, *args: Any, **values: Any) -> dict[str, Any]:
    """A method for each combination of the values, by labels such as ``de(size=20)``, to `compare`.

    Parameters
    ----------
    strategy : callable or str
        A function that makes a method, or a name in `fepsa.strategies.METHODS`.
    *args
        Passed on to it, such as the parts of a hybrid.
    **values
        A list, tuple, range or array holds the values to try, and anything else is passed as it
        is. So a parameter that is itself a sequence goes inside a list.
    """
    name, make = strategy, strategy
    if not callable(make):
        plain = strategies.plain(make) if isinstance(make, str) else make
        make = choose("method", plain, strategies.FRONT_METHODS | strategies.METHODS)
    axes = {}
    for key, own in values.items():
        own = own.tolist() if isinstance(own, np.ndarray) else own
        axes[key] = own if isinstance(own, list | tuple | range) else [own]
        if not axes[key]:
            raise ValueError(f"sweep has no value to try for {key}")
    methods = {}
    for combination in itertools.product(*axes.values()):
        chosen = dict(zip(axes, combination))
        shown = [*map(_text, args), *(f"{key}={_text(own)}" for key, own in chosen.items())]
        if (label := f"{_text(name)}({', '.join(shown)})") in methods:
            raise ValueError(
                f"two methods would be called {label!r}; write a dict with your labels"
            )
        methods[label] = make(*args, **chosen)
    return methods


def _text(value: Any) -> str:
    """A value in words that are the same in the next process, since a study file keeps them."""
    if callable(value):
        return name_of(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return type(value).__name__ if " at 0x" in str(value) else str(value)
