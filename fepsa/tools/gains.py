"""Telling a gain that matters from one that does not."""

from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Trial

LEAST_GAIN = 1e-5


@dataclass
class _Spread:
    of_f: float = 0.0


def least_gain(state: State, best: Trial) -> float:
    """A small share of f, or of how much f varied at the start if that is less."""
    spread = state.memory(_Spread, lasting=True)
    if not spread.of_f:
        recent = state.archive.recent()
        f = recent.f[~recent.failed]
        spread.of_f = float(np.median(np.abs(f - np.median(f))) or np.ptp(f)) if len(f) else 0.0
    return LEAST_GAIN * min(spread.of_f or 1.0, max(1.0, abs(best.f)))


def gained(state: State, old: Trial, new: Trial, times: float = 1.0) -> bool:
    """Whether the new point is better by a tenth of the violation, or `times` the least gain."""
    if old.violation > 0:
        return new.violation < 0.9 * old.violation
    return new.violation == 0 and new.f < old.f - times * least_gain(state, old)


def is_rounded(state: State) -> bool:
    """Whether f comes with few digits, as it does from a program that prints it."""
    return all(float(f"{f:.10g}") == f for f in state.archive.recent().f[-20:].tolist())


def sweep(state: State) -> float:
    """The evaluations in which a search can try each direction once; more, if made in batches."""
    return (state.space.n + 1) * state.batch_size**0.5
