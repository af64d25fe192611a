"""Checks of arguments, with messages that name the cause."""

import contextlib
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

T = TypeVar("T")
Keys = tuple[str | int, ...]


class UnknownNameError(ValueError, TypeError):
    """A misspelt name: a bad value or a bad keyword, as the caller sees it."""


class TargetSignWarning(UserWarning):
    """The target of a maximized objective seems to have been given without its negation."""


@contextlib.contextmanager
def about(*keys: str | int, prefix: str = "") -> Iterator[None]:
    """Mark an error raised inside with the keys at fault, by which a file's reader finds its line.

    The outermost key comes first. `prefix` is put before the error's message.
    """
    try:
        yield
    except Exception as error:
        vars(error)["about"] = (*keys, *keys_of(error))
        if prefix:
            error.args = (f"{prefix}: {error}",)
        raise


def about_variable(name: str, *keys: str) -> contextlib.AbstractContextManager[None]:
    """`about` for a variable, or for one of its keys. The message then names the variable."""
    return about("variables", name, *keys, prefix=f"variable {name}")


def keys_of(error: BaseException) -> Keys:
    """The keys that `about` has marked an error with."""
    return vars(error).get("about", ())


def unknown(kind: str, name: object, valid: Iterable[str], like: str = "") -> UnknownNameError:
    """The error for a misspelt name, with the valid one nearest to it, or to `like`."""
    names = list(valid)
    nearest = difflib.get_close_matches(like or str(name).lower(), names, n=1, cutoff=0.4)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return UnknownNameError(f"unknown {kind} {name!r}; {hint}Choose from: {', '.join(names)}")


def choose(kind: str, name: Any, choices: Mapping[str, T]) -> T:
    """The choice with this name."""
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return choices[name]


def whole(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int of at least `least`. Floats such as 1e4 will do."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (isinstance(value, Integral) or float(value).is_integer())):
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value!r}")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf) -> float:
    """`value` as a float of at least `least`."""
    if not isinstance(value, Real) or isinstance(value, bool) or math.isnan(value):
        raise ValueError(f"{name} must be a number, got {value!r}")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least:g}, got {value!r}")
    return float(value)


def positive(name: str, value: Any, below: float = math.inf) -> float:
    """`value` as a float strictly between 0 and `below`."""
    if not 0 < number(name, value) < below:
        limit = "finite" if below == math.inf else f"below {below:g}"
        raise ValueError(f"{name} must be positive and {limit}, got {value!r}")
    return float(value)


def probability(name: str, value: Any) -> float:
    """`value` as a float from 0 to 1."""
    if not 0 <= number(name, value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, got {value!r}")
    return float(value)
