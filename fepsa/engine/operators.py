"""How operators are called, named and combined."""

import math
from collections.abc import Callable, Generator
from functools import partial
from types import GeneratorType
from typing import Any, TypeVar

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trials
from fepsa.numerics import all_true

Operator = Callable[..., Any]
F = TypeVar("F", bound=Operator)


def ask(proposal: Any) -> Generator[Array, Trials, list[Trials]]:
    """Pass on what an operator proposed, and return the trials of each batch.

    The proposal is None, an array of points, or a generator of such arrays.
    """
    if not isinstance(proposal, GeneratorType):
        return [] if proposal is None else [(yield proposal)]
    batches: list[Trials] = []
    try:
        points = next(proposal)
        while True:
            batches.append((yield points))
            points = proposal.send(batches[-1])
    except StopIteration:
        return batches


def in_batches(state: State, points: Array) -> Generator[Array, Trials, int | None]:
    """Evaluate points a batch at a time until one is accepted; return its index, if any."""
    size, accepts = state.batch_size, state.toolbox.accepts
    lineage, state.lineage = state.lineage, None
    for first in range(0, len(points), size):
        if lineage:
            state.lineage = lineage[first : first + size] if len(lineage) > 1 else lineage
        trials = yield points[first : first + size]
        if accepts(state, trials):
            winners = (k for k in trials.order() if accepts(state, trials.take(slice(k, k + 1))))
            return first + (next(winners, 0) if len(trials) > 1 else 0)
    return None


def whole_batches(state: State, count: float) -> int:
    """The least multiple of the batch size that is at least `count`."""
    return math.ceil(count / state.batch_size) * state.batch_size


def in_turn(*searches: Operator) -> Operator:
    """Combine searches into one, which tries them in order until a point is accepted.

    Parameters
    ----------
    *searches : callable
        Operators for the `search` slot.

    Returns
    -------
    callable
        The combined search. The history credits each point to the search that proposed it.

    Examples
    --------
    >>> searches = fepsa.tools.speculative_search, fepsa.tools.latin_hypercube_search
    >>> toolbox = fepsa.strategies.gps_filter(search=fepsa.tools.in_turn(*searches))
    >>> result = fepsa.minimize(lambda x: abs(x - 50), [0], method=toolbox, max_evals=30, seed=0)
    >>> sorted(set(result.history.operator))
    ['given_start', 'latin_hypercube_search', 'poll', 'speculative_search']
    """

    def chain(state: State) -> Asking:
        for search in searches:
            state.operator, state.lineage = name_of(search), None
            batches = yield from ask(search(state))
            if any(state.toolbox.accepts(state, trials) for trials in batches):
                return

    chain.parts = searches  # type: ignore[attr-defined]
    return chain


def unwrap(operator: Operator) -> Operator:
    """The function inside the partials that ``Toolbox.register`` wraps it in."""
    while isinstance(operator, partial):
        operator = operator.func
    return operator


def name_of(operator: Operator) -> str:
    """The name under which an operator's points appear in the history."""
    function = unwrap(operator)
    return getattr(function, "__name__", type(function).__name__)


def method_name(toolbox: Any) -> str:
    """The name under which a toolbox's points appear in the history."""
    return str(getattr(toolbox, "name", "toolbox"))


def requires(check: Callable[..., str | None]) -> Callable[[F], F]:
    """Decorate an operator with a check, which can refuse a run before its first evaluation.

    Parameters
    ----------
    check : callable
        ``check(state, **keywords)`` gets the keywords that the operator was registered with. It
        returns the reason why the operator cannot work in this run, or None.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> @fepsa.tools.requires(lambda state: None if state.space.n == 2 else "it needs n = 2")
    ... def swap(state):
    ...     return state.snap(state.centre.x[None, ::-1])
    >>> fepsa.minimize(sum, [0], method=fepsa.strategies.gps_filter(search=swap))
    Traceback (most recent call last):
    ValueError: swap cannot be used here: it needs n = 2
    """

    def decorate(operator: F) -> F:
        vars(operator).setdefault("checks", []).append(check)
        return operator

    return decorate


def with_traits(**initial: Any) -> Callable[[F], F]:
    """Decorate an operator that keeps data, called traits, for each individual.

    The operator reads traits with `fepsa.State.traits_of` and writes them with
    `fepsa.State.set_traits`. They are attributes of the individuals in `stats`, `halloffame` and
    ``result.population``. An immigrant from another solver has the initial values.

    Parameters
    ----------
    **initial
        Each trait's initial value, or a function ``(state, individual)`` that gives it.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> @fepsa.tools.with_traits(depth=0)
    ... def step_down(state, parents):
    ...     state.set_traits(depth=state.traits_of(parents, "depth") + 1)
    ...     return parents.x - 1
    >>> toolbox = fepsa.strategies.evolution(size=1, vary=step_down, generations=3)
    >>> int(fepsa.minimize(sum, [0], method=toolbox).population[0].depth)
    3
    """
    return requires(lambda state, **_: state.initial_traits.update(initial))


def refuse_misfits(state: State, operator: Operator) -> None:
    """Raise if the operator, or one of its parts, says that it cannot work in this run."""
    function = unwrap(operator)
    for check in getattr(function, "checks", ()):
        if reason := check(state, **getattr(operator, "keywords", {})):
            raise ValueError(f"{name_of(operator)} cannot be used here: {reason}")
    for part in getattr(function, "parts", ()):
        refuse_misfits(state, part)


def continuous_only(state: State, **_: Any) -> str | None:
    """A check for operators whose theory needs ever smaller steps in every variable."""
    if state.space.granular:
        return (
            "it needs continuous variables; for integer or granular ones use 'fepsa', "
            "'fepsa-classic', 'gps-filter' or 'mads-pb'"
        )
    return None


def one_objective(state: State, **_: Any) -> str | None:
    """A check for operators that would ignore all objectives but the first."""
    return "it ranks points by a single objective" if state.objectives > 1 else None


def as_points(state: State, proposal: Any) -> Array:
    """An operator's proposal as a ``(k, n)`` array, or an error that names the operator."""
    if isinstance(proposal, Trials):
        raise TypeError(f"{state.operator} must give points, not Trials: give their .x")
    points = np.asarray(proposal, dtype=float)
    n = state.space.n
    if points.ndim != 2 or points.shape[1] != n:
        if points.shape != (n,) and points.size:
            raise ValueError(f"{state.operator} must give points of shape (k, {n}): {points.shape}")
        points = points.reshape(-1, n)
    if not all_true(np.isfinite(points)):
        raise ValueError(f"{state.operator} proposed a point that is not finite")
    return points
