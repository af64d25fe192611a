import copy
import pickle
import random

import numpy as np
import pytest
from deap import algorithms, base
from deap import tools as deap_tools
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa import Fitness, Individual, tools


def test_our_operators_solve_a_problem_in_deaps_loop():
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (x[0] + x[1], max(0, x[0] ** 2 + x[1] ** 2 - 2) ** 2))
    directions = np.vstack((tools.coordinate_directions(2), tools.diagonal_directions(2)))
    toolbox.register("select", tools.selFilter)
    random.seed(0)
    population, hall = [Individual([3.3, 1.7]) for _ in range(10)], deap_tools.HallOfFame(1)
    for step in 0.5 ** np.arange(12):
        toolbox.register("mutate", tools.mutPattern, step=step, directions=directions)
        algorithms.eaMuPlusLambda(population, toolbox, 10, 30, 0, 1, 10, None, hall, verbose=False)
    assert hall[0].fitness.values == pytest.approx((-2, 0), abs=1e-3)


def with_deaps_operators():
    toolbox = fepsa.strategies.fepsa_classic()
    toolbox.register("search", tools.deap_search(deap_tools.cxBlend, alpha=0.5))
    toolbox.register("parents", tools.deap_parents(deap_tools.selTournament, k=4, tournsize=2))
    toolbox.register("survivors", tools.deap_survivors(deap_tools.selTournament, k=8, tournsize=2))
    return toolbox


def test_deaps_operators_repeat_by_seed_in_our_loop(disc):
    runs = []
    for noise, seed in ((1, 0), (2, 0), (2, 1)):
        random.seed(noise)
        before = random.getstate()
        runs.append(fepsa.minimize(disc, method=with_deaps_operators(), seed=seed, max_evals=300))
        assert random.getstate() == before
    assert np.array_equal(runs[0].history.x, runs[1].history.x)
    assert not np.array_equal(runs[0].history.x, runs[2].history.x)
    assert "cxBlend" in runs[0].history.operator and runs[0].fun < 0.55


@pytest.mark.parametrize(
    ("variation", "keywords"),
    [
        (deap_tools.cxTwoPoint, {}),
        (deap_tools.cxSimulatedBinaryBounded, {"eta": 5}),
        (deap_tools.mutGaussian, {"mu": 0, "sigma": 0.3, "indpb": 1}),
        (deap_tools.mutPolynomialBounded, {"eta": 5, "indpb": 1}),
    ],
)
def test_any_variation_keeps_the_contract(variation, keywords, counted):
    search = counted(tools.deap_search(variation, **keywords))
    assert fepsa.check_operator(search, max_evals=80) == [] and search.calls


pairs = st.tuples(st.sampled_from([-1.0, 0.0, 2.0, np.nan]), st.sampled_from([0.0, 1.0, np.nan]))


@given(pairs, pairs)
def test_fitnesses_are_totally_ordered_with_violation_first(first, second):
    a, b = Fitness(first), Fitness(second)
    assert (a < b) + (a == b) + (a > b) == 1
    assert (a > b) == (a.values[::-1] < b.values[::-1])
    assert a != b or hash(a) == hash(b)
    assert not a.dominates(b) or a > b


def test_individuals_clone_and_pickle_with_their_fitness():
    individual = Individual([1.0, 2.0], (3.0, 0.5))
    for twin in (copy.deepcopy(individual), pickle.loads(pickle.dumps(individual))):
        assert twin == individual and twin.fitness == individual.fitness
        del twin.fitness.values
        assert individual.fitness.valid and not twin.fitness.valid
