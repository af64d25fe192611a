"""Stopping rules: named predicates that say when a search is no longer worth its evaluations."""

from fepsa.base.state import State
from fepsa.base.trials import Trial


def is_flat(state: State, best: Trial) -> bool:
    """Whether the best point is feasible, and the first and all the newest have its very f."""
    if best.violation or state.first[0] != best.f:
        return False
    recent = state.archive.recent()
    return bool((recent.f[~recent.failed] == best.f).all())


def cannot_catch_up(value: float, change: float, target: float, horizon: float) -> bool:
    """Whether a search that has reached `value` would stay above `target`.

    `change` is how much its values have lately moved, or may still move by its models. The search
    is granted `horizon` times that much.
    """
    return bool(value - horizon * change >= target)
