"""`islands`: the island model, with a method for each island."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Unpack

from deap.tools import migRing, selBest

from fepsa.base.errors import whole
from fepsa.base.individual import Individual
from fepsa.goals.best_point import BestPoint
from fepsa.goals.result import Result
from fepsa.optimize.composition import among_choices, read_method
from fepsa.optimize.driver import drive
from fepsa.optimize.keywords import CallKeywords, MethodLike, showing
from fepsa.optimize.session import Session
from fepsa.optimize.settings import read_arguments
from fepsa.plans.islands import Islands, Migration
from fepsa.plans.method import numbered
from fepsa.problem.statement import Problem


@showing(CallKeywords)
def islands(
    fun: Callable[..., Any] | Problem,
    x0: Any = None,
    args: Any = (),
    *,
    methods: Sequence[MethodLike] = ("fepsa-classic",) * 4,
    interval: int = 5,
    migrants: int = 1,
    migrate: Migration | None = None,
    **keywords: Unpack[CallKeywords],
) -> Result:
    """Evolve one population for each method under a shared budget, with migration between them.

    An immigrant joins the island's next offspring, so the island's own selection judges it.

    Parameters
    ----------
    fun, x0, args, **keywords
        As for `minimize`. The points of `x0` are shared out; the other islands start at random.
    methods : sequence of str or Toolbox
        One for each island. `options` apply to the methods that are given by name.
    interval : int
        The number of generations of the slowest island between migrations.
    migrants : int
        How many of its best individuals each island sends to the next, by DEAP's ``migRing``.
    migrate : callable, optional
        Replaces ``migRing``. It gets a list of individuals for each island, and moves individuals
        between the lists in place.

    Returns
    -------
    Result
        The best point overall. Its field ``islands`` has a result for each island's best point,
        with ``population``, ``nit``, ``status`` and the number of ``immigrants`` received.

    Examples
    --------
    >>> result = fepsa.islands(lambda x: x @ x, bounds=[(-1, 2)] * 2, max_evals=80, seed=0)
    >>> len(result.islands), result.fun == min(island.fun for island in result.islands)
    (4, True)
    """
    if "method" in keywords or isinstance(methods, MethodLike) or not len(methods):
        raise TypeError("islands takes methods=[...], a list with one method for each island")
    if not (migrate is None or callable(migrate)):
        raise TypeError(f"migrate must be callable, got {migrate!r}")
    migrate = migrate or partial(_ring, whole("migrants", migrants, 0))
    problem, settings = read_arguments(fun, {"method": None, **keywords}, x0, args)
    problem.refuse_several_objectives()
    parts = [
        read_method(m, settings.options if isinstance(m, str) else None, problem) for m in methods
    ]
    parts = [among_choices(part, problem) for part in parts]
    plan = Islands.of(*parts, interval=whole("interval", interval), migrate=migrate)
    return drive(Session(problem, settings, BestPoint, numbered(plan)))


def _ring(migrants: int, demes: list[list[Individual]]) -> None:
    migRing(demes, min(migrants, *map(len, demes)), selBest)
