"""Why a run ended."""

import enum


class Status(enum.IntEnum):
    """Why a run ended, as ``result.status``. It does not say whether the point is feasible.

    Examples
    --------
    >>> fepsa.minimize(sum, [0], method="gps-filter", max_evals=5).status
    <Status.BUDGET: 2>
    """

    UNFINISHED = -1
    CONVERGED = 0
    TARGET = 1
    BUDGET = 2
    TIME = 3
    CALLBACK = 4
    UNBOUNDED = 5
    EXHAUSTED = 6
    STALLED = 7
    INTERRUPTED = 8
    ERROR = 9
    UNVERIFIED = 10
    REFUSED = 11
    GENERATIONS = 12


UNFOLLOWED = (
    "This method's steps cannot follow a nonlinear equality; try 'fepsa' or 'augmented-lagrangian'."
)
MESSAGES = {
    Status.UNFINISHED: "This is the best point so far.",
    Status.CONVERGED: "The step size fell below its minimum.",
    Status.TARGET: "The target was reached.",
    Status.BUDGET: "The budget of evaluations is spent.",
    Status.TIME: "The time limit was reached.",
    Status.GENERATIONS: "The limit on generations was reached.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.UNBOUNDED: "The problem looks unbounded: f keeps falling as x grows. Add bounds.",
    Status.EXHAUSTED: "Every point of the search space has been evaluated.",
    Status.STALLED: "The method found no new point to try.",
    Status.INTERRUPTED: "The run was interrupted.",
    Status.ERROR: "The run ended with an error.",
    Status.UNVERIFIED: "The method came to its end, but x is not confirmed as a minimum.",
    Status.REFUSED: (
        "Frames cannot take nonlinear equalities; use 'fepsa' or 'augmented-lagrangian'."
    ),
}
