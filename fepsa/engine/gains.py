"""Telling a gain that matters from one that does not."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.numerics.digits import printed_digits

LEAST_GAIN = 1e-5  # of f: a tenth of what is commonly asked of an answer
PROBES = 30  # points apart by the first step, within this factor, show how f varies
EXACT = 1e-12  # of f's usual size: in a smaller sum of squares, rounding begins to show
NEARER = 0.9  # a violation must fall to this share, or it is merely creeping


@dataclass
class _Spread:
    of_f: float = 0.0


def least_gain(state: State, best: Trial) -> float:
    """The least fall in f that matters."""
    return LEAST_GAIN * size_of_f(state, best)


def size_of_f(state: State, best: Trial) -> float:
    """|f|, but at least 1; or how much f varied at the start, if that is less."""
    spread = state.memory(_Spread, lasting=True, scaled=True)
    if not spread.of_f:
        recent = state.archive.recent()
        # Probes that were far too long or too short say nothing of the usual change.
        steps = (recent.x - best.x) / state.initial_step
        near = ~recent.failed & (np.abs(steps).max(axis=1) < PROBES)
        f = recent.f[near][np.unique(np.round(PROBES * steps[near]), axis=0, return_index=True)[1]]
        spread.of_f = float(np.abs(f - np.median(f)).mean()) if len(f) else 0.0
    return relative_for_fits(state, best, min(spread.of_f or 1.0, max(1.0, abs(best.f))))


def relative_for_fits(state: State, best: Trial, size: float) -> float:
    """The size of f; but a sum of squares has a true zero, so its gains count in proportion."""
    return max(best.f, EXACT * size) if state.residuals else size


def gained(state: State, old: Trial, new: Trial, times: float = 1.0) -> bool:
    """Whether the new point is better by enough of the violation, or `times` the least gain."""
    if old.violation > 0:
        return new.violation < NEARER * old.violation
    return new.violation == 0 and new.f < old.f - times * least_gain(state, old)


def is_rounded(state: State) -> bool:
    """Whether f comes with few digits, as it does from a program that prints it."""
    return printed_digits(state.archive.recent().f) is not None


def poll_cost(state: State) -> float:
    """The evaluations in which a search can try each direction once; more, if made in batches."""
    return (state.space.n + 1) * state.batch_size**0.5
