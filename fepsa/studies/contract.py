"""`check_operator`: testing a user's operator against the rules that all operators follow."""

import copy
import random
from collections.abc import Callable
from functools import partial
from types import GeneratorType
from typing import Any

import numpy as np
from deap.base import Toolbox

from fepsa import benchmarks
from fepsa.base.errors import choose
from fepsa.base.state import Outcome, State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.engine.operators import Operator, name_of, unwrap
from fepsa.numerics.geometry.directions import spans_positively
from fepsa.optimize.minimize import minimize
from fepsa.optimize.pareto import pareto
from fepsa.problem.statement import Problem
from fepsa.strategies import FRONT_METHODS, METHODS, evolution, nsga2, plain, toolbox_for
from fepsa.tools.deap.from_deap import lent_random
from fepsa.tools.evolution.shade import differential_variation

RETURNS: dict[str, Any] = {"search": None, "mutate": None, "pattern": None, "adapt": object}
RETURNS |= {"parents": Trials, "survivors": Trials, "select": Outcome}
RETURNS |= {"vary": None, "survive": object}
USUAL_METHOD = "fepsa-classic"
TWO_BOWLS = Problem(
    lambda x: ((x @ x, (x - 1) @ (x - 1)), [0.4 - x[0]]), bounds=[(-2, 3)] * 2, objectives=2
)


def check_operator(
    operator: Operator,
    slot: str = "search",
    *,
    method: str | Toolbox = USUAL_METHOD,
    problem: Problem | None = None,
    max_evals: int = 300,
) -> list[str]:
    """Test an operator in two short runs, and list the rules that it breaks.

    An operator's points must be finite and on the mesh. The operator must return what its slot
    expects, must leave its parents, the population and the incumbents unchanged, and must give the
    same results for the same seed.

    Parameters
    ----------
    operator : callable
    slot : str
        "search", "mutate", "pattern", "parents", "select", "survivors", "adapt", "vary" or
        "survive".
    method : str or Toolbox
        The method that supplies the other operators. If it lacks the slot, a simple population
        method is used. With a method for fronts or several objectives, the runs use `pareto`.
    problem : Problem, optional
        By default a small constrained problem.
    max_evals : int
        The budget of each run.

    Returns
    -------
    list of str
        One message for each broken rule; empty if the operator passes.

    Examples
    --------
    >>> def careless(state, parents):
    ...     return parents.x + np.random.normal(size=parents.x.shape)
    >>> fepsa.check_operator(careless, "vary", max_evals=40)[0]
    'It draws from the global random state; use state.rng.'
    """
    choose("slot", slot, RETURNS)
    several = problem.objectives > 1 if problem else _is_for_fronts(method)
    problem = problem or (TWO_BOWLS if several else benchmarks.get("g06"))
    method = "fepsa" if several and method == USUAL_METHOD else method
    spy, toolbox = _Spy(operator, slot), copy.copy(toolbox_for(method, several=several))
    if not hasattr(toolbox, slot):
        toolbox = nsga2() if several else evolution(size=20, vary=differential_variation)
    # The wrapper copies the operator's attributes, so its checks and test of success still apply.
    watched = partial(_named_like(operator, spy), **getattr(operator, "keywords", {}))
    toolbox.register(slot, watched)
    histories = []
    for noise in (1, 2):
        with lent_random(np.random.default_rng(noise)):
            try:
                histories.append(_history(problem, toolbox, max_evals))
            except Exception as error:
                return list(spy.faults.values()) or [f"It raised {type(error).__name__}: {error}"]
    if not np.array_equal(histories[0], histories[1]):
        spy.faults["repeat"] = (
            "It is not repeatable: two runs with one seed differ. Draw only from state.rng, and "
            "keep what must last in state.memory."
        )
    return list(spy.faults.values())


