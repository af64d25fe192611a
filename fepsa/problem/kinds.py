"""The kinds of variable that ``variables=`` takes. `Problem` checks them, by name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Real:
    """A float variable from `lower` to `upper`, for ``variables=``.

    Parameters
    ----------
    lower, upper : float, optional
        None means no bound, in which case a start is required.
    log : bool
        Search on a logarithmic scale, for a positive range that spans orders of magnitude.
    step, offset : float, optional
        Allow only `offset` plus multiples of `step`. Without an offset the values are multiples of
        `step`, and there is a warning if `lower` is not one of them.

    Examples
    --------
    >>> variables = {"width": fepsa.Real(0, 1, step=0.25)}
    >>> fepsa.minimize(lambda p: abs(p["width"] - 0.7), variables=variables, seed=0).params
    {'width': 0.75}
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    offset: float | None = None


@dataclass(frozen=True)
class Integer:
    """An integer variable from `lower` to `upper` inclusive, for ``variables=``.

    Parameters
    ----------
    lower, upper : int, optional
        None means no bound, in which case a start is required.
    log : bool
        Search on a logarithmic scale. `lower` must be positive.
    step, offset : int, optional
        Allow only `offset` plus multiples of `step`. Without an offset the values are multiples of
        `step`, and there is a warning if `lower` is not one of them.

    Examples
    --------
    >>> variables = {"odd": fepsa.Integer(1, 9, step=2, offset=1)}
    >>> fepsa.minimize(lambda p: abs(p["odd"] - 4.4), variables=variables, seed=0).params
    {'odd': 5}
    """

    lower: float | None = None
    upper: float | None = None
    _: KW_ONLY
    log: bool = False
    step: int = 1
    offset: int | None = None


@dataclass(frozen=True)
class Choice:
    """A categorical variable, for ``variables=``. The function gets one of the objects itself.

    Parameters
    ----------
    values : sequence, or dict by label
        The distinct objects. In a sequence, an object's label is its ``name`` or else its text. A
        label may stand for its object in a start, and `fepsa.load` returns the label for any object
        but numbers, text and plain containers.
    ordered : bool
        Whether neighbouring values behave alike. Numbers are then spaced by their values, or by
        their logarithms if that is far more even. Other objects are spaced evenly as listed. The
        order of an unordered choice has no effect on a run.

    Examples
    --------
    >>> variables = {"price": fepsa.Choice({"steel": 3.0, "wood": 1.5})}
    >>> fepsa.minimize(lambda p: p["price"], variables=variables, seed=0).params
    {'price': 1.5}
    """

    values: Iterable[Any] | Mapping[str, Any]
    _: KW_ONLY
    ordered: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.values, Iterator):  # it could be read only once
            object.__setattr__(self, "values", list(self.values))


Kind = Real | Integer | Choice
