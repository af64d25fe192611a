"""Stopping rules: named predicates that say when a search is no longer worth its evaluations."""

from fepsa.base.state import State
from fepsa.base.trials import Trial


def is_flat(state: State, best: Trial) -> bool:
    """Whether the best point is feasible, and the first and all recent points have the same f."""
    if best.violation or state.first[0] != best.f:
        return False
    recent = state.archive.recent()
    return bool((recent.f[~recent.failed] == best.f).all())


def cannot_catch_up(value: float, change: float, target: float, horizon: float) -> bool:
    """Whether a search that has reached `value` is expected to stay above `target`.

    `change` is the search's recent or predicted decrease. The search is assumed to achieve at most
    `horizon` times that decrease.
    """
    return bool(value - horizon * change >= target)
