"""Stopping rules: named predicates that say when a search is no longer worth its evaluations."""


def cannot_catch_up(value: float, change: float, target: float, horizon: float) -> bool:
    """Whether a search that has reached `value` would stay above `target`.

    `change` is how much its values have lately moved, or may still move by its models. The search
    is granted `horizon` times that much.
    """
    return bool(value - horizon * change >= target)
