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
    """Give a selection its own test of success, so that registering it alone is enough.

    ``rank(state, trials)`` gives a sort key for each trial, if it is not ``(violation, f)``.
    """

    def decorate(selection: F) -> F:
        vars(selection).update(test=test, rank=rank)
        return selection

    return decorate


def accepts(state: State, trials: Trials) -> bool:
    """Whether selection would count one of the trials as a success. Changes nothing."""
    select = state.toolbox.select
    test = getattr(unwrap(select), "test", None)
    if test is None:
        return unfiltered(state, trials)
    return test(state, trials, **getattr(select, "keywords", {}))


def ranks(state: State, trials: Trials) -> list[Any]:
    """A sort key for each trial, by which the selection would put the best first."""
    rank = getattr(unwrap(state.toolbox.select), "rank", None)
    return rank(state, trials) if rank else [(h, f) for f, h in trials.pairs()]


def unfiltered(state: State, trials: Trials) -> bool:
    """Whether the filter would take one of the trials."""
    ceiling = _ceiling(state)
    return any(h <= ceiling and state.filter.accepts(f, h) for f, h in trials.pairs())


def _ceiling(state: State) -> float:
    """The GPS filter rejects h_max itself, where the progressive barrier admits it."""
    return math.nextafter(state.h_max, 0.0)


def filter_selection(state: State, offspring: Trials) -> Outcome:
    """Filter dominance. The incumbents are the best feasible and the least infeasible point."""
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
    """The violations under the barrier, in order, of dominated points too: rule (6) needs them."""


@judged_by(_dominating)
def progressive_barrier(state: State, offspring: Trials) -> Outcome:
    """Audet and Dennis's barrier: the infeasible incumbent is the best f under a falling h_max."""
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
    """Dennis, Price and Coope's filter: only a gain beyond ``width * step ** 1.5`` is a success."""
    cleared = _clears_envelope(state, offspring, width=width)
    before = state.incumbents[:1]
    filter_selection(state, offspring)
    if not cleared:
        return Outcome.FAILED
    return Outcome.PROGRESS if before == [state.centre] else Outcome.IMPROVED