def _is_for_fronts(method: str | Toolbox) -> bool:
    if isinstance(method, str):
        return plain(method) in FRONT_METHODS.keys() - METHODS.keys()
    return bool(getattr(method, "several_objectives", False))


def _history(problem: Problem, toolbox: Toolbox, max_evals: int) -> Array:
    run = pareto if problem.objectives > 1 else minimize
    return run(problem, method=toolbox, max_evals=max_evals, seed=0, progress=False).history.x


def _named_like(operator: Operator, spy: "_Spy") -> Callable[..., Any]:
    def watched(state: State, *arguments: Any, **_: Any) -> Any:
        return spy(state, *arguments)

    vars(watched).update(getattr(unwrap(operator), "__dict__", {}))
    watched.__name__ = name_of(operator)
    return watched


class _Spy:
    def __init__(self, operator: Operator, slot: str) -> None:
        self._operator, self._slot = operator, slot
        self.faults: dict[str, str] = {}

    def __call__(self, state: State, *arguments: Any) -> Any:
        centres = [state.centre] if state.incumbents else []
        given = [*arguments, state.population, *centres, *state.incumbents]
        kept = [(part, part.data.copy()) for part in given if hasattr(part, "data")]
        before = _global_draws()
        answer = self._operator(state, *arguments)
        if isinstance(answer, GeneratorType):
            return self._relay(state, answer, kept)
        self._inspect(state, answer, kept)
        if _global_draws() != before:
            self.faults["global"] = "It draws from the global random state; use state.rng."
        return answer

    def _relay(self, state: State, asking: Asking, kept: list[tuple[Any, Array]]) -> Asking:
        trials = None
        while True:
            try:
                points = asking.send(trials)  # type: ignore[arg-type]
            except StopIteration as ended:
                self._inspect(state, ended.value if self._slot == "pattern" else None, kept)
                return ended.value
            if self._slot != "pattern":
                self._inspect(state, points, kept)
            trials = yield points
            kept = [*kept, (trials, trials.data.copy())]

    def _inspect(self, state: State, answer: Any, kept: list[tuple[Any, Array]]) -> None:
        if not all(np.array_equal(part.data, data) for part, data in kept):
            self.faults["changed"] = (
                "It changed its parents or the population in place; copy first."
            )
        if kind := RETURNS[self._slot]:
            if not isinstance(answer, kind) or (kind is Trials and not len(answer)):
                wanted = "Trials, at least one" if kind is Trials else "an Outcome"
                self.faults["type"] = f"It must return {wanted}, but gave {answer!r}."
        elif answer is not None:
            self._inspect_points(state, np.array(answer, dtype=float, ndmin=2), kept)

    def _inspect_points(self, state: State, points: Array, kept: list[tuple[Any, Array]]) -> None:
        if points.size and points.shape[1:] != (state.space.n,):
            self.faults["shape"] = f"It gave shape {points.shape}, not (k, {state.space.n})."
        elif not np.isfinite(points).all():
            self.faults["finite"] = "It gave a point that is not finite."
        elif self._slot == "pattern":
            if not spans_positively(points):
                self.faults["span"] = "Its directions are not a positive spanning set."
        elif points.size and state.mesh > 1e-9:
            origins = np.vstack([state.archive.recent().x, *(part.x for part, _ in kept)])
            if not all(_on_the_mesh(state, point, origins) for point in points):
                self.faults["mesh"] = "It gave a point off the mesh; pass points to state.snap."


def _on_the_mesh(state: State, point: Array, origins: Array) -> bool:
    """The theory lets the mesh lie around any evaluated point, not only around the centre."""
    steps = (point - origins) / state.mesh
    errors = np.abs(steps - np.round(steps)) * (state.space.grid == 0)
    return bool(errors.max(axis=1).min() <= 1e-4)


def _global_draws() -> tuple[Any, ...]:
    legacy: Any = np.random.get_state()
    return random.getstate(), legacy[1].tobytes(), legacy[2]
