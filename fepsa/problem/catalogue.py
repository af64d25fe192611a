"""A checked `Choice`: its objects, their labels, and the numbers that stand for them in x."""

import ast
import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from fepsa.base.errors import unknown
from fepsa.problem.kinds import Choice


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The objects of one choice. An object's code in x is its value if `spaced`, else its index."""

    labels: tuple[str, ...]
    values: tuple[Any, ...]
    ordered: bool

    @staticmethod
    def of(choice: Choice) -> "Catalogue":
        """Check a choice, and label its objects."""
        stated = choice.values
        if isinstance(stated, str | bytes) or not isinstance(stated, Iterable):
            raise TypeError(f"a choice needs a list of objects, got {stated!r}")
        if not isinstance(choice.ordered, bool | np.bool_):
            raise TypeError(f"ordered must be True or False, got {choice.ordered!r}")
        if isinstance(stated, Mapping):
            labels, values = list(map(str, stated)), list(stated.values())
        else:
            values = sorted(stated, key=repr) if isinstance(stated, Set) else list(stated)
            labels = [_label(value) or f"#{place}" for place, value in enumerate(values)]
        if not values:
            raise ValueError("its choice is empty")
        catalogue = Catalogue(tuple(labels), tuple(values), bool(choice.ordered))
        if choice.ordered and isinstance(stated, Set) and not catalogue.spaced:
            raise TypeError("an ordered choice needs a list, since a set has no order")
        # Ordered numbers lie at their values, so 1 and 1.0 would share a place.
        spaced = choice.ordered and all(map(_is_number, values))
        identities = list(map(float if spaced else _identity, values))
        for kind, keys in (("label", labels), ("value of", identities)):
            counts = Counter(keys)
            if twice := [label for label, key in zip(labels, keys) if counts[key] > 1]:
                raise ValueError(f"the {kind} {twice[0]!r} is repeated in its choice")
        return catalogue

    @cached_property
    def numeric(self) -> bool:
        """Whether all its objects are finite numbers that stay distinct as floats."""
        values = self.values
        return all(map(_is_number, values)) and len(set(map(float, values))) == len(values)

    @property
    def spaced(self) -> bool:
        """Whether it is an ordered choice of numbers."""
        return self.ordered and self.numeric

    @cached_property
    def places(self) -> dict[float, int]:
        """The index of each object, by its code."""
        codes = self.values if self.spaced else range(len(self.values))
        return {float(code) + 0.0: place for place, code in enumerate(codes)}

    def code_of(self, value: Any) -> float:
        """The code of one of the objects, of an equal one, or of a label."""
        label = value if isinstance(value, str) else _label(value)
        matches = (
            (_identity(own) == _identity(value) for own in self.values),
            (_equal(own, value) for own in self.values),
            (own == label for own in self.labels),
        )
        for matching in matches:
            for code in itertools.compress(self.places, matching):
                return code
        raise unknown("choice", value, self.labels, like=str(value))

    def stored(self) -> dict[str, Any]:
        """As JSON, with each object as a Python literal, or null if it has none."""
        literals = list(map(_literal, self.values))
        return {"labels": self.labels, "literals": literals, "ordered": self.ordered}

    @staticmethod
    def restored(stored: Mapping[str, Any]) -> "Catalogue":
        """The inverse of `stored`. An object that has no literal comes back as its label."""
        pairs = zip(stored["labels"], stored["literals"], strict=True)
        values = [label if text is None else ast.literal_eval(text) for label, text in pairs]
        return Catalogue(tuple(stored["labels"]), tuple(values), stored["ordered"])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _identity(value: Any) -> tuple[str, Any]:
    """Equal for two objects that `fun` could not tell apart. It can tell 1 from 1.0."""
    if not _is_number(value):
        return "object", id(value)
    return ("int", int(value)) if isinstance(value, Integral) else ("float", float(value))


def _label(value: Any) -> str:
    """An object's name or text; empty if that would not be the same in the next run."""
    names = (getattr(value, key, None) for key in ("name", "__name__"))
    text = next((name for name in names if isinstance(name, str)), None) or str(value)
    anonymous = not isinstance(value, str) and (" at 0x" in text or text == "<lambda>")
    return "" if anonymous else text or "''"


def _equal(one: Any, other: Any) -> bool:
    with contextlib.suppress(ValueError, TypeError):  # arrays compare entry by entry
        return isinstance(same := one == other, bool | np.bool_) and bool(same)
    return False


def _literal(value: Any) -> str | None:
    value = value.item() if isinstance(value, np.generic) else value
    with contextlib.suppress(ValueError, TypeError, SyntaxError):
        if _equal(ast.literal_eval(text := repr(value)), value):
            return text
    return repr(float(value)) if _is_number(value) else None
