"""A plain evolutionary algorithm, to build on: tournaments, a variation and a survival rule."""

from typing import Any

from deap.base import Toolbox
from deap.tools import cxSimulatedBinaryBounded, mutPolynomialBounded

from fepsa import tools
from fepsa.base.errors import choose, whole
from fepsa.engine.operators import unwrap
from fepsa.strategies.common import NORMS, operator_for, strategy
from fepsa.strategies.population_options import restricted
from fepsa.tools.deap.selections import as_parents, as_survival
from fepsa.tools.evolution.toolboxes import population_toolbox

SURVIVAL = {
    "feasibility": tools.feasibility_rules,
    "filter": tools.filter_ranking,
    "barrier": tools.barrier_ranking,
    "stochastic": tools.stochastic_ranking,
    "epsilon": tools.epsilon_ranking,
    "lagrangian": tools.lagrangian_ranking,
}
REPLACEMENT = {
    "worst": tools.plus_survivors,
    "all": tools.comma_survivors,
    "parent": tools.pairwise_survivors,
}
USUAL_VARIATION = {"cxpb": 0.9, "eta": 15}  # as Deb's real-coded algorithms have them


@strategy
def evolution(
    *,
    size: int = 50,
    vary: Any = None,
    survive: Any = "feasibility",
    replace: str = "worst",
    offspring: int | None = None,
    parents: Any = None,
    mesh: Any = None,
    repair: Any = None,
    generations: int | None = None,
    norm: Any = "squared",
    step: float = 1.0,
    min_step: float = 1e-9,
) -> Toolbox:
    """An evolutionary algorithm to build on, with a variation and a survival rule of your choice.

    The first members are the best of `x0`, the known points and a Latin hypercube. A run spends its
    budget unless its new points all lie within `min_step` of each other. It stalls, and says why,
    after 500 generations without a new point.

    Parameters
    ----------
    size : int
        μ, the number of members.
    vary : callable, optional
        ``vary(state, parents)`` gives the children; see `fepsa.tools.deap_vary`. The default is
        simulated binary crossover and polynomial mutation, which needs bounds.
    survive : str or callable
        How constraints are handled: "feasibility", "filter", "barrier", "stochastic", "epsilon",
        "lagrangian", an operator ``survive(state, pool)``, or a DEAP selection.
    replace : {"worst", "all", "parent"}
        Which members the children replace: (μ + λ), (μ, λ), or each its own parent if it is better.
    offspring : int, optional
        λ, the number of parents that are chosen in a generation; by default μ.
    parents : callable, optional
        An operator or a DEAP selection. By default parents are chosen by binary tournaments; under
        ``replace="parent"``, every member is a parent.
    mesh : {"pattern", "mads"} or callable, optional
        Round the children to a mesh around the best point. The step size halves after three
        generations without a new incumbent.
    repair : {"clip", "midpoint", "reflect", "wrap", "resample"} or callable, optional
        Where a child's variable goes if it is beyond a bound: onto the bound, midway between the
        bound and the parent, as far inside this bound or the other as it was outside, or anywhere
        in its range. Without a second bound, the last two reflect. The default is "clip", but
        "midpoint" for `fepsa.tools.differential_variation`. An operator has the signature
        ``repair(points, parents, lower, upper, rng)``. A child that breaks a linear constraint then
        moves to the nearest point inside, as does one beyond a bound under linear equalities.
    generations : int, optional
        The most generations after the first members, restarts included.
    norm, step, min_step
        As for `fepsa_classic`.

    Returns
    -------
    deap.base.Toolbox

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=10, survive="stochastic", generations=2)
    >>> fepsa.minimize(fepsa.benchmarks.get("g04"), method=toolbox, seed=0).nit
    2
    """
    size = whole("size", size)
    count = size if offspring is None else whole("offspring", offspring)
    if replace == "all" and count < size:
        raise ValueError(f"to replace all {size} members, offspring must be at least {size}")
    if vary is None:
        vary = tools.deap_vary(cxSimulatedBinaryBounded, mutPolynomialBounded, **USUAL_VARIATION)
    toolbox = population_method(size, vary, survive, norm, step=step, min_step=min_step)
    if parents is not None:
        toolbox.register("parents", as_parents(parents, count))
    elif replace != "parent" or offspring is not None:
        toolbox.register("parents", tools.tournament_parents, count=count)
    toolbox.register("survivors", choose("replace", replace, REPLACEMENT))
    toolbox.register("done", tools.population_is_spent, patient=True)
    return restricted(toolbox, mesh, repair, generations)


def population_method(size: Any, vary: Any, survive: Any, norm: Any, **limits: Any) -> Toolbox:
    """A population method with a user's variation, for a strategy to modify."""
    if not callable(vary) or str(getattr(unwrap(vary), "__module__", "")).startswith("deap."):
        raise TypeError(f"vary must be an operator, such as tools.deap_vary makes, got {vary!r}")
    return ranked_by(population_toolbox(size, vary, **limits), survive, norm)


def ranked_by(toolbox: Toolbox, survive: Any, norm: Any) -> Toolbox:
    """A population method's toolbox, with the user's options for handling constraints."""
    toolbox.register("survive", as_survival(operator_for("survive", survive, SURVIVAL)))
    toolbox.register("violation", operator_for("norm", norm, NORMS))
    return toolbox
