"""The kinds of variable that ``variables=`` takes. `Problem` checks them, by name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Real:
    """A float from `lower` to `upper`.

    Parameters
    ----------
    lower, upper : float, optional
        None is no bound, and calls for a start.
    log : bool
        Search its logarithm, for a positive range that spans decades.
    step, offset : float, optional
        Allow only `offset` plus multiples of `step`. Without an offset the grid runs through 0,
        and a warning says if it misses `lower`.
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    offset: float | None = None


@dataclass(frozen=True)
class Integer:
    """An int from `lower` to `upper`, both included.

    Parameters
    ----------
    lower, upper : int, optional
        None is no bound, and calls for a start.
    log : bool
        Search its logarithm, for a range that spans decades. `lower` must be positive.
    step, offset : int, optional
        Allow only `offset` plus multiples of `step`: ``step=2, offset=1`` gives the odd numbers.
        Without an offset the grid runs through 0, and a warning says if it misses `lower`.
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: int = 1
    offset: int | None = None


@dataclass(frozen=True)
class Choice:
    """One of some objects, which `fun` gets as they are.

    Parameters
    ----------
    values : sequence, or dict by label
        Without a dict, an object's label is its ``name`` or else its text.
    ordered : bool
        Whether neighbors are alike. Numbers then lie at their own spacing, or at that of their
        logarithms if it is far more even. Other objects lie evenly in the order given.
    """

    values: Iterable[Any] | Mapping[str, Any]
    _: KW_ONLY
    ordered: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.values, Iterator):  # it could be read only once
            object.__setattr__(self, "values", list(self.values))


Kind = Real | Integer | Choice
