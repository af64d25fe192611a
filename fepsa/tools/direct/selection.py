"""Operators for the `select` slot: ``select(state, offspring)`` sets the incumbents."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable
from typing import Any

from fepsa.base.state import Outcome, State
from fepsa.base.trials import Trials
from fepsa.engine.operators import F, unwrap


def judged_by(
    test: Callable[..., bool], rank: Callable[[State, Trials], list[Any]] | None = None
) -> Callable[[F], F]:
    """Decorate a selection with its test of success, which ends a search or an opportunistic poll.

    Parameters
    ----------
    test : callable
        ``test(state, trials, **keywords)`` says whether the selection would accept one of the
        trials, and changes nothing. It gets the keywords that the selection was registered with.
    rank : callable, optional
        ``rank(state, trials)`` gives each trial's sort key; by default ``(violation, f)``.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> @fepsa.tools.judged_by(lambda state, trials: False)  # so every poll is complete
    ... def select(state, offspring):
    ...     return fepsa.tools.filter_selection(state, offspring)
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("select", select)
    >>> fepsa.minimize(sum, [0, 0], method=toolbox, max_evals=6).history.generation.tolist()
    [0, 1, 1, 1, 1, 2]
    """

    def decorate(selection: F) -> F:
        vars(selection).update(test=test, rank=rank)
        return selection

    return decorate


def accepts(state: State, trials: Trials) -> bool:
    """Apply the selection's test of success (see `judged_by`), or the filter's if it has none.

    Parameters
    ----------
    trials : Trials
        Evaluated points that have not been selected yet.

    Returns
    -------
    bool
        Whether the selection would count one of the trials as a success.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("accepts", fepsa.tools.accepts)
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=5).history.generation.tolist()
    [0, 1, 1, 2, 3]
    """
    select = state.toolbox.select
    test = getattr(unwrap(select), "test", None)
    if test is None:
        return unfiltered(state, trials)
    return test(state, trials, **getattr(select, "keywords", {}))


def ranks(state: State, trials: Trials) -> list[Any]:
    """Each trial's sort key under the toolbox's selection. The lowest is the best."""
    rank = getattr(unwrap(state.toolbox.select), "rank", None)
    return rank(state, trials) if rank else [(h, f) for f, h in trials.pairs()]


def unfiltered(state: State, trials: Trials) -> bool:
    """Whether the filter would take one of the trials."""
    ceiling = _ceiling(state)
    return any(h <= ceiling and state.filter.accepts(f, h) for f, h in trials.pairs())


def _ceiling(state: State) -> float:
    """The largest violation allowed. The GPS filter, unlike the barrier, rejects h_max itself."""
    return math.nextafter(state.h_max, 0.0)


def filter_selection(state: State, offspring: Trials) -> Outcome:
    """Accept each point that no point of the filter dominates in f and violation.

    The incumbents are the best feasible point and the least infeasible point.

    Parameters
    ----------
    offspring : Trials
        This generation's points.

    Returns
    -------
    Outcome
        ``IMPROVED`` if an incumbent changed, ``PROGRESS`` if only the filter did, else ``FAILED``.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("select", fepsa.tools.filter_selection)
    >>> fepsa.minimize(lambda x: (x[0], [-3 - x[0]]), [0], method=toolbox, max_evals=20, seed=0).x
    array([-3.])
    """
    before = state.incumbents
    added = state.filter.update(offspring, _ceiling(state))
    state.feasible, state.infeasible = (
        state.filter.feasible,
        next(iter(state.filter.infeasible), None),
    )
    state.centre = state.incumbents[0]
    if state.incumbents != before:
        return Outcome.IMPROVED
    return Outcome.PROGRESS if added else Outcome.FAILED


def _dominating(state: State, trials: Trials) -> bool:
    best = state.feasible.f if state.feasible else math.inf
    h_best, f_best = state.infeasible.rank if state.infeasible else (state.h_max, math.inf)
    return any(
        f < best if h == 0 else h < math.inf and f <= f_best and (h, f) < (h_best, f_best)
        for f, h in trials.pairs()
    )


class _Violations(list[float]):
    """The sorted violations under the barrier. Rule (6) needs those of dominated points too."""


@judged_by(_dominating)
def progressive_barrier(state: State, offspring: Trials) -> Outcome:
    """Select by Audet and Dennis's progressive barrier, a limit on the violation that only falls.

    The infeasible incumbent is the point with the lowest f under the barrier, ``state.h_max``.

    Parameters
    ----------
    offspring : Trials
        This generation's points.

    Returns
    -------
    Outcome
        ``IMPROVED``, ``PROGRESS`` or ``FAILED``, for the paper's dominating, improving or
        unsuccessful iteration.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("select", fepsa.tools.progressive_barrier)
    >>> result = fepsa.minimize(lambda x: (x[0], [3 - x[0]]), [0], method=toolbox, max_evals=9)
    >>> result.logbook.select("h_max")[:3]
    [inf, 4.0, 1.0]
    """
    outcome = Outcome.IMPROVED if _dominating(state, offspring) else Outcome.FAILED
    state.filter.update(offspring, state.h_max)
    violations = state.memory(_Violations)
    for violation in offspring.violation.tolist():
        if 0 < violation <= state.h_max:
            insort(violations, violation)
    if state.infeasible is not None:  # the barrier stays while there is no infeasible incumbent
        state.h_max = state.infeasible.violation
        nearer = bisect_left(violations, state.h_max)
        if nearer and outcome is Outcome.FAILED:
            outcome, state.h_max = Outcome.PROGRESS, violations[nearer - 1]  # rule (6)
        del violations[bisect_right(violations, state.h_max) :]
    state.feasible, state.infeasible = state.filter.feasible, state.filter.best_within(state.h_max)
    state.centre = state.incumbents[0]
    return outcome


def envelope_width(state: State, width: float) -> float:
    """ε and τ of the envelope, which must vanish faster than the frame size."""
    return width * min(state.step, 1.0) ** 1.5


def _clears_envelope(state: State, trials: Trials, *, width: float = 1e-4) -> bool:
    margin = envelope_width(state, width)
    best = state.feasible.f if state.feasible else math.inf
    return any(
        f + margin < best
        and (h == 0 or (h <= state.h_max and state.filter.accepts(f + margin, h + margin)))
        for f, h in trials.pairs()
    )


@judged_by(_clears_envelope)
def envelope_selection(state: State, offspring: Trials, *, width: float = 1e-4) -> Outcome:
    """Select by Dennis, Price and Coope's filter, whose envelope requires a sufficient decrease.

    Parameters
    ----------
    offspring : Trials
        This generation's points.
    width : float
        A success must improve on the filter by ``width * min(step, 1) ** 1.5``.

    Returns
    -------
    Outcome
        ``FAILED`` unless a point clears the envelope; ``IMPROVED`` if the centre has moved too.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter()
    >>> toolbox.register("select", fepsa.tools.envelope_selection, width=2.0)  # a gain of 1 fails
    >>> fepsa.minimize(sum, [0], method=toolbox, max_evals=6).logbook.select("step")
    [1.0, 0.5, 0.25, 0.25]
    """
    cleared = _clears_envelope(state, offspring, width=width)
    before = state.incumbents[:1]
    filter_selection(state, offspring)
    if not cleared:
        return Outcome.FAILED
    return Outcome.PROGRESS if before == [state.centre] else Outcome.IMPROVED
