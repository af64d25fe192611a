import copy
import inspect
import random
from functools import partial

import numpy as np
import pytest
from deap import cma
from deap import tools as deap

import fepsa
from fepsa import benchmarks, strategies, tools

NOT_REAL = {"cxMessyOnePoint", "cxOrdered", "cxPartialyMatched", "cxUniformPartialyMatched"}
OPERATORS = [
    name
    for name, thing in vars(deap).items()
    if name.startswith(("cx", "mut", "sel"))
    and inspect.isfunction(thing)
    and name not in NOT_REAL | {"mutFlipBit"}
]
VALUES = {"alpha": 0.5, "eta": 10, "mu": 0, "sigma": 0.5, "c": 1, "indpb": 0.5, "epsilon": 0.1}
VALUES |= {"tournsize": 2, "fitness_size": 2, "parsimony_size": 1.2, "fitness_first": True}
VALUES |= {"ref_points": deap.uniform_reference_points(2, 4)}
BOWL = fepsa.Problem(
    lambda x: ((x - 1) @ (x - 1) - 9, [x[0] - 0.5]), bounds=[(-4, 4), (-4, 4), (2, 2), (-3, 5)]
)


def run(toolbox, problem=BOWL, **keywords):
    return fepsa.minimize(problem, method=toolbox, **{"seed": 0, "max_evals": 40} | keywords)


def evolution_with(operator, slot):
    keywords = {key: VALUES[key] for key in inspect.signature(operator).parameters if key in VALUES}
    if slot in ("parents", "survive"):
        return strategies.evolution(size=8, **{slot: partial(operator, **keywords)})
    others = {"mate": deap.cxBlend, "mutate": deap.mutPolynomialBounded}
    vary = tools.deap_vary(**others | {slot: operator}, **_needed(slot) | keywords)
    return strategies.evolution(size=8, vary=vary)


def _needed(slot):
    return {"eta": 10} if slot == "mate" else {"alpha": 0.5}


@pytest.mark.filterwarnings("ignore:tools.cx.*TwoPoints has been renamed")
@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator_of_deap_goes_in_unchanged(name, counted):
    for slot in {"cx": ["mate"], "mu": ["mutate"], "se": ["parents", "survive"]}[name[:2]]:
        histories, operator = [], counted(getattr(deap, name))
        for noise in (1, 2):
            random.seed(noise)
            before = random.getstate(), np.random.get_state()[1].tolist()
            histories.append(run(evolution_with(operator, slot)).history)
            assert before == (random.getstate(), np.random.get_state()[1].tolist())
        first, second = histories
        assert operator.calls and len(first) == 40 and np.array_equal(first.x, second.x)
        assert (abs(first.x[:, :2]) <= 4).all() and (first.x[:, 2] == 2).all()
        assert slot not in ("mate", "mutate") or name in first.operator[-1]


def test_crossover_and_then_mutation_in_one_call():
    vary = tools.deap_vary(
        mate=deap.cxSimulatedBinaryBounded,
        mutate=deap.mutPolynomialBounded,
        cxpb=0.9,
        mutpb=1.0,
        eta=15,
        indpb=0.2,
    )
    problem = benchmarks.get("g04")
    toolbox = strategies.evolution(size=50, vary=vary)
    assert run(toolbox, problem, max_evals=10_000, target=0.99 * problem.best).success


def test_a_child_has_the_genes_of_the_parents_that_it_names():
    history = run(strategies.evolution(size=8, vary=tools.deap_vary(deap.cxOnePoint))).history
    mothers, fathers = history.x[history.parents[8:].T]
    assert np.allclose(history.x[8:, 0], mothers[:, 0])
    assert np.allclose(history.x[8:, -1], fathers[:, -1])


def test_a_single_parent_finds_a_mate():
    toolbox = strategies.evolution(size=6, offspring=1, vary=tools.deap_vary(deap.cxBlend, alpha=1))
    history = fepsa.minimize(sum, bounds=[(0, 1)] * 2, method=toolbox, max_evals=20, seed=0).history
    assert len(history) == 20 and (history.parents[6:] >= 0).all()


