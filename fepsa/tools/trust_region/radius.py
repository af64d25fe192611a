"""The rule for a trust region's radius.

Conn, Scheinberg and Vicente, "Introduction to Derivative-Free Optimization", chapter 10. Here the
radius also follows the step's length, so that a short step brings the next fit close.
"""

ACCEPTED, GOOD = 0.1, 0.7  # of the predicted decrease: for a step to count, and to grow the radius
GROWTH, SHRINK = 2.2, 0.5  # times the step's length
MAX_GROWTH = 10.0  # the best point of a batch may lie many radii away


def radius_factor(
    ratio: float, length: float = 1.0, *, growth: float = GROWTH, shrink: float = SHRINK
) -> float:
    """The next radius over the last, after a step of this `length` in radii.

    The `ratio` is the step's actual decrease over the predicted one. A caller that has just
    improved the models gives a milder `shrink`, since the radius may not have been at fault.
    """
    if ratio > GOOD:
        return min(max(growth * length, SHRINK), MAX_GROWTH)
    return min(max(length, SHRINK), 1.0) * (1.0 if ratio > ACCEPTED else shrink)
