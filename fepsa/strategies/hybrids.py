"""Methods made of methods. Each part is a name, a toolbox or another such hybrid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import choose, positive, whole
from fepsa.plans.hybrids import Chain, Restarted, SideBySide
from fepsa.plans.memetic import Memetic
from fepsa.plans.method import Composite


def chain(*methods: Any, shares: Sequence[float] | None = None) -> Composite:
    """The methods in turn. Each begins at the best point so far, with the last one's population.

    Parameters
    ----------
    shares : sequence of float, optional
        The proportions of the budget, by default equal. What a method leaves goes to the later
        ones. Without a budget each method runs to its own end, unless there are shares: those then
        refer to 200 (n + 1) evaluations, and the last method alone is not limited.
    """
    return Chain.of(*methods, shares=_read_shares(shares, len(methods)))


def portfolio(*methods: Any, shares: Sequence[float] | None = None) -> Composite:
    """The methods side by side, from the same starts. The budget follows their gains.

    They get slices of 10 (n + 1) evaluations, and exchange no points; `fepsa.islands` does that.

    Parameters
    ----------
    shares : sequence of float, optional
        The proportions of the evaluations, by default equal. That of the method which has lately
        improved the run's answer fastest counts five times.
    """
    return SideBySide.of(*methods, shares=_read_shares(shares, len(methods)))


def memetic(
    method: Any = "de",
    local: Any = "mads-pb",
    *,
    every: int = 10,
    evals: int = 100,
    refine: str = "best",
    count: int = 1,
    learning: str = "lamarckian",
) -> Composite:
    """A population `method`, some of whose members are refined by a `local` one.

    Parameters
    ----------
    every, evals : int
        The generations between refinements, and the evaluations for each member in one. A member
        that is chosen again resumes its local search, and is passed over once that has ended.
    refine : {"best", "random"}
        Which members are refined.
    count : int
        How many of them.
    learning : {"lamarckian", "baldwinian"}
        The refined point takes the member's place; or the member stays, and is ranked by the
        values of that point. Either way, the result is the best point that was evaluated.
    """
    choose("refine", refine, dict.fromkeys(("best", "random")))
    choose("learning", learning, dict.fromkeys(("lamarckian", "baldwinian")))
    counts = {"every": every, "evals": evals, "count": count}
    counts = {name: whole(name, value) for name, value in counts.items()}
    return Memetic.of(method, local, refine=refine, learning=learning, **counts)


def restarted(method: Any, *, restarts: int | None = None) -> Composite:
    """The method, anew from a random point whenever it ends, until the budget is spent.

    Parameters
    ----------
    restarts : int, optional
        The most runs after the first. With neither this nor a budget, it ends after three runs in
        a row that gain nothing.
    """
    return Restarted.of(
        method, restarts=None if restarts is None else whole("restarts", restarts, 0)
    )


def _read_shares(shares: Sequence[float] | None, count: int) -> tuple[float, ...] | None:
    if shares is None:
        return None
    if np.shape(shares) != (count,):
        raise ValueError(f"shares must have a number for each of {count} methods, got {shares!r}")
    return tuple(positive("each share", share) for share in shares)