def test_an_unchanged_child_is_not_paid_for_again():
    vary = tools.deap_vary(mutate=deap.mutShuffleIndexes, mutpb=0)
    result = run(strategies.evolution(size=2, vary=vary))
    assert result.nfev == 2 and "mutShuffleIndexes gave none" in result.message


def test_an_evolution_strategy_inherits_its_step_sizes():
    vary = tools.deap_vary(deap.cxESBlend, deap.mutESLogNormal, alpha=0.1, c=1, indpb=1)
    toolbox = strategies.evolution(size=5, offspring=30, replace="all", vary=vary)
    result = run(toolbox, fepsa.Problem(lambda x: x @ x, [30, 40]), max_evals=800)
    assert result.fun < 1e-6 and max(map(abs, result.population[0].strategy)) < 1e-2


def test_a_clone_owns_its_attributes():
    parent = fepsa.Individual([1.0, 2.0], (3.0, 0.0))
    parent.strategy, parent.fitness.crowding_dist = [1.0, 1.0], 7.0
    (clone,) = deap.mutESLogNormal(copy.deepcopy(parent), c=1, indpb=1)
    assert parent.strategy == [1, 1] != clone.strategy and clone.fitness.crowding_dist == 7


def test_decorated_operators_and_self_adaptation_serve_as_searches():
    family = deap.History()
    search = tools.deap_search(family.decorator(deap.mutESLogNormal), c=1, indpb=1)
    assert "mutESLogNormal" in run(strategies.fepsa_classic(search=search)).history.operator
    vary = tools.deap_vary(family.decorator(deap.cxSimulatedBinaryBounded), eta=5)
    run(strategies.fepsa_classic(search=vary, sample=8))
    assert {len(parents) for parents in family.genealogy_tree.values()} == {0, 1, 2}


def test_a_strategy_of_deap_repeats_by_seed_and_is_left_as_it_was():
    strategy = cma.Strategy([3.0, 3.0, 2.0, 3.0], sigma=2)
    toolbox = strategies.evolution(size=8, vary=tools.deap_search(strategy))
    first, second = (run(toolbox, max_evals=300) for _ in "12")
    assert np.array_equal(first.history.x, second.history.x) and strategy.update_count == 0
    assert first.fun < -7.7


@pytest.mark.parametrize("wheel", [deap.selRoulette, deap.selStochasticUniversalSampling])
def test_a_wheel_favours_the_low_f(wheel):
    problem = fepsa.Problem(lambda x: x[0], bounds=[(-1, 1)] * 2)
    history = run(strategies.evolution(parents=wheel), problem, max_evals=90).history
    assert history.f[history.parents[history.generation == 1, 0]].mean() < -0.1


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({}, "needs a crossover"),
        ({"mate": deap.cxBlend}, r"takes \['ind1', 'ind2', 'alpha'\]"),
        ({"mate": deap.cxBlend, "alfa": 0.5}, "did you mean 'alpha'"),
        ({"mate": deap.mutInversion}, "two individuals"),
        ({"mate": deap.mutGaussian, "mu": 0, "sigma": 1}, "give it as mutate="),
        ({"mate": deap.cxOnePoint, "cxpb": 90}, "cxpb must be from 0 to 1"),
        ({"mutate": deap.mutPolynomialBounded, "eta": 5}, "needs finite bounds"),
    ],
)
def test_a_bad_variation_is_refused_before_any_call(recorded, keywords, complaint):
    fun = recorded(sum)
    with pytest.raises((TypeError, ValueError), match=complaint):
        fepsa.minimize(fun, [1, 2], method=strategies.evolution(vary=tools.deap_vary(**keywords)))
    assert not fun.calls


def test_a_pair_of_objectives_is_plainly_read_as_f_and_g():
    result = fepsa.minimize(lambda x: (x[0] ** 2, 1 + x[0] ** 2), [1], method="de", max_evals=9)
    assert "not as an objective" in result.message and "(a constraint, g <= 0)" in repr(result)


def test_a_crossover_that_changes_the_length_is_named():
    with pytest.raises(ValueError, match="cxMessyOnePoint must return a tuple of 2 individuals"):
        run(strategies.evolution(size=8, vary=tools.deap_vary(deap.cxMessyOnePoint)))
