"""`as_problem`: adapters for the problems of cocoex, ioh and pymoo, which are all optional."""

import contextlib
import dataclasses
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from fepsa.base.trials import Array
from fepsa.problem.kinds import Choice, Integer, Kind, Real
from fepsa.problem.roles import Roles
from fepsa.problem.statement import Problem

PYMOO_EQUALITY_TOL = 1e-4  # pymoo's own, by which the optima of its problems hold


def as_problem(problem: Any, **changes: Any) -> Problem:
    """Convert a problem of cocoex, ioh or pymoo to a `Problem`, with its constraints and integers.

    Each evaluation calls the given object, so its observer or logger records the run.
    `Problem.best` is set to the optimum or the Pareto front if the package knows it without a
    download. `compare` converts such problems, and a ``cocoex.Suite``, by itself.

    Parameters
    ----------
    problem : cocoex.Problem, a problem of ioh, or pymoo.core.problem.Problem
    **changes
        Keywords of `Problem` that override what was read, such as `x0`, `name` or `best`.

    Returns
    -------
    Problem

    Notes
    -----
    - cocoex: The noisy and bi-objective suites have no `best`. An observer needs a new problem for
      each run, so give `compare` a function that creates one, such as ``partial(suite.get_problem,
      name, observer)``.
    - ioh: A maximized objective is negated, in tables too. g holds violations, so it is 0 wherever
      a constraint is satisfied. `compare` resets the problem after each run. With ``workers=``,
      give `compare` a function that creates the problem.
    - pymoo: `equality_tol` is pymoo's 1e-4. To use a front that pymoo downloads, pass
      ``best=problem.pareto_front()``.

    Examples
    --------
    A `Problem` is accepted too, and is copied with the changes.

    >>> fepsa.as_problem(fepsa.benchmarks.get("g06"), name="cubic").name
    'cubic'
    """
    if not isinstance(problem, Problem):
        if (read := reader_of(problem)) is None:
            raise TypeError(f"expected a problem of cocoex, ioh or pymoo, got {problem!r}")
        return Problem(**read(problem) | changes)
    return dataclasses.replace(problem, **changes) if changes else problem


def reader_of(problem: Any) -> Callable[[Any], dict[str, Any]] | None:
    """The function that reads another package's problem; None for any other object."""
    packages = {kind.__module__.partition(".")[0] for kind in type(problem).__mro__}
    known = [("cocoex", "lower_bounds", _coco), ("ioh", "meta_data", _ioh), ("pymoo", "xl", _pymoo)]
    return next(
        (read for name, key, read in known if name in packages and key in dir(problem)), None
    )


def end_run(problem: Problem, last: bool) -> None:
    """Tell a logger that a run has ended. A COCO problem is freed instead, after its `last` run."""
    if isinstance(problem.fun, _IohFunction):
        problem.fun.source.reset()
    elif isinstance(problem.fun, _CocoFunction) and last and problem.fun.observed:
        problem.fun.source.free()


def is_observed(problem: Any) -> bool:
    """Whether one of COCO's observers records the calls."""
    fun = getattr(problem, "fun", None)
    return isinstance(fun, _CocoFunction) and bool(fun.observed or fun.source.is_observed)


class _CocoFunction:
    """Calls a COCO problem, and recreates an unobserved one if its suite has freed it."""

    def __init__(self, source: Any) -> None:
        self.source, self.observed = source, bool(source.is_observed)
        self.key = source.suite.decode(), *source.id_triple

    def __call__(self, x: Array) -> tuple[Any, Any]:
        if self.source.id is None and not self.observed:
            self.source = _new_coco_problem(*self.key)
        g = self.source.constraint(x) if self.source.number_of_constraints else []
        return self.source(x), g

    def __reduce__(self) -> tuple[Any, ...]:
        if self.observed or self.source.is_observed:
            _refuse_to_pickle("an observed problem of COCO")
        return _new_coco_function, self.key


def _new_coco_function(*key: Any) -> _CocoFunction:
    return _CocoFunction(_new_coco_problem(*key))


def _new_coco_problem(suite: str, function: int, n: int, instance: int) -> Any:
    import cocoex

    place = function % 100  # the noisy functions are numbered from 101
    return cocoex.Suite(suite, f"instances:{instance}", f"function_indices:{place} dimensions:{n}")[
        0
    ]


