"""Variables by name: the map between the user's dicts and the vectors of a run."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np

from fepsa.base.errors import about_variable, unknown
from fepsa.base.trials import Array
from fepsa.problem.catalogue import Catalogue
from fepsa.problem.kinds import Choice, Kind, Real

Reader = type[float] | type[int] | Catalogue
"""What turns one entry of x into the user's value."""


@dataclass(frozen=True, eq=False)
class Named:
    """Converts between dicts and vectors. It has a reader for each name, in the order of x."""

    readers: dict[str, Reader]

    @staticmethod
    def of(kinds: Mapping[str, Kind]) -> "Named":
        """Check the names and the choices of ``variables=``."""
        if not isinstance(kinds, Mapping):
            raise TypeError(f"variables must be a dict of Real, Integer and Choice, got {kinds!r}")
        readers: dict[str, Reader] = {}
        for name, kind in kinds.items():
            with about_variable(name):
                if not isinstance(name, str):
                    raise TypeError("its name must be text")
                if not isinstance(kind, Kind):
                    raise TypeError(f"expected a fepsa.Real, Integer or Choice, got {kind!r}")
                number = float if isinstance(kind, Real) else int
                readers[name] = Catalogue.of(kind) if isinstance(kind, Choice) else number
        return Named(readers)

    @property
    def catalogues(self) -> dict[int, Catalogue]:
        """The choices, by their place in x."""
        return {k: one for k, one in enumerate(self.readers.values()) if isinstance(one, Catalogue)}

    def params(self, x: Array) -> dict[str, Any]:
        """A point as `fun` gets it."""
        return {
            name: one.values[one.places[value]] if isinstance(one, Catalogue) else one(value)
            for (name, one), value in zip(self.readers.items(), x.tolist())
        }

    def labelled(self, x: Array) -> dict[str, Any]:
        """A point with labels for its choices."""
        return {
            name: one.labels[one.places[value]] if isinstance(one, Catalogue) else one(value)
            for (name, one), value in zip(self.readers.items(), x.tolist())
        }

    def as_json(self, x: Array) -> dict[str, Any]:
        """A point with its plain numbers and text as they are, and labels for other objects."""
        params = self.params(x)
        return self.labelled(x) | {name: value for name, value in params.items() if _is_json(value)}

    def columns(self, points: Array) -> dict[str, Array]:
        """``(k, n)`` points as a vectorized `fun` gets them: an array for each name."""
        columns = {}
        for (name, one), column in zip(self.readers.items(), points.T):
            if isinstance(one, Catalogue):
                values = np.array(one.values) if one.numeric else np.fromiter(one.values, object)
                columns[name] = values[[one.places[code] for code in column.tolist()]]
            else:
                columns[name] = column.astype(one)
        return columns

    def vectors(self, points: Any, what: str) -> Array:
        """One of the user's dicts, or several, as ``(k, n)`` points."""
        points = [points] if isinstance(points, Mapping) else points
        points = list(points) if isinstance(points, Iterable) else [points]
        if not all(isinstance(point, Mapping) for point in points):
            raise TypeError(
                f"with variables=, {what} must be a dict by name or a list of them, "
                "as result.params is"
            )
        rows = [self._vector(point, what) for point in points]
        return np.array(rows, dtype=float).reshape(-1, len(self.readers))

    def translated(self, x: Array, other: "Named") -> Array:
        """Another run's points, matched by names and labels. NaN stands for a label not here."""
        self._check_names(other.readers, "known")
        points = []
        for point in map(other.labelled, x):
            for name, one in self.readers.items():
                if isinstance(one, Catalogue):
                    point[name] = dict(zip(one.labels, one.places)).get(str(point[name]), np.nan)
                elif isinstance(point[name], str):
                    raise ValueError(
                        f"variable {name}: it is a choice in known=, but a number here"
                    )
            points.append([point[name] for name in self.readers])
        return np.array(points, dtype=float)

    def stored(self) -> list[dict[str, Any]]:
        """As JSON, for a journal."""
        return [
            {"name": name, "kind": "choice"} | one.stored()
            if isinstance(one, Catalogue)
            else {"name": name, "kind": one.__name__}
            for name, one in self.readers.items()
        ]

    @staticmethod
    def restored(stored: list[dict[str, Any]]) -> "Named":
        """The inverse of `stored`."""
        numbers: dict[str, Reader] = {"float": float, "int": int}
        return Named({s["name"]: numbers.get(s["kind"]) or Catalogue.restored(s) for s in stored})

    def _vector(self, point: Mapping[str, Any], what: str) -> Iterable[float]:
        self._check_names(point, what)
        row = []
        for name, one in self.readers.items():
            with about_variable(name):
                if not isinstance(one, Catalogue) and not isinstance(point[name], Number):
                    raise TypeError(f"{what} must give it a number, got {point[name]!r}")
                row.append(one.code_of(point[name]) if isinstance(one, Catalogue) else point[name])
        return row

    def _check_names(self, names: Mapping[str, Any], what: str) -> None:
        for name in names:
            if name not in self.readers:
                raise unknown(f"variable in {what},", name, self.readers, like=str(name))
        for name in self.readers:
            if name not in names:
                raise ValueError(f"variable {name}: {what} has no value for it")


def labelled(named: Named | None, x: Array) -> list[Any]:
    """A point's entries as they are shown, whether its variables have names or not."""
    return list(named.labelled(x).values()) if named else x.tolist()


def _is_json(value: Any) -> bool:
    return type(value) in (int, str, bool) or (type(value) is float and math.isfinite(value))
