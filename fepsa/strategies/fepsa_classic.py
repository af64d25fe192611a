"""Clevenger and Hart, "Convergence Examples of a Filter-Based Evolutionary Algorithm"."""

from typing import Any

from deap.base import Toolbox

from fepsa import tools
from fepsa.base.errors import choose, whole
from fepsa.strategies.common import literal_form, pattern_search, step_factors, strategy


@strategy
@literal_form(sample=10)
def fepsa_classic(
    *,
    literal: bool = False,
    mu_feasible: int = 5,
    mu_infeasible: int = 5,
    offspring: int | None = None,
    pattern: Any = "coordinate",
    shrink_when: str = "either",
    sample: int = 0,
    search: Any = None,
    norm: Any = "squared",
    step: float = 1.0,
    min_step: float = 1e-9,
    grow: float = 2.0,
    shrink: float = 0.5,
) -> Toolbox:
    """F-EPSA as published: two populations, pattern mutation and filter selection.

    See Clevenger and Hart, "Convergence Examples of a Filter-Based Evolutionary Algorithm".

    Parameters
    ----------
    literal : bool
        Follow the paper's Figure 1, which begins with random populations: ``sample=10``.
    mu_feasible, mu_infeasible : int
        μF and μI, the sizes of the two populations.
    offspring : int, optional
        P, the mutations in a generation; by default twice the number of directions. With 8, and one
        member of each kind, a generation in two variables is the full poll of the paper's examples.
    pattern : str, array_like or callable
        "coordinate", "diagonal", "minimal", "changing", "ltmads", "orthogonal" (the last two
        also with "-minimal"), directions in rows, or an operator.
    shrink_when : {"either", "both"}
        Which incumbents must be locally optimal for the step size to shrink.
    sample : int
        The size of a Latin hypercube that is evaluated along with the starts.
    search : str, callable or list, optional
        "latin-hypercube", "filter-neighbour", "speculative", "nelder-mead", "quadratic" (a step on
        quadratic models of all outputs), "gaussian-process", or an operator; or several, to be
        tried in turn.
    norm : {"squared", "l2", "l1", "max"} or callable
        How the constraints' violations are combined into one number.
    step, min_step : float
        Δ0 and Δmin, the first and the smallest step size, in scaled variables.
    grow, shrink : float
        The factors τ^ν on the step size, after a new incumbent and at a local optimum.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.fepsa_classic(pattern="diagonal")
    >>> problem = fepsa.benchmarks.get("fepsa-example-1")
    >>> round(fepsa.minimize(problem, method=toolbox, max_evals=200, seed=0).fun)
    -8
    """
    toolbox = pattern_search(pattern, search, norm, step=step, min_step=min_step)
    if whole("sample", sample, 0):
        toolbox.register("start", tools.latin_hypercube_start, count=int(sample))
    toolbox.register("parents", tools.all_members)
    toolbox.register(
        "mutate",
        tools.pattern_mutation,
        offspring=None if offspring is None else whole("offspring", offspring),
        shrink_when=choose("shrink_when", shrink_when, {"either": "either", "both": "both"}),
    )
    toolbox.register(
        "survivors",
        tools.filter_survivors,
        feasible=whole("mu_feasible", mu_feasible),
        infeasible=whole("mu_infeasible", mu_infeasible),
    )
    toolbox.register("adapt", tools.shrink_at_local_optimum, **step_factors(grow, shrink))
    return toolbox