def _coco(source: Any) -> dict[str, Any]:
    if source.id is None:
        raise ValueError(
            "this problem of COCO was freed when its suite moved on; give the suite itself, or "
            "take the problem as suite[index]"
        )
    fun, best = _CocoFunction(source), None
    if source.number_of_objectives == 1 and "noisy" not in fun.key[0]:
        # COCO tells its optimum only as a file in the current folder, and only a copy of the
        # problem may be asked, or the observer would record the optimum as found.
        copy = _new_coco_problem(*fun.key)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            copy._best_parameter("print")
            best = float(copy(np.loadtxt(next(Path().iterdir()))))
    return {
        "fun": fun,
        "x0": source.initial_solution if source.number_of_constraints else None,  # it is feasible
        "objectives": source.number_of_objectives,
        "bounds": np.column_stack((source.lower_bounds, source.upper_bounds)),
        "integrality": np.arange(source.dimension) < source.number_of_integer_variables,
        "feasibility_tol": 0.0,  # as the observer judges
        "name": source.id,
        "best": best,
    }


class _IohFunction:
    """ioh gives no signed constraints, so g holds their violations: 0 wherever they are met."""

    def __init__(self, source: Any) -> None:
        maximize = source.meta_data.optimization_type.name == "MAX"
        self.source, self.sign = source, -1.0 if maximize else 1.0
        self.roles, self.whole = Roles((), (maximize,)), source.bounds.lb.dtype.kind == "i"

    def __call__(self, x: Array) -> tuple[float, list[float]]:
        f = self.source((x.astype(int) if self.whole else x).tolist())
        constraints = [self.source.constraints[k] for k in range(self.source.constraints.n())]
        return self.sign * f, [abs(c.violation()) for c in constraints if c.enforced.name != "NOT"]

    def __reduce__(self) -> NoReturn:
        _refuse_to_pickle("a problem of ioh")


def _ioh(source: Any) -> dict[str, Any]:
    fun, about, best = _IohFunction(source), source.meta_data, source.optimum.y
    return {
        "fun": fun,
        "bounds": np.column_stack((source.bounds.lb, source.bounds.ub)),
        "integrality": [fun.whole] * about.n_variables,
        "name": f"{about.name}_i{about.instance}_d{about.n_variables}",
        "best": fun.sign * best if math.isfinite(best) else None,
    }


def _refuse_to_pickle(what: str) -> NoReturn:
    raise TypeError(f"{what} cannot be sent to a worker; give compare a function that makes it")


@dataclasses.dataclass
class _PymooFunction:
    source: Any

    def __call__(self, x: Any) -> tuple[Array, Array, Array]:
        whole = _is_whole(self.source.vtype) and not isinstance(x, dict)
        points = np.array([x], dtype=self.source.vtype if whole else None)
        f, g, h = self.source.evaluate(points, return_values_of=["F", "G", "H"])
        return f[0], g[0], h[0]


def _pymoo(source: Any) -> dict[str, Any]:
    read = {"fun": _PymooFunction(source), "objectives": source.n_obj}
    read |= {"name": f"{source.name()}_d{source.n_var}", "equality_tol": PYMOO_EQUALITY_TOL}
    if (front := _pymoo_front(source)) is not None:
        read["best"] = front if source.n_obj > 1 else float(np.min(front))
    if getattr(source, "vars", None):
        return read | {"variables": {name: _kind(own) for name, own in source.vars.items()}}
    limits = (0, 1) if source.vtype is bool else (-np.inf, np.inf)
    sides = [usual if own is None else own for own, usual in zip((source.xl, source.xu), limits)]
    bounds = np.column_stack([np.broadcast_to(side, source.n_var) for side in sides])
    return read | {"bounds": bounds, "integrality": [_is_whole(source.vtype)] * source.n_var}


def _pymoo_front(source: Any) -> Array | None:
    """The Pareto front, unless pymoo would download it, or has none for this size of problem."""
    methods = (vars(kind).get("_calc_pareto_front") for kind in type(source).__mro__)
    if not any("Remote" in method.__code__.co_names for method in methods if method):
        with contextlib.suppress(Exception):  # pymoo raises a bare Exception
            return source.pareto_front()
    return None


def _is_whole(vtype: Any) -> bool:
    return vtype is not None and np.dtype(vtype).kind in "iub"


def _kind(variable: Any) -> Kind:
    if variable.vtype is bool:
        return Choice([False, True], ordered=True)
    if variable.vtype is object:
        return Choice(variable.options)
    return (Integer if variable.vtype is int else Real)(*variable.bounds)
