"""The statement of a problem."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from fepsa.base.errors import about, number, whole
from fepsa.base.feasibility import Feasibility
from fepsa.base.space import Space
from fepsa.base.trials import Array
from fepsa.problem.constraints import Linear, Nonlinear, read_constraints
from fepsa.problem.outputs import MAX_OBJECTIVES
from fepsa.problem.polyhedron import build_space
from fepsa.problem.roles import Roles
from fepsa.problem.variables import Variables, read_named_variables, read_variables

ARRAY_KEYS = ("bounds", "integrality", "granularity", "names")  # what `variables` says instead


class _Directions(list[bool]):
    """The checked `Problem.maximize`, with what was `stated` kept for ``dataclasses.replace``."""

    stated: dict[str, bool] | None = None


@dataclass(eq=False)
class Problem:
    """A problem: minimize f subject to ``g <= 0``, ``h == 0``, bounds and linear constraints.

    The problem is checked when it is made, without a call of `fun`. To change one, use
    ``dataclasses.replace``.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gets a fresh 1-D float array and returns ``f``, ``(f,)``, ``(f, g)``,
        ``(f, g, h)`` or a dict of outputs. NaN, None, a masked value or an infinite f or h marks a
        failed point; if only f is missing, the violation still guides the search. A bool, text, a
        complex number or a change in the length of g is an error.
    x0 : array_like, shape (n,) or (k, n), optional
        One start or several, of up to 2,000 variables. Without it, all bounds must be finite. A
        start outside the bounds or linear constraints is moved inside, with a warning.
    args : tuple
        Further arguments of `fun`.
    objective : str or list of str, optional
        The output to minimize, if `fun` returns a dict; several are for `fepsa.pareto`. Outputs
        without a role are only recorded, and may be numbers, arrays or text.
    limits : dict of (lower, upper), optional
        Limits on named outputs. None is no limit, and equal ends make an equality. They hold for
        each entry of a vector. For a `Program`, they replace its own limits on those outputs.
    maximize : bool, str, or a list of either, optional
        Which of the named objectives to maximize; a single name needs no `objective`. They are
        negated in f and in ``target``, but not in ``outputs``. It is stored as a list of bool.
    residuals : bool, optional
        Whether the objective is an array of residuals, and f their sum of squares. See
        `fepsa.least_squares`.
    objectives : int
        The number of objectives, up to 15, for `fepsa.pareto`. A `Program` states its own.
    variables : dict of Real, Integer and Choice, optional
        The variables by name, instead of `bounds`, `integrality`, `granularity` and `names`.
        `fun` and the constraint functions then get a dict, and starts and known points are dicts.
        A ``LinearConstraint`` has a column for each name, which must be 0 for a choice.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds, optional
        None or an infinity means no bound. Equal bounds fix a variable. A list of one pair holds
        for all the variables of `x0`.
    constraints : LinearConstraint, NonlinearConstraint, dict, or an iterable of them
        As in SciPy, with SciPy's signs. Nonlinear ones follow the entries of `fun` in g and h. No
        call of `fun` violates an inequality with ``keep_feasible``, or a ``LinearConstraint`` by
        more than 1e-9 plus four rounding units of its terms.
    closed : sequence of int
        The indices of unrelaxable entries of g, such as yes/no constraints given as 0 or 1. The
        search first finds a point that satisfies them, and then continues only from such points.
    integrality : array_like of bool, optional
        A flag for each variable that says whether it is an integer, as in SciPy.
    granularity : array_like of float, optional
        Each variable is a multiple of its entry; 0 leaves it continuous. In a linear equality
        without a continuous variable, the coefficients must be in whole ratios.
    scale : None, "log", float, or a sequence or dict of them, optional
        Each variable's length scale: None to have it learnt, or a number. The initial guess is a
        tenth of the range that the bounds and linear constraints leave, or else a tenth of
        ``abs(x0)``, or else 1. The published methods keep that guess. ``scale=1`` turns scaling
        off. "log" needs a positive variable that is no choice, and is in no linear constraint.
    feasibility_tol, equality_tol : float
        A point is feasible if ``g <= feasibility_tol`` and ``abs(h) <= equality_tol``.
    vectorized : bool
        Whether `fun` and the constraint functions take a ``(k, n)`` array, a point in each row,
        and return a row for each. With names, each variable and each output is a column.
    name : str
        A label for tables and plots. A journal written under another name is refused.
    names : sequence of str, optional
        Labels of the variables.
    best : float, or array_like of shape (k, objectives), optional
        The best known f, or front, by which `fepsa.compare` judges success. No method sees it.

    Examples
    --------
    >>> problem = fepsa.Problem(lambda x: (x[0] - 2.4) ** 2, bounds=[(0, 5)], integrality=True)
    >>> problem.size, fepsa.minimize(problem, seed=0).x
    (6.0, array([2.]))
    """

    fun: Callable[..., Any] | None
    x0: Any = None
    args: Any = ()
    _: KW_ONLY
    objective: str | Sequence[str] | None = None
    limits: Mapping[str, Any] | None = None
    maximize: Any = None
    residuals: bool | None = None
    objectives: int = 1
    variables: Any = field(default=None, repr=False)  # once checked, a `Variables`
    bounds: Any = None
    constraints: Any = ()
    closed: Sequence[int] = ()
    integrality: Any = None
    granularity: Any = None
    scale: Any = None
    feasibility_tol: float = 1e-8
    equality_tol: float = 1e-6
    vectorized: bool = False
    name: str = ""
    names: Sequence[str] | None = None
    best: Any = None

    roles: Roles = field(default=Roles(), init=False, repr=False)
    linear: Linear = field(init=False, repr=False)
    nonlinear: list[Nonlinear] = field(init=False, repr=False)
    feasibility: Feasibility = field(init=False, repr=False)
    space: Space = field(init=False, repr=False)
    starts: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not (self.fun is None or callable(self.fun)):
            raise TypeError(f"fun must be callable or a Problem, got {self.fun!r}")
        if not isinstance(self.args, tuple):
            self.args = (self.args,)
        for key in ("constraints", *ARRAY_KEYS):
            if isinstance(entries := getattr(self, key), Iterator):  # `replace` reads it again
                setattr(self, key, list(entries))
                if not getattr(self, key):
                    warnings.warn(f"{key} is an empty iterator; was it used before?", stacklevel=2)
        self._read_roles()
        self.variables = self._read_variables()
        self.linear, self.nonlinear = read_constraints(self.constraints, self.n)
        stated = [] if self.closed is None else np.atleast_1d(self.closed).tolist()
        closed = {whole("an index in closed", index, 0) for index in stated}
        closed.update(index for index, one in enumerate(self.roles.g) if one.kind == "closed")
        self.feasibility = Feasibility(
            self._tolerance("feasibility_tol"),
            self._tolerance("equality_tol"),
            tuple(sorted(closed)),
            bool(self.roles.h) or any((c.lower == c.upper).any() for c in self.nonlinear),
        )
        self.space, self.starts = build_space(self.variables, self.linear, self.scale)

    @property
    def n(self) -> int:
        """The number of variables, fixed ones included."""
        return len(self.variables.lower)

    @property
    def size(self) -> float:
        """The number of points; infinite if a variable is continuous or the grid is huge."""
        labels = self.variables.upper[self.variables.unordered] + 1
        return self.space.size * math.prod(labels.tolist())

    @property
    def objective_names(self) -> list[str]:
        """What tables and plots call the objectives."""
        return list(self.roles.objectives) or [f"f{place}" for place in range(self.objectives)]

    def refuse_several_objectives(self) -> None:
        """Raise if the problem is one for `fepsa.pareto`."""
        if self.objectives > 1:
            raise ValueError(
                f"{self.name or 'the problem'} has {self.objectives} objectives, and this search "
                "takes one; use fepsa.pareto"
            )

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """`count` points from all over the space, in the user's units, with random choices."""
        x, unordered = self.space.to_user(self.space.sample(count, rng)), self.variables.unordered
        x[:, unordered] = rng.integers(
            self.variables.upper[unordered] + 1, size=x[:, unordered].shape
        )
        return x

    def rounded(self, x: Array) -> Array:
        """The points after conversion to scaled variables and back, with its rounding error."""
        return np.where(self.variables.unordered, x, self.space.to_user(self.space.to_scaled(x)))

    def admits(self, x: Array) -> Array:
        """Which of the user's points keep to the bounds, the linear constraints and the grid."""
        space, variables = self.space, self.variables
        inside = space.admits(space.to_scaled(x), x)
        inside &= ((x >= variables.lower) & (x <= variables.upper)).all(axis=1)
        inside &= (np.abs(self.rounded(x) - x) <= 1e-9 * space.units.lengths(x)).all(axis=1)
        # In wide bounds that tolerance exceeds a step of the grid.
        return inside & (np.abs(variables.on_grid(x) - x) <= 1e-6 * variables.granularity).all(1)

    def _tolerance(self, key: str) -> float:
        with about(key):
            return number(key, getattr(self, key), 0)

    def _read_roles(self) -> None:
        """The keywords override what an external program declares."""
        declared, maximize = getattr(self.fun, "roles", None), self.maximize
        declared = declared if isinstance(declared, Roles) else Roles()
        maximize = maximize.stated if isinstance(maximize, _Directions) else maximize
        roles = self.roles = declared.changed(self.objective, self.limits, maximize, self.residuals)
        stated, named = whole("objectives", self.objectives), len(roles.objectives)
        if named and stated not in (1, named):
            raise conflict(stated, "program" if self.objective is None else "problem", named)
        if (count := named or stated) > MAX_OBJECTIVES:
            raise ValueError(f"there can be at most {MAX_OBJECTIVES} objectives, got {count}")
        flags = roles.maximize or declared.maximize or [False] * count
        self.objectives, self.maximize = count, _Directions(flags)
        if roles and maximize is not None:
            self.maximize.stated = dict(zip(roles.objectives, roles.maximize))
            self.objective = self.objective or (None if declared else roles.objectives[0])

    def _read_variables(self) -> Variables:
        kinds = self.variables
        if isinstance(kinds, Variables):  # handed on by dataclasses.replace
            kinds = kinds.kinds or None
        if kinds is None:
            return read_variables(self.x0, *(getattr(self, key) for key in ARRAY_KEYS))
        for key in ARRAY_KEYS:
            if getattr(self, key) is not None:
                raise TypeError(
                    f"{key}= cannot go with variables=, which states it for each variable"
                )
        return read_named_variables(kinds, self.x0)


def conflict(wanted: Any, owner: str, own: int) -> ValueError:
    """The error for a number of objectives that is not the one that its `owner` states."""
    advice = "; for one, use fepsa.minimize" * (own == 1)
    return ValueError(f"{wanted!r} objectives are asked for, but the {owner} states {own}{advice}")
