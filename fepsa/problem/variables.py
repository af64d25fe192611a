"""Reading the user's starts, bounds and grid."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from fepsa.base.errors import about, about_variable, number, positive, whole
from fepsa.base.trials import Array
from fepsa.base.units import round_to_grid
from fepsa.problem.catalogue import Catalogue
from fepsa.problem.kinds import Choice, Integer, Kind, Real
from fepsa.problem.named import Named

MAX_VARIABLES = 2000  # patterns and models are dense; direct search is of no use long before


@dataclass(frozen=True, eq=False)
class Variables:
    """Checked arrays in the user's units. The bounds of a granular variable lie on its grid.

    Variables by name keep their `kinds` as stated, and the map to the user's dicts in `named`.
    """

    starts: Array
    lower: Array
    upper: Array
    granularity: Array
    offset: Array
    names: tuple[str, ...]
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    named: Named | None = None

    @property
    def catalogues(self) -> dict[int, Catalogue]:
        """The choices, by their place in x."""
        return self.named.catalogues if self.named else {}

    @property
    def levels(self) -> dict[int, Array]:
        """The sorted values of each ordered choice of numbers, by its place in x."""
        return {k: np.sort(list(one.places)) for k, one in self.catalogues.items() if one.spaced}

    @property
    def unordered(self) -> Array:
        """Which variables are unordered choices of more than one object."""
        loose = [k for k, one in self.catalogues.items() if not one.ordered and len(one.labels) > 1]
        return np.isin(np.arange(len(self.names)), loose)

    def on_grid(self, x: Array) -> Array:
        """The nearest points that are within the bounds and on the grid."""
        return round_to_grid(x.clip(self.lower, self.upper), self.granularity, self.offset) + 0.0


def read_named_variables(kinds: Mapping[str, Kind], x0: Any) -> Variables:
    """The checked variables from ``variables=``, with starts that are dicts."""
    named, ranges = Named.of(kinds), []
    for index, (name, kind) in enumerate(kinds.items()):
        if isinstance(kind, Choice):
            codes = (catalogue := named.catalogues[index]).places
            ranges.append((min(codes), max(codes), 0.0 if catalogue.spaced else 1.0, 0.0))
        else:
            with about_variable(name):
                ranges.append(_read_range(kind))
            warn_if_grid_misses_bound(name, kind)
    table = np.array(ranges, dtype=float).reshape(-1, 4)
    starts = None if x0 is None else named.vectors(x0, "x0")
    variables = read_variables(starts, table[:, :2], None, table[:, 2], list(kinds), table[:, 3])
    return replace(variables, kinds=dict(kinds), named=named)


def _read_range(kind: Real | Integer) -> tuple[float, float, float, float]:
    """The two bounds, the step and the offset."""
    with about("lower"):
        lower = -np.inf if kind.lower is None else number("its lower bound", kind.lower)
        if kind.log and lower <= 0 and kind.lower is not None:
            raise ValueError(f"a logarithmic range must lie above 0, but begins at {lower:g}")
    with about("upper"):
        upper = np.inf if kind.upper is None else number("its upper bound", kind.upper)
    with about("offset"):
        offset = 0.0 if kind.offset is None else number("its offset", kind.offset)
        if np.isinf(offset):
            raise ValueError("its offset must be finite")
        if isinstance(kind, Integer) and offset % 1:
            raise ValueError(f"its offset must be a whole number, got {kind.offset!r}")
        if isinstance(kind, Real) and kind.step is None and kind.offset is not None:
            raise ValueError("an offset needs a step, which a problem file calls granularity")
    with about("granularity"):
        if isinstance(kind, Integer):
            return lower, upper, whole("its step", kind.step), offset
        return lower, upper, 0.0 if kind.step is None else positive("its step", kind.step), offset


def warn_if_grid_misses_bound(name: str, kind: Real | Integer) -> None:
    """Warn if the lower bound is off the grid, since users expect steps as in ``range``."""
    lower, step = kind.lower or 0, kind.step or 0
    if kind.offset is None and math.isfinite(lower) and 0 < step < math.inf:
        first = math.ceil(lower) if isinstance(kind, Integer) else float(lower)
        if round_to_grid(np.array([first], float), np.array([step], float))[0] != first:
            warnings.warn(
                f"variable {name}: its values are the multiples of {step}, which miss its "
                f"lower bound. Give offset={first} to count from there, or offset=0 to keep them",
                stacklevel=2,
            )


def read_variables(
    x0: Any,
    bounds: Any,
    integrality: Any,
    granularity: Any,
    names: Sequence[str] | None,
    offset: Array | None = None,
) -> Variables:
    """Check the variables against each other, and name the one at fault."""
    starts = None if x0 is None else np.atleast_2d(_floats("x0", x0))
    if starts is not None and (starts.ndim > 2 or not starts.size):
        raise ValueError(f"x0 must be one point or a list of points, got shape {np.shape(x0)}")
    if starts is not None and starts.shape[1] == 1 < len(starts) and bounds is None:
        warnings.warn(
            f"x0 of shape {starts.shape} is read as {len(starts)} starts of one variable; "
            f"for one start of {len(starts)} variables, give it flat",
            stacklevel=2,
        )
    lower, upper = _read_bounds(bounds, None if starts is None else starts.shape[1])
    n = len(lower)
    if not 0 < n <= MAX_VARIABLES:
        raise ValueError(f"there must be 1 to {MAX_VARIABLES} variables, got {n}")
    labels = tuple(f"x[{index}]" for index in range(n)) if names is None else tuple(names)
    if len(labels) != n:
        raise ValueError(f"there are {len(labels)} names for {n} variables")

    def refuse(faulty: Any, complaint: str, key: str = "lower") -> None:
        for index in np.flatnonzero(faulty)[:1]:
            with about_variable(labels[index], key):
                raise ValueError(complaint.format(lower=lower[index], upper=upper[index]))

    refuse(np.isnan(lower) | np.isnan(upper), "a bound is NaN; use None for no bound")
    refuse(lower > upper, "the lower bound {lower:g} is above the upper bound {upper:g}")
    refuse((lower == np.inf) | (upper == -np.inf), "no number lies in [{lower:g}, {upper:g}]")
    if starts is None:
        refuse(np.isinf(lower) | np.isinf(upper), "without x0, both bounds must be finite")
        starts = np.empty((0, n))
    refuse(~np.isfinite(starts).all(axis=0), "x0 is NaN or infinite", "start")

    refuse_grid = partial(refuse, key="granularity")
    grid = per_variable("granularity", granularity, n)
    refuse_grid(
        ~(np.isfinite(grid) & (grid >= 0)), "the granularity must be 0 or a positive number"
    )
    integer = _read_integrality(integrality, n)
    refuse_grid(integer & (grid % 1 != 0), "an integer's granularity must be whole")
    grid = np.where(integer & (grid == 0), 1.0, grid)
    offset = per_variable("offset", offset, n)
    inner_lower = _up_to_grid(lower, grid, offset)
    inner_upper = -_up_to_grid(-upper, grid, -offset) + 0.0
    refuse_grid(inner_lower > inner_upper, "no value of its grid lies in [{lower:g}, {upper:g}]")
    return Variables(starts, inner_lower, inner_upper, grid, offset, labels)


def per_variable(name: str, value: Any, n: int) -> Array:
    """One float for each of n variables, from one for all or one each. None is 0."""
    if isinstance(value, list | tuple):
        value = [0.0 if entry is None else entry for entry in value]
    values = _floats(name, 0.0 if value is None else value)
    if values.shape not in ((), (1,), (n,)):
        raise ValueError(f"{name} has {values.size} entries for {n} variables")
    return np.broadcast_to(values, n).copy()


def _read_integrality(integrality: Any, n: int) -> Array:
    """Read SciPy's flags, and warn if they look like the indices that other optimizers take."""
    flags = per_variable("integrality", integrality, n)
    lone = n > 1 and np.shape(integrality) == (1,) and np.asarray(integrality).dtype != bool
    if lone or not np.isin(flags, (0, 1)).all():
        warnings.warn(
            f"integrality={integrality!r} is read as flags, not as indices: it makes "
            f"{np.count_nonzero(flags)} of the {n} variables whole. Give True or False for each",
            stacklevel=2,
        )
    return flags != 0


