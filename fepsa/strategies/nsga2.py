"""NSGA-II, built from DEAP's own operators.

Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic algorithm: NSGA-II".
"""

from functools import partial
from typing import Any

from deap.base import Toolbox
from deap.tools import cxSimulatedBinaryBounded, mutPolynomialBounded, selNSGA2, selTournamentDCD

from fepsa import tools
from fepsa.base.errors import whole
from fepsa.strategies.common import strategy
from fepsa.strategies.evolution import population_method
from fepsa.strategies.population_options import restricted
from fepsa.tools.deap.selections import as_parents

CROSSING = 0.9  # the paper's probability that a pair is crossed
CROSSOVER_INDEX, MUTATION_INDEX = 15, 20  # as in pymoo; the paper has 20 for both
MEMBERS = 8  # times n + 1, so that the default budget lasts 25 generations
MAX_MEMBERS = 100  # the paper's population


@strategy
def nsga2(
    *,
    size: int | None = None,
    vary: Any = None,
    survive: Any = selNSGA2,
    parents: Any = selTournamentDCD,
    offspring: int | None = None,
    repair: Any = None,
    generations: int | None = None,
    norm: Any = "squared",
) -> Toolbox:
    """NSGA-II with DEAP's operators, for several objectives and many cheap evaluations.

    It uses Deb's constrained domination: a feasible point beats an infeasible one, and of two
    infeasible points the one with the smaller violation wins. After a generation with no new
    point, as on a coarse grid, random points join the population.

    Parameters
    ----------
    size : int, optional
        The number of members; by default 8 (n + 1), up to 100.
    vary : callable, optional
        ``vary(state, parents)`` gives the children; see `fepsa.tools.deap_vary`. By default it is
        simulated binary crossover and polynomial mutation, which needs bounds.
    survive : callable
        A selection of DEAP's, such as ``selSPEA2`` or ``selNSGA3``, which chooses among the
        feasible points; or an operator ``survive(state, pool)``.
    parents : callable
        A selection of DEAP's, or an operator.
    offspring : int, optional
        The number of parents that are selected in a generation; by default `size`.
    repair, generations
        As for `evolution`.
    norm
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> from deap.tools import selSPEA2
    >>> spea2 = fepsa.strategies.nsga2(size=4, survive=selSPEA2)
    >>> front = fepsa.pareto(lambda x: [x[0], -x[0]], bounds=[(0, 1)], method=spea2, max_evals=12)
    >>> len(front.population)
    4
    """
    for name, operator in (("survive", survive), ("parents", parents)):
        if not callable(operator):
            raise TypeError(
                f"{name} must be a selection of DEAP's or an operator, got {operator!r}"
            )
    if vary is None:
        mate = partial(cxSimulatedBinaryBounded, eta=CROSSOVER_INDEX)
        mutate = partial(mutPolynomialBounded, eta=MUTATION_INDEX)
        vary = tools.deap_vary(mate, mutate, cxpb=CROSSING)
    members = _usual_size if size is None else whole("size", size)
    count = None if offspring is None else whole("offspring", offspring)
    toolbox = population_method(members, vary, survive, norm, min_step=1e-9)
    toolbox.register("parents", as_parents(parents, count))
    toolbox.register("done", tools.nothing_new)
    toolbox.register("restart", tools.newcomers)
    toolbox.several_objectives = True
    return restricted(toolbox, None, repair, generations)


def _usual_size(n: int) -> int:
    return min(MEMBERS * (n + 1), MAX_MEMBERS)
