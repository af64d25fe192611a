"""The record of one run in a comparison."""

import math
from dataclasses import dataclass, field

import moocore
import numpy as np

from fepsa.base.trials import Array
from fepsa.evaluation.header import Header
from fepsa.evaluation.history import History


@dataclass
class Run:
    """The record of one method on one problem with one seed, in `Comparison.runs`.

    Attributes
    ----------
    best : float or None
        The problem's best known f, if it states one.
    gains : list of (int, float)
        The evaluation count and f of each new best feasible point. Under noise the only entry is
        the run's answer, at its last evaluation. With several objectives, f is the fraction of the
        best known hypervolume that the run still lacked.
    maxcv : float
        The least violation of any point, or under noise that of the answer; 0 if feasible.
    error : str
        Why the run crashed; empty if it did not.
    outside : int
        How many of the `nfev` points were outside the bounds.
    draws : int
        Under noise, the number of calls that scored the answer; 1 with a noise-free function.
    margin : float
        If `fun` is a mean of draws, the true f is below ``fun + margin`` with 95 % confidence.
    archive : list of list, or None
        With several objectives, the evaluation count and the objectives of each feasible point that
        no earlier point dominated.
    best_front : list of list, or None
        The problem's best known front, if it states one.
    history : History or None
        With ``keep_history=True``, every evaluation. For all methods, ``violation`` is the largest
        violation of a constraint or a bound. The points of an outside solver have the operator
        ``"solver"``, and -1 for their parents and generation.
    identity : dict or None
        A journal's header for the problem, which lets a study file detect a changed problem. The
        file stores it only with the problem's first run that did not crash.

    Examples
    --------
    >>> (run,) = fepsa.compare("gps-filter", "gps-example-1", seeds=1, max_evals=10).runs
    >>> run.method, run.nfev, run.maxcv
    ('gps-filter', 10, 0.0)
    """

    method: str
    problem: str
    seed: int
    n: int = 0
    max_evals: int = 0
    best: float | None = None
    nfev: int = 0
    gains: list[tuple[int, float]] = field(default_factory=list)
    maxcv: float = math.inf
    seconds: float = 0.0
    error: str = ""
    outside: int = 0
    # A run that was pickled without the fields below reads their defaults from the class.
    draws: int = 0
    margin: float = 0.0
    objectives: int = 1
    archive: list[list[float]] | None = field(default=None, repr=False)
    best_front: list[list[float]] | None = field(default=None, repr=False)
    history: History | None = field(default=None, compare=False)
    identity: Header | None = field(default=None, compare=False, repr=False)

    @property
    def fun(self) -> float:
        """The best feasible f; infinite if there was none."""
        return self.gains[-1][1] if self.gains else math.inf

    @property
    def front(self) -> Array:
        """With several objectives, the final front: a row for each undominated feasible point."""
        return undominated(np.reshape(self.archive or [], (-1, 1 + self.objectives))[:, 1:])

    def evaluations_to(self, target: float) -> float:
        """How many evaluations it took to reach a feasible f this low; infinite if it did not."""
        return next((count for count, f in self.gains if f + self.margin <= target), math.inf)


def undominated(rows: Array) -> Array:
    """The rows that no other dominates, each once and in their order."""
    return rows[moocore.is_nondominated(rows)] if len(rows) > 1 else rows
