"""Reading ``scale=``, and the initial guess at the length scales that it does not give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fepsa.base.errors import about_variable, unknown
from fepsa.base.trials import Array
from fepsa.base.uneven_grids import MOST_VALUES
from fepsa.base.units import relative_steps, round_to_grid
from fepsa.problem.kinds import Choice
from fepsa.problem.variables import Variables, per_variable

NO_BOUND = 1e9  # a range of this many times the start, such as ±1e20, counts as unbounded
MORE_EVEN = 1.3  # the least ratio of geometric mean gaps; 1, 2, 4, ..., 32 reaches 1.55


@dataclass(frozen=True, eq=False)
class Scale:
    """For each variable: its given length or 0, whether it is logarithmic, and if it could be.

    An ordered choice of numbers that span decades has `positions`, as `Units` describes.
    """

    given: Array
    log: Array
    positive: Array
    positions: dict[int, Array]


def read_scale(scale: Any, variables: Variables, in_rows: Array) -> Scale:
    """One entry for all variables, one for each, or some by name: None, "log" or a length."""
    n, lower, entries = len(variables.lower), variables.lower, _entries(scale, variables)
    choice, granular = np.isin(np.arange(n), list(variables.catalogues)), variables.granularity > 0
    words = [entry.strip().lower() if isinstance(entry, str) else None for entry in entries]
    log = per_variable("scale", [word == "log" for word in words], n) > 0
    lengths = [entry if word is None else None for word, entry in zip(words, entries)]
    given = per_variable("scale", lengths, n)
    stated = per_variable("scale", [length is not None for length in lengths], n) > 0
    least = np.clip(variables.starts, lower, None).min(axis=0) if len(variables.starts) else lower
    misspelt = per_variable("scale", [word not in (None, "log") for word in words], n) > 0
    faults = {
        "its scale must be 'log' or a length, or else left out": misspelt,
        "its scale must be positive and finite": stated & ~(np.isfinite(given) & (given > 0)),
        "a choice cannot be given a 'log' scale; ordered numbers get one if it fits": log & choice,
        "a 'log' scale of an integer or a grid needs a positive lower bound": (
            log & granular & (lower <= 0)
        ),
        "a 'log' scale would bend its linear constraint; return that in g or h": log & in_rows,
        "a 'log' scale cannot reach a negative bound": log & (lower < 0) & (lower > -np.inf),
        "a 'log' scale needs a positive start, or else a positive lower bound": log & (least <= 0),
    }
    for complaint, faulty in faults.items():
        for index in np.flatnonzero(faulty)[:1]:
            with about_variable(variables.names[index], "scale"):
                raise ValueError(complaint)
    positions = {
        index: spread
        for index, values in variables.levels.items()
        if not stated[index] and (spread := _logarithmic_positions(values)) is not None
    }
    free = lower < variables.upper
    positive = (lower >= 0) & free & ~(granular | choice | in_rows)
    return Scale(given, log & free, positive, positions)


def _logarithmic_positions(values: Array) -> Array | None:
    """Sorted values respaced like their logarithms, or None unless that is far more even.

    The two ends stay fixed. The scale is symmetric about 0, which is placed a factor of e below the
    smallest magnitude.
    """
    if len(values) < 3:
        return None
    sizes = np.abs(values)
    least = sizes[sizes > 0].min()
    logs = np.sign(values) * (1 + np.log(np.maximum(sizes, least)) - np.log(least))
    positions = np.interp(logs, logs[[0, -1]], values[[0, -1]])
    # Both sets of gaps have the same sum, so a larger geometric mean says that they are more even.
    with np.errstate(divide="ignore"):
        gain = np.log(np.diff(positions)).mean() - np.log(np.diff(values)).mean()
    return positions if gain > np.log(MORE_EVEN) else None


def _entries(scale: Any, variables: Variables) -> list[Any]:
    """The entries in the order of x. A variable with ``log=True`` is "log"."""
    names = variables.names
    if isinstance(scale, Mapping):
        for name in scale.keys() - set(names):
            raise unknown("variable in scale,", name, names, like=str(name))
        scale = [scale.get(name) for name in names]
    entries = list(scale) if np.iterable(scale) and not isinstance(scale, str) else [scale]
    log = [not isinstance(kind, Choice) and kind.log for kind in variables.kinds.values()]
    if any(log) and len(entries) in (1, len(log)):
        return ["log" if log[k] else entries[k % len(entries)] for k in range(len(log))]
    return entries


def first_lengths(scale: Scale, variables: Variables, origin: Array) -> Array:
    """The given lengths; for the rest a tenth of the range, else a tenth of the start, else 1."""
    span, grid = variables.upper - variables.lower, variables.granularity * ~scale.log
    bounded = (span > 0) & (span < NO_BOUND * np.maximum(1.0, np.abs(origin)))
    lengths = np.where(bounded, span, np.where(origin == 0, 10.0, np.abs(origin))) / 10
    lengths = np.where(scale.log, log_lengths(variables.lower, variables.upper), lengths)
    lengths = np.where(scale.given > 0, scale.given, lengths)
    return np.maximum(
        round_to_grid(lengths, grid), least_gaps(variables, scale.log, scale.positions)
    )


def least_gaps(variables: Variables, log: Array, positions: dict[int, Array]) -> Array:
    """The least gap between two values of each variable, or of its logarithm; 0 if continuous."""
    steps = variables.granularity
    gaps = relative_steps(steps, np.minimum(variables.upper - steps, MOST_VALUES * steps), log)
    for index, values in (variables.levels | positions).items():
        gaps[index] = min(np.diff(values), default=0.0)
    return gaps


def log_lengths(lower: Array, upper: Array) -> Array:
    """The unit step of a logarithm: a tenth of its range, or else 1."""
    with np.errstate(all="ignore"):
        span = np.log(upper) - np.log(lower)
    return np.where(np.isfinite(span) & (span > 0), span / 10, 1.0)