def _floats(name: str, value: Any) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers in rows of one length: {value!r}") from None


def _read_bounds(bounds: Any, n: int | None) -> tuple[Array, Array]:
    if bounds is None:
        if n is None:
            raise ValueError("give x0, or finite bounds, or both")
        bounds = Bounds()
    if isinstance(bounds, Bounds):
        n = n or len(bounds.lb)
        return per_variable("bounds", bounds.lb, n), per_variable("bounds", bounds.ub, n)
    try:
        pairs = [
            (-np.inf if low is None else low, np.inf if high is None else high)
            for low, high in bounds
        ]
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be (lower, upper) pairs, got {bounds!r}") from None
    if n is not None and len(pairs) == 1:  # as in SciPy, one pair holds for all
        pairs *= n
    if n is not None and len(pairs) != n:
        hint = "; each row of x0 is one start" if n == 1 else ""
        raise ValueError(f"x0 has {n} variables but bounds has {len(pairs)} pairs{hint}")
    lower, upper = _floats("bounds", pairs).reshape(-1, 2).T
    return lower.copy(), upper.copy()


def _up_to_grid(limits: Array, grid: Array, offset: Array) -> Array:
    nearest = round_to_grid(limits, grid, offset)
    return np.where(nearest < limits, round_to_grid(nearest + grid, grid, offset), nearest)
