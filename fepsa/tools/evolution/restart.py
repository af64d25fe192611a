"""When a population has come to its end, and what follows it."""

import math
from dataclasses import dataclass

import numpy as np

from fepsa.base.state import State
from fepsa.base.trials import Array, Asking, Trial, Trials
from fepsa.engine.gains import LEAST_GAIN, gained, size_of_f
from fepsa.engine.operators import Operator, name_of
from fepsa.engine.stopping import is_flat
from fepsa.tools.evidence.confirmation import confirm
from fepsa.tools.evolution.population import population_of, sizes_of

# Generations without progress, a + b n / size: a small population needs longer for each gain.
LEVEL_WAIT = 5, 10  # where the better half of the members have one value
STAGNANT_WAIT = 60, 100  # where they do not
LEVEL, LEVEL_VIOLATION = 1e-9, 1e-6  # of f's size, which is finer than the probes; of itself
PATIENCE = 2  # populations in a row without a gain, after which a run without a budget ends
MAX_GROWTH = 2**9  # of the size, as in Hansen's BIPOP-CMA-ES


@dataclass
class _Progress:
    """The best point, the step and the generation at the last gain or halving of the step."""

    best: Trial | None = None
    step: float = math.inf
    generation: int = 0
    probed: bool = False


@dataclass
class _Restarts:
    count: int = 0
    fruitless: int = 0


def population_is_spent(state: State, *, patient: bool = False) -> bool:
    """For the `done` slot: the step is below its minimum, or nothing has been gained for long.

    If `patient`, a run with a budget goes on until even the newest points all lie within the least
    step, since a mutation may yet leave a population that has come together.
    """
    if patient and state.persistent:
        recent = state.archive.recent().x
        return len(recent) > 1 and bool(np.ptp(recent, axis=0).max() < state.min_step)
    population, progress, best = population_of(state), state.memory(_Progress), state.incumbents[0]
    exhausted = state.evaluations - population.evaluations >= sizes_of(state).budget
    if population.over or exhausted or state.step < state.min_step:
        return True
    precision = max(state.min_step / state.initial_step, LEVEL)
    tolerance = precision * size_of_f(state, best)  # measured now, while the members are apart
    if progress.best is None or gained(state, progress.best, best, precision / LEAST_GAIN):
        progress.best, progress.step, progress.generation = best, state.step, state.generation
        return False
    waited, slowness = state.generation - progress.generation, state.space.n / population.size
    if waited > LEVEL_WAIT[0] + LEVEL_WAIT[1] * slowness and _is_level(state.population, tolerance):
        population.over = True
    elif waited > STAGNANT_WAIT[0] + STAGNANT_WAIT[1] * slowness:
        population.over = state.step > progress.step / 2
        progress.step, progress.generation = state.step, state.generation
    return population.over


def no_restart(state: State) -> None:
    """For the `restart` slot: end the run with its first descent or population."""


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
    progress, past = state.memory(_Progress), state.memory(_Restarts, lasting=True)
    found, best = state.incumbents[0], state.best
    improved = best is None or found.rank < best.rank
    if improved and not (found.violation or _confirmed(state, found) or progress.probed):
        # The probes go through the selection by themselves, and so stay out of the next population.
        progress.probed, state.operator, spent = True, confirm.__name__, state.evaluations
        yield from confirm(state)
        if state.evaluations > spent:
            return
    past.fruitless = 0 if best is None or gained(state, best, found) else past.fruitless + 1
    state.best = best = found if best is None or improved else best
    state.optima.append(found)
    fruitless = not state.persistent and past.fruitless + _confirmed(state, best) >= PATIENCE
    if past.count == restarts or fruitless or is_flat(state, best):
        state.toolbox.select(state, Trials.join([best]))
        return
    past.count += 1
    renew = renew or doubled_population
    size, step, points = renew(state)
    sizes_of(state).initial, state.operator = size, name_of(renew)
    state.name_parents()
    if (yield points).violation.min() >= state.initial_h_max:
        yield best.x[None]
    state.restart(step)


def doubled_population(state: State) -> tuple[int, float, Array]:
    """Twice as many members as the last population began with, from the whole space."""
    sizes = sizes_of(state)
    size = min(2 * sizes.initial, MAX_GROWTH * sizes.first)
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
    return state.space.sample(population_of(state).size, state.rng)


def _confirmed(state: State, best: Trial) -> bool:
    return state.evidence is not None and state.evidence.confirms(best.f)


def _is_level(members: Trials, tolerance: float) -> bool:
    f, violation = zip(*members.pairs()[: len(members) // 2 + 1])
    same_violation = max(violation) <= (1 + LEVEL_VIOLATION) * min(violation)
    return same_violation and max(f) - min(f) <= tolerance
