"""How sure a noisy run must be that its answer is feasible."""

import math

from scipy import special

CONFIDENCE = 0.95


def margin_of(draws: int) -> float:
    """How far below 0 the mean of so many draws must lie, in their standard deviations."""
    return float(special.stdtrit(max(draws - 1, 1), CONFIDENCE)) / math.sqrt(draws)
