"""Deciding whether an improvement is large enough to matter."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial
from fepsa.numerics.digits import printed_digits

LEAST_GAIN = 1e-5  # relative to the size of f; a tenth of the accuracy that is commonly required
PROBES = 30  # f's variation is measured at distances within this factor of the initial step size
EXACT = 1e-12  # relative to the size of f; a smaller sum of squares is dominated by rounding
NEARER = 0.9  # a violation must fall to this fraction of its value to count as progress


@dataclass
class _Spread:
    of_f: float = 0.0


def least_gain(state: State, best: Trial) -> float:
    """The smallest decrease in f that counts as an improvement."""
    return LEAST_GAIN * size_of_f(state, best)


def size_of_f(state: State, best: Trial) -> float:
    """The scale of f: ``max(1, |f|)``, or the variation of f near the start if that is smaller."""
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
    """The given size of f, or f itself for a sum of squares, where relative decreases matter."""
    return max(best.f, EXACT * size) if state.residuals else size


def gained(state: State, old: Trial, new: Trial, times: float = 1.0) -> bool:
    """Whether the new point lowers the violation enough, or f by `times` the `least_gain`."""
    if old.violation > 0:
        return new.violation < NEARER * old.violation
    return new.violation == 0 and new.f < old.f - times * least_gain(state, old)


def is_rounded(state: State) -> bool:
    """Whether f comes with few digits, as it does from a program that prints it."""
    return printed_digits(state.archive.recent().f) is not None


def poll_cost(state: State) -> float:
    """The evaluations needed to try each direction once, with an allowance for batches."""
    return (state.space.n + 1) * state.batch_size**0.5
