"""Operators for the `parents` slot: ``parents(state)`` gives the trials to be mutated."""

from dataclasses import dataclass

from fepsa.base.state import State
from fepsa.base.trials import Trials


def all_members(state: State) -> Trials:
    """The whole population, as in F-EPSA."""
    return state.population


def lead_incumbent(state: State) -> Trials:
    """The centre alone: under a filter, the feasible incumbent if there is one."""
    return Trials.join([state.centre])


def least_infeasible(state: State) -> Trials:
    """The infeasible incumbent if there is one."""
    return Trials.join(state.incumbents[-1:])


def both_incumbents(state: State) -> Trials:
    """The feasible incumbent and then the infeasible one, so that both fail before a shrink."""
    return Trials.join(state.incumbents)


@dataclass
class _Alternation:
    step: float = 0.0
    failures: int = 0


def alternate_incumbents(state: State) -> Trials:
    """One incumbent, and the other whenever a poll has failed (GPS filter, section 7.1)."""
    memory = state.memory(_Alternation)
    memory.failures += state.step < memory.step
    memory.step = state.step
    incumbents = state.incumbents
    return Trials.join([incumbents[memory.failures % len(incumbents)]])


def primary_and_secondary(state: State, *, trigger: float = 0.1) -> Trials:
    """MADS-PB's Definition 2.7: the infeasible incumbent leads if its f is lower by `trigger`."""
    centres = state.incumbents
    infeasible_leads = len(centres) == 2 and centres[0].f - trigger > centres[1].f
    return Trials.join(centres[::-1] if infeasible_leads else centres)
