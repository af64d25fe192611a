"""`sweep`: a method at each combination of some parameters."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from fepsa import strategies
from fepsa.base.errors import choose
from fepsa.engine.operators import name_of


def sweep(strategy: str | Callable[..., Any], /, *args: Any, **values: Any) -> dict[str, Any]:
    """Make a method for each combination of parameter values, for `compare`.

    Parameters
    ----------
    strategy : callable or str
        A function that returns a method, or a name in `fepsa.strategies.METHODS`.
    *args
        Passed on to `strategy`, such as the parts of a hybrid.
    **values
        Keywords of `strategy`. A list, tuple, range or array holds the values to try, and anything
        else is passed unchanged. Wrap a value that is itself a sequence in a list.

    Returns
    -------
    dict
        The methods, by label.

    Examples
    --------
    >>> list(fepsa.sweep("de", size=[20, 50]))
    ['de(size=20)', 'de(size=50)']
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
    """A value as text that is the same in every process, since a study file stores the labels."""
    if callable(value):
        return name_of(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return type(value).__name__ if " at 0x" in str(value) else str(value)
