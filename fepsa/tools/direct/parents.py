"""Operators for the `parents` slot: ``parents(state)`` chooses the points to be mutated."""

from dataclasses import dataclass

from fepsa.base.state import State
from fepsa.base.trials import Trials


def all_members(state: State) -> Trials:
    """Make every member of the population a parent, as F-EPSA does.

    Returns
    -------
    Trials
        The population.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(size=6)
    >>> toolbox.register("parents", fepsa.tools.all_members)
    >>> result = fepsa.minimize(fepsa.benchmarks.get("g04"), method=toolbox, max_evals=12, seed=0)
    >>> sorted(result.history.parents[6:, 0].tolist())
    [0, 1, 2, 3, 4, 5]
    """
    return state.population


def lead_incumbent(state: State) -> Trials:
    """Poll around the centre only. Under a filter, that is the feasible incumbent if there is one.

    Returns
    -------
    Trials
        The centre.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="diagonal")
    >>> toolbox.register("parents", fepsa.tools.lead_incumbent)
    >>> problem = fepsa.benchmarks.get("gps-example-1")  # the optimum is (1, 0)
    >>> fepsa.minimize(problem, method=toolbox, max_evals=40).x
    array([0., 0.])
    """
    return Trials.join([state.centre])


def least_infeasible(state: State) -> Trials:
    """Poll around the infeasible incumbent, or around the feasible one if there is no other.

    Returns
    -------
    Trials
        The one incumbent.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="diagonal")
    >>> toolbox.register("parents", fepsa.tools.least_infeasible)
    >>> fepsa.minimize(fepsa.benchmarks.get("gps-example-1"), method=toolbox, max_evals=40).x
    array([1., 0.])
    """
    return Trials.join(state.incumbents[-1:])


def both_incumbents(state: State) -> Trials:
    """Poll around both incumbents, so that the step size shrinks only when both polls fail.

    Returns
    -------
    Trials
        The feasible incumbent and then the infeasible one, as far as they exist.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="diagonal")
    >>> toolbox.register("parents", fepsa.tools.both_incumbents)
    >>> fepsa.minimize(fepsa.benchmarks.get("gps-example-1"), method=toolbox, max_evals=40).x
    array([1., 0.])
    """
    return Trials.join(state.incumbents)


@dataclass
class _Alternation:
    step: float = 0.0
    failures: int = 0


def alternate_incumbents(state: State) -> Trials:
    """Switch to the other incumbent after each failed poll (GPS filter paper, section 7.1).

    Returns
    -------
    Trials
        The incumbent whose turn it is.

    Examples
    --------
    >>> toolbox = fepsa.strategies.gps_filter(pattern="diagonal")
    >>> toolbox.register("parents", fepsa.tools.alternate_incumbents)
    >>> fepsa.minimize(fepsa.benchmarks.get("gps-example-1"), method=toolbox, max_evals=99).x
    array([1., 0.])
    """
    memory = state.memory(_Alternation)
    memory.failures += state.step < memory.step
    memory.step = state.step
    incumbents = state.incumbents
    return Trials.join([incumbents[memory.failures % len(incumbents)]])


def primary_and_secondary(state: State, *, trigger: float = 0.1) -> Trials:
    """Order the incumbents as the progressive barrier does (MADS paper, Definition 2.7).

    Parameters
    ----------
    trigger : float
        ρ: the infeasible incumbent is the primary centre if its f is lower by more than this.

    Returns
    -------
    Trials
        The primary poll centre, and then the secondary one if there is one.

    Examples
    --------
    >>> toolbox = fepsa.strategies.mads_pb()
    >>> toolbox.register("parents", fepsa.tools.primary_and_secondary, trigger=1.0)
    >>> problem = fepsa.benchmarks.get("gps-example-1")  # the optimum is (1, 0)
    >>> fepsa.minimize(problem, method=toolbox, max_evals=40, seed=0).x
    array([1., 0.])
    """
    centres = state.incumbents
    infeasible_leads = len(centres) == 2 and centres[0].f - trigger > centres[1].f
    return Trials.join(centres[::-1] if infeasible_leads else centres)
