"""How sure a noisy run must be that its answer is feasible."""

import math

from scipy import special

CONFIDENCE = 0.95


def margin_of(draws: int) -> float:
    """How many standard deviations below 0 a constraint's mean over this many draws must lie."""
    return float(special.stdtrit(max(draws - 1, 1), CONFIDENCE)) / math.sqrt(draws)
