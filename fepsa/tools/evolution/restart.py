"""Operators for the `done` and `restart` slots of population methods."""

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
LEVEL_WAIT = 5, 10  # if the better half of the members have equal values
STAGNANT_WAIT = 60, 100  # otherwise
LEVEL, LEVEL_VIOLATION = 1e-9, 1e-6  # relative differences within which values count as equal
PATIENCE = 2  # populations in a row without a gain, after which a run without a budget ends
MAX_GROWTH = 2**9  # the largest size, relative to the first, as in Hansen's BIPOP-CMA-ES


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
    """Stop a population when its step size is below the minimum, or it has long stopped improving.

    Parameters
    ----------
    patient : bool
        If True, a run with a budget goes on until even its newest points all lie within `min_step`
        of each other, since a mutation may still escape from a converged population.

    Returns
    -------
    bool
        Whether the population has ended.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=4, min_step=0.1)
    >>> toolbox.register("done", fepsa.tools.population_is_spent)
    >>> fepsa.minimize(abs, bounds=[(-1, 1)], method=toolbox, max_evals=999, seed=0).nfev < 999
    True
    """
    if patient and state.persistent:
        recent = state.archive.recent().x
        return len(recent) > 1 and bool(np.ptp(recent, axis=0).max() < state.min_step)
    population, progress, best = population_of(state), state.memory(_Progress), state.incumbents[0]
    exhausted = state.evaluations - population.evaluations >= sizes_of(state).budget
    if population.over or exhausted or state.step < state.min_step:
        return True
    precision = max(state.min_step / state.initial_step, LEVEL)
    tolerance = precision * size_of_f(state, best)  # measured now, before the members converge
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
    """End the run when its first local search or population ends.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(min_step=0.1)
    >>> toolbox.register("restart", fepsa.tools.no_restart)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=999, seed=0).nfev < 999
    True
    """


def restart_population(
    state: State, *, renew: Operator | None = None, restarts: int | None = None
) -> Asking:
    """Probe a population's best point if it is the best so far, and then start another population.

    With a budget, restarts go on until it is spent. Without one, they end when two populations in a
    row bring no improvement, or one if the best point is confirmed.

    Parameters
    ----------
    renew : callable, optional
        ``renew(state)`` gives the next population's size, step size and first points. By default
        it is `doubled_population`.
    restarts : int, optional
        The most populations after the first.

    Yields
    ------
    ndarray, shape (k, n)
        The probes, or the first points of the next population.

    Examples
    --------
    >>> toolbox = fepsa.strategies.differential_evolution(size=6, min_step=1)
    >>> toolbox.register("restart", fepsa.tools.restart_population, restarts=1)
    >>> len(fepsa.minimize(abs, [0], method=toolbox, max_evals=999, seed=0).population)
    12
    """
    progress, past = state.memory(_Progress), state.memory(_Restarts, lasting=True)
    found, best = state.incumbents[0], state.best
    improved = best is None or found.rank < best.rank
    if improved and not (found.violation or _confirmed(state, found) or progress.probed):
        # Return after the probes, so that they are selected now and not into the next population.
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
    """Double the population at each restart. Give it to `restart_population` as `renew`.

    Returns
    -------
    tuple
        The population's size, the initial step size, and a Latin hypercube of that size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.cma_es(min_step=0.5)
    >>> renew = fepsa.tools.doubled_population
    >>> toolbox.register("restart", fepsa.tools.restart_population, renew=renew)
    >>> result = fepsa.minimize(abs, [0], method=toolbox, max_evals=99, seed=0)
    >>> "doubled_population" in result.history.operator
    True
    """
    sizes = sizes_of(state)
    size = min(2 * sizes.initial, MAX_GROWTH * sizes.first)
    return size, state.initial_step, state.space.sample(size, state.rng)


@dataclass
class _Count:
    evaluations: int = -1


def nothing_new(state: State) -> bool:
    """Stop a population as soon as a generation has evaluated no new point.

    Returns
    -------
    bool
        Whether all of the last generation's points were in the cache.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=4, vary=lambda state, parents: parents.x)
    >>> toolbox.register("done", fepsa.tools.nothing_new)
    >>> fepsa.minimize(abs, [0], method=toolbox, seed=0).nit
    2
    """
    count = state.memory(_Count)
    before, count.evaluations = count.evaluations, state.evaluations
    return before == state.evaluations


def newcomers(state: State) -> Array:
    """Restart by adding random points, which compete with the present members.

    Returns
    -------
    ndarray, shape (k, n)
        A Latin hypercube of the population's size.

    Examples
    --------
    >>> toolbox = fepsa.strategies.evolution(size=4, vary=lambda state, parents: parents.x)
    >>> toolbox.register("done", fepsa.tools.nothing_new)
    >>> toolbox.register("restart", fepsa.tools.newcomers)
    >>> fepsa.minimize(abs, [0], method=toolbox, max_evals=8, seed=0).history.operator[-1]
    'newcomers'
    """
    state.name_parents()
    return state.space.sample(population_of(state).size, state.rng)


def _confirmed(state: State, best: Trial) -> bool:
    return state.evidence is not None and state.evidence.confirms(best.f)


def _is_level(members: Trials, tolerance: float) -> bool:
    f, violation = zip(*members.pairs()[: len(members) // 2 + 1])
    same_violation = max(violation) <= (1 + LEVEL_VIOLATION) * min(violation)
    return same_violation and max(f) - min(f) <= tolerance
