import math
from functools import partial

import numpy as np
import pytest
from deap.tools import cxTwoPoint

import fepsa
from fepsa import benchmarks, strategies, tools
from fepsa.numerics.sampling.differences import SuccessHistory
from fepsa.strategies.evolution import SURVIVAL
from fepsa.tools.evolution.shade import VARIANTS

MAKERS = {
    "evolution": partial(strategies.evolution, size=20),
    "de": strategies.differential_evolution,
    "cma-es": strategies.cma_es,
}
BOX = {"bounds": [(-5, 5)] * 3, "seed": 0}


def bowl(x):
    return (x - 1) @ (x - 1)


def own_differences(state, parents):
    first, second, third = (state.rng.permutation(parents.x) for _ in range(3))
    crossed = state.rng.random(parents.x.shape) < 0.9
    return np.where(crossed, first + 0.6 * (second - third), parents.x)


@pytest.mark.parametrize("survive", SURVIVAL)
@pytest.mark.parametrize("make", MAKERS)
def test_each_survival_rule_works_in_each_method_beside_failures(disc, make, survive, counted):
    def fun(x):
        f, g = disc.fun(x)
        return None if x[1] < -1 else (math.inf if x[0] > 1 else f, g)

    keywords = {"bounds": disc.bounds, "seed": 0, "max_evals": 2000, "target": 0.52}
    toolbox = MAKERS[make](survive=survive)
    assert toolbox.survive.func is SURVIVAL[survive]
    toolbox.register("survive", rule := counted(toolbox.survive))
    result = fepsa.minimize(fun, method=toolbox, **keywords)
    assert result.success and rule.calls and result.history.failed.any()


@pytest.mark.parametrize("method", ["de", "cma-es"])
def test_an_equality_is_followed(method):
    result = fepsa.minimize(
        lambda x: (x @ x, [], [x[0] + 2 * x[1] - 5]),
        [0, 0],
        method=method,
        target=5.00001,
        seed=0,
    )
    assert result.success and result.x == pytest.approx([1, 2], abs=1e-2)


@pytest.mark.parametrize(
    "variant", [name for name in VARIANTS if name[-3:] == "bin" or "rand/1" in name]
)
def test_the_classic_variants_keep_their_size_and_converge(variant):
    options = {"variant": variant, "weight": 0.6, "rate": 0.9, "horizon": math.inf}
    result = fepsa.minimize(bowl, method="de", options=options, target=1e-2, **BOX)
    assert result.success and result.nfev < 900 and len(result.population) == 16


def test_a_child_of_differences_is_made_of_the_parents_that_it_names():
    options = {"variant": "rand/1/bin", "weight": 0.1, "rate": 1.0}
    history = fepsa.minimize(bowl, method="de", options=options, max_evals=80, **BOX).history
    _, base, plus, minus = history.x[history.parents[16:].T]
    made = base + 0.1 * (plus - minus)
    assert np.allclose(history.x[16:][abs(made) < 5], made[abs(made) < 5])


def test_the_population_shrinks_along_a_line_and_a_restart_doubles_it():
    sizes = {}
    fepsa.minimize(
        bowl,
        method="de",
        options={"size": 26, "horizon": 200},
        callback=lambda best: sizes.update({best.nfev: len(best.state.population)}),
        max_evals=500,
        **BOX,
    )
    early = {spent: size for spent, size in sizes.items() if 100 < spent < 250}
    assert all(abs(size - max(26 - (spent - size) / 10, 6)) <= 1 for spent, size in early.items())
    assert min(early.values()) == 6 and max(sizes.values()) == 52


def test_cma_learns_a_turned_narrow_valley():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    result = fepsa.minimize(
        lambda x: bowl(turn @ x * [1, 30, 1000]), method="cma-es", target=1e-8, **BOX
    )
    assert result.success and result.nfev < 1300


def test_cma_takes_turns_with_large_and_small_populations():
    options = {"min_step": 0.1, "restarts": 4}
    result = fepsa.minimize(bowl, method="cma-es", options=options, max_evals=10**4, **BOX)
    made = result.history.generation[result.history.operator == "gaussian_variation"]
    restarts = result.history.generation[result.history.operator == "bipop_population"]
    sizes = np.bincount(made)[[1, *restarts + 1]].tolist()
    large = [size for place, size in enumerate(sizes) if size > max(sizes[:place], default=0)]
    assert len(sizes) == 5 and large in ([7, 14], [7, 14, 28])


def test_a_small_population_has_half_the_evaluations_of_the_last_large_one_at_most():
    options = {"min_step": 1e-2, "restarts": 4}
    history = fepsa.minimize(bowl, method="cma-es", options=options, max_evals=10**4, **BOX).history
    runs = np.split(history.generation, np.flatnonzero(history.operator == "bipop_population"))
    large, *later = [(np.count_nonzero(run == run[1]), len(run)) for run in runs[1:]]
    small = []
    for size, cost in later:
        if size > large[0]:
            large = size, cost
        else:
            small.append((cost - size - 1) / large[1])
    assert 0.45 < max(small) < 0.5


def test_a_crossover_rate_of_zero_is_terminal():
    history, rng, one = SuccessHistory(slots=1), np.random.default_rng(0), np.ones(1)
    history.learn(one, 0.2 * one, one)
    assert history.draw(rng, 50)[1].mean() == pytest.approx(0.2, abs=0.05)
    for rate in 0.0, 0.9:
        history.learn(one, rate * one, one)
        assert not history.draw(rng, 50)[1].any()


