"""When a population has come to its end, and what follows it."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.operators import Operator, name_of
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.evolution.cohort import cohort_of, sizes_of

# Generations without progress, a + b n / size: a small population needs longer for each gain.
LEVEL_WAIT = 5, 10  # where the better half of the members have one value
STAGNANT_WAIT = 60, 100  # where they do not
NEARER = 0.9  # a violation must fall to this share, or it is merely creeping
LEVEL, LEVEL_VIOLATION = 1e-9, 1e-6  # of f's size, which is finer than the probes; of itself
WORTH_A_RESTART = 1e-5  # of f's size: a tenth of what is commonly asked of an answer
PATIENCE = 2  # populations in a row without a gain, after which a run without a budget ends
MAX_GROWTH = 2**9  # of the size, as in Hansen's BIPOP-CMA-ES


@dataclass
class _Progress:
    """The lead, the step and the generation at the last gain, or the last halving of the step."""

    lead: Trial | None = None
    step: float = math.inf
    generation: int = 0
    probed: bool = False


@dataclass
class _Past:
    variation: float = 0.0  # of f, in the first population that showed any
    restarts: int = 0
    fruitless: int = 0


def population_is_spent(state: State, *, patient: bool = False) -> bool:
    """For the `done` slot: the step is below its minimum, or nothing has been gained for long.

    If `patient`, a run with a budget goes on until even the newest points all lie within the least
    step, since a mutation may yet leave a population that has come together.
    """
    if patient and state.persistent:
        recent = state.archive.recent().x
        return len(recent) > 1 and bool(np.ptp(recent, axis=0).max() < state.min_step)
    cohort, progress, lead = cohort_of(state), state.memory(_Progress), state.incumbents[0]
    if cohort.over or state.step < state.min_step:
        return True
    precision = max(state.min_step / state.initial_step, LEVEL)
    if progress.lead is None or _gained(state, progress.lead, lead, precision):
        progress.lead, progress.step, progress.generation = lead, state.step, state.generation
        return False
    waited, slowness = state.generation - progress.generation, state.space.n / cohort.size
    if waited > LEVEL_WAIT[0] + LEVEL_WAIT[1] * slowness and _is_level(state, precision):
        cohort.over = True
    elif waited > STAGNANT_WAIT[0] + STAGNANT_WAIT[1] * slowness:
        cohort.over = state.step > progress.step / 2
        progress.step, progress.generation = state.step, state.generation
    return cohort.over


def restart_population(
    state: State, *, renew: Operator | None = None, restarts: int | None = None
) -> Asking:
    """For the `restart` slot: confirm a new best point, and then begin with another population.

    With a budget it goes on until that is spent; without, until populations bring nothing new.

    Parameters
    ----------
    renew : callable, optional
        ``renew(state)`` gives the next population's size, step and first points. By default it is
        `doubled_population`.
    restarts : int, optional
        The most populations after the first.
    """
    progress, past = state.memory(_Progress), state.memory(_Past, lasting=True)
    lead, best, evidence = state.incumbents[0], state.best, state.evidence
    leads = best is None or lead.rank < best.rank
    judged = evidence is not None and evidence.confirms(lead.f)
    if leads and not (lead.violation or judged or progress.probed):
        # The probes go through the selection by themselves, and so stay out of the next population.
        progress.probed, state.operator, spent = True, confirm.__name__, state.evaluations
        yield from confirm(state)
        if state.evaluations > spent:
            return
    gained = best is None or _gained(state, best, lead, WORTH_A_RESTART)
    past.fruitless = 0 if gained else past.fruitless + 1
    state.best = best = lead if best is None or leads else best
    state.optima.append(lead)
    if past.restarts == restarts or _nothing_left(state, past, best):
        state.toolbox.select(state, Trials.join([best]))
        return
    past.restarts += 1
    renew = renew or doubled_population
    size, step, points = renew(state)
    sizes_of(state).founders, state.operator = size, name_of(renew)
    state.name_parents()
    if (yield points).violation.min() >= state.initial_h_max:
        yield best.x[None]
    state.restart(step)


def doubled_population(state: State) -> tuple[int, float, Array]:
    """Twice as many members as the last population began with, from the whole space."""
    sizes = sizes_of(state)
    size = min(2 * sizes.founders, MAX_GROWTH * sizes.first)
    return size, state.initial_step, state.space.sample(size, state.rng)


@dataclass
class _Count:
    evaluations: int = -1


def nothing_new(state: State) -> bool:
    """For the `done` slot: the last generation evaluated no new point."""
    count = state.memory(_Count)
    before, count.evaluations = count.evaluations, state.evaluations
    return before == state.evaluations


def newcomers(state: State) -> Array:
    """For the `restart` slot: points from the whole space, to compete with the members."""
    state.name_parents()
    return state.space.sample(cohort_of(state).size, state.rng)


def _size_of_f(state: State, f: float) -> float:
    past = state.memory(_Past, lasting=True)
    if not past.variation and len(values := state.population.f[~state.population.failed]):
        past.variation = float(np.median(values) - values.min())
    return min(past.variation, max(1.0, abs(f)))


def _gained(state: State, old: Trial, new: Trial, share: float) -> bool:
    least = share * _size_of_f(state, old.f)
    if old.violation > 0:
        return new.violation < NEARER * old.violation
    return new.violation == 0 and new.f < old.f - least


def _is_level(state: State, precision: float) -> bool:
    f, violation = zip(*state.population.pairs()[: len(state.population) // 2 + 1])
    same_violation = max(violation) <= (1 + LEVEL_VIOLATION) * min(violation)
    return same_violation and max(f) - min(f) <= precision * _size_of_f(state, min(f))


def _nothing_left(state: State, past: _Past, best: Trial) -> bool:
    """Restarts have stopped paying and there is no budget to spend, or f is the same everywhere."""
    if not (past.variation or best.violation):
        recent = state.archive.recent()
        if (recent.f[~recent.failed] == best.f).all():
            return True
    confirmed = state.evidence is not None and state.evidence.confirms(best.f)
    return not state.persistent and past.fruitless + confirmed >= PATIENCE
