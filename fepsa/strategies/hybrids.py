"""Hybrids, which combine methods. Each part is a name, a toolbox or another hybrid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fepsa.base.errors import choose, positive, whole
from fepsa.plans.hybrids import Chain, Restarted, SideBySide
from fepsa.plans.memetic import Memetic
from fepsa.plans.method import Composite


def chain(*methods: Any, shares: Sequence[float] | None = None) -> Composite:
    """Run methods one after another, each from the best point so far and the last population.

    Parameters
    ----------
    *methods : str, Toolbox or hybrid
        The parts, in order.
    shares : sequence of float, optional
        The proportions of the budget, by default equal. What a method leaves goes to later ones.

    Returns
    -------
    hybrid
        A value for ``method=``.

    Notes
    -----
    The budget that is divided depends on where the chain runs:

    - On its own, it is `max_evals` or `max_time`. Under noise it is at most 60% of the budget.
    - Inside another chain it is its share, as a `local` search it is `evals`, and inside
      `restarted` it is what remains at each start.
    - In a `portfolio`, on an island or among choices, a share of 0.7 ends when all solvers together
      have spent 70% of the budget.
    - Without a budget, or in `fepsa.multistart`, shares refer to 200 (n + 1) evaluations and the
      last method runs to its end. If there are no shares either, every method runs to its end.

    Examples
    --------
    >>> method = fepsa.strategies.chain("de", "mads-pb", shares=[0.7, 0.3])
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g06"), method=method, max_evals=50, seed=0)
    >>> int((result.history.method == "de").sum())
    35
    """
    return Chain.of(*methods, shares=_read_shares(shares, len(methods)))


def portfolio(*methods: Any, shares: Sequence[float] | None = None) -> Composite:
    """Run methods side by side from the same starts, and favour the one that improves fastest.

    They take turns, in slices of 10 (n + 1) evaluations. To exchange points, use `fepsa.islands`.

    Parameters
    ----------
    *methods : str, Toolbox or hybrid
        The parts.
    shares : sequence of float, optional
        The proportions of the evaluations, by default equal. The share of the method that has
        recently improved the result fastest counts five times.

    Returns
    -------
    hybrid
        A value for ``method=``.

    Examples
    --------
    >>> method = fepsa.strategies.portfolio("cma-es", "gps-filter")
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g06"), method=method, max_evals=60, seed=0)
    >>> sorted(set(result.history.method))
    ['cma-es', 'gps-filter']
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
    """Evolve a population, and refine some of its members by a local search.

    Parameters
    ----------
    method, local : str, Toolbox or hybrid
        The population method and the local search. The local search makes no restarts, and its
        first step size is at most the population's.
    every, evals : int
        The generations between refinements, and the evaluations for each refined member. A member
        that is chosen again resumes its local search, and is passed over once that has ended.
    refine : {"best", "random"}
        Which members are refined.
    count : int
        How many members are refined each time.
    learning : {"lamarckian", "baldwinian"}
        The refined point takes the member's place; or the member stays, and is ranked by the values
        of that point. Baldwinian learning needs one objective and a `survive` slot. Either way, the
        result is the best point that was evaluated, with its own values.

    Returns
    -------
    hybrid
        A value for ``method=``.

    Examples
    --------
    >>> method = fepsa.strategies.memetic("de", local="mads-pb", every=2, evals=10)
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g06"), method=method, max_evals=60, seed=0)
    >>> int((result.history.method == "mads-pb").sum())
    10
    """
    choose("refine", refine, dict.fromkeys(("best", "random")))
    choose("learning", learning, dict.fromkeys(("lamarckian", "baldwinian")))
    counts = {"every": every, "evals": evals, "count": count}
    counts = {name: whole(name, value) for name, value in counts.items()}
    return Memetic.of(method, local, refine=refine, learning=learning, **counts)


def restarted(method: Any, *, restarts: int | None = None) -> Composite:
    """Start a method again from a random point whenever it ends, until the budget is spent.

    Parameters
    ----------
    method : str, Toolbox or hybrid
        The method to repeat.
    restarts : int, optional
        The most runs after the first. With neither this nor a budget, the restarts end after three
        runs in a row without an improvement.

    Returns
    -------
    hybrid
        A value for ``method=``.

    Examples
    --------
    >>> method = fepsa.strategies.restarted(fepsa.strategies.gps_filter(min_step=0.1))
    >>> fepsa.minimize(abs, bounds=[(-1, 1)], method=method, max_evals=60, seed=0).nfev
    60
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