@pytest.mark.parametrize("x0", [None, [-4] * 5])
@pytest.mark.parametrize("make", MAKERS)
def test_a_population_begins_from_known_points_and_improves_on_them(make, x0):
    for seed in range(3):
        x = 1 + np.random.default_rng(seed).uniform(-0.05, 0.05, (30, 5))
        f = list(map(bowl, x))
        keywords = {"bounds": [(-5, 5)] * 5, "max_evals": 150, "seed": seed, "known": (x, f)}
        assert fepsa.minimize(bowl, x0, method=MAKERS[make](), **keywords).fun < 0.9 * min(f)


def test_an_integer_keeps_moving_while_the_other_variables_converge():
    keywords = BOX | {"integrality": [True, False, False], "options": {"restarts": 0}}
    result = fepsa.minimize(bowl, method="cma-es", **keywords)
    late = result.history.x[result.history.operator == "gaussian_variation"][-300:]
    assert result.success and result.fun < 1e-8 and len(set(late[:, 0])) > 1


def test_multistart_lists_only_true_optima():
    result = fepsa.multistart(benchmarks.get("himmelblau"), method="cma-es", starts=3, seed=0)
    assert result.optima and all(one.converged and one.fun < 1e-4 for one in result.optima)


def test_a_users_differential_evolution_needs_no_mesh():
    toolbox = strategies.evolution(size=30, vary=own_differences, replace="parent")
    result = fepsa.minimize(benchmarks.get("g09"), method=toolbox, max_evals=6000, seed=0)
    assert result.nfev == 6000 and result.fun < 680.75
    assert result.history.operator[-1] == "own_differences"


def test_a_stall_on_the_mesh_names_its_cause(disc):
    toolbox = strategies.fepsa_classic(sample=5)
    toolbox.register("mutate", lambda state, parents: state.snap(parents.x[:1] / 2))
    result = fepsa.minimize(disc, method=toolbox, seed=0)
    assert result.status is fepsa.Status.STALLED
    assert "mesh of spacing" in result.message and "strategies.evolution" in result.message


def test_on_islands_each_child_still_meets_its_own_parent():
    populations = []

    def watched(state, offspring):
        before, after = set(state.population.ids), tools.pairwise_survivors(state, offspring)
        for child, parent in state.first_parents.items():
            assert child in before or not {child, parent} <= set(after.ids)
        populations.append(after)
        return after

    toolbox = strategies.evolution(size=12, vary=own_differences, replace="parent")
    toolbox.register("survivors", watched)
    result = fepsa.islands(bowl, methods=[toolbox] * 2, interval=2, max_evals=500, **BOX)
    assert all(island.immigrants for island in result.islands) and result.fun < 0.05
    assert {len(population) for population in populations} == {12}


def test_a_mesh_holds_every_child_and_is_refined():
    steps = []
    result = fepsa.minimize(
        bowl,
        method=strategies.evolution(size=20, mesh="pattern"),
        callback=lambda best: steps.append(best.step),
        max_evals=400,
        **BOX,
    )
    history = result.history
    offsets = history.x[20:] - history.x[history.f[:20].argmin()]
    multiples = offsets / np.array(steps)[history.generation[20:] - 1, None]
    assert np.allclose(multiples, multiples.round()) and steps[-1] < 0.2 and result.fun < 0.1


def test_comma_survival_keeps_only_children_and_the_result_keeps_the_best():
    toolbox = strategies.evolution(size=5, offspring=20, replace="all")
    result = fepsa.minimize(bowl, method=toolbox, max_evals=200, **BOX)
    assert np.bincount(result.history.generation)[1:].max() <= 20
    assert len(result.population) == 5 and result.fun == result.history.f.min()


@pytest.mark.parametrize(
    ("make", "options", "complaint"),
    [
        ("evolution", {"survive": "epsilom"}, "did you mean 'epsilon'"),
        ("evolution", {"replace": "all", "offspring": 3}, "at least 20"),
        ("evolution", {"vary": "sbx"}, "vary must be an operator"),
        ("evolution", {"survive": partial(tools.stochastic_ranking, chance=2)}, "from 0 to 1"),
        ("evolution", {"survive": partial(tools.stochastic_ranking, pf=0.3)}, "unknown keyword"),
        ("evolution", {"vary": cxTwoPoint}, "such as tools.deap_vary makes"),
        ("de", {"variant": "rand/1"}, "did you mean 'rand/1/"),
        ("de", {"size": 3}, "at least 6"),
        ("de", {"rate": 1.5}, "rate must be"),
        ("cma-es", {"step": 0}, "step must be positive"),
    ],
)
def test_a_bad_option_is_refused_before_any_call(recorded, make, options, complaint):
    fun = recorded(bowl)
    with pytest.raises((TypeError, ValueError), match=complaint):
        fepsa.minimize(fun, method=MAKERS[make](**options), **BOX)
    assert not fun.calls


def test_a_users_variation_and_survival_are_checked():
    assert fepsa.check_operator(own_differences, "vary", max_evals=60) == []

    def by_values(state, pool):
        return pool.f

    assert "by_values must give indices" in fepsa.check_operator(by_values, "survive")[0]
