import warnings
from functools import partial

import numpy as np
import pytest
from deap.tools import HallOfFame, Statistics, cxESBlend, cxTwoPoint, mutESLogNormal, mutGaussian

import fepsa
from fepsa import Status, strategies, tools
from fepsa.strategies import evolution
from fepsa.tools.evolution.repair import REPAIRS

SELF_ADAPTIVE = tools.deap_vary(cxESBlend, mutESLogNormal, alpha=0.1, c=1, indpb=1)
MAKERS = {
    "evolution": partial(
        evolution, size=8, vary=tools.deap_vary(mutate=mutGaussian, mu=0, sigma=2)
    ),
    "de": partial(strategies.differential_evolution, size=8),
    "cma-es": partial(strategies.cma_es, size=8),
}


def bowl(x):
    return (x - 1.23) @ (x - 1.23)


def run(method, fun=bowl, **keywords):
    usual = {"bounds": [(-5, 5)] * 3, "max_evals": 120, "seed": 0}
    return fepsa.minimize(fun, method=method, **usual | keywords)


@pytest.fixture(params=MAKERS.values(), ids=MAKERS)
def make(request):
    return request.param


def test_a_successful_search_does_not_take_the_variations_place(make):
    def creep(state):
        return state.centre.x + 1e-3 * np.vstack((np.eye(3), -np.eye(3)))

    (toolbox := make()).register("search", creep)
    history = run(toolbox).history
    for generation in range(1, history.generation.max()):
        assert len(set(history.operator[history.generation == generation])) == 2


@pytest.mark.parametrize("fun", [bowl, lambda x: None if int(1e6 * x[0]) % 4 == 0 else bowl(x)])
def test_equal_and_failed_children_leave_no_place_empty(fun):
    vary = tools.deap_vary(cxTwoPoint, mutGaussian, cxpb=0.5, mutpb=0.2, mu=0, sigma=1, indpb=0.2)
    members, method = [], evolution(size=20, replace="all", vary=vary)
    run(method, fun, callback=lambda best: members.append(best.state.population.ids), max_evals=70)
    assert {len(ids) for ids in members[3:]} == {20} and min(len(set(ids)) for ids in members) < 15


def test_ids_are_rows_of_the_history():
    seen = []
    result = run("de", callback=lambda best: seen.append(best.state.population), max_evals=60)
    assert (result.history.f[seen[-1].ids] == seen[-1].f).all()


@pytest.mark.parametrize("workers", [{}, {"batch_size": 4, "asynchronous": True}])
def test_statistics_and_the_hall_of_fame_see_each_individuals_own_traits(workers):
    @tools.with_traits(twice=lambda state, individual: 2 * individual[0], age=0)
    def vary(state, parents):
        assert state.traits_of(parents, "twice") == pytest.approx(2 * parents.x[:, 0])
        state.set_traits(parents, age=state.traits_of(parents, "age") + 1)
        children = state.snap(parents.x + 0.3 * state.rng.normal(size=parents.x.shape))
        state.set_traits(twice=2 * children[:, 0])
        return children

    (stats := Statistics(lambda one: one.age)).register("oldest", max)
    method, hall = evolution(size=8, vary=vary), HallOfFame(200)
    result = run(method, max_evals=60, stats=stats, halloffame=hall, **workers)
    assert len(hall) == 60 and all(one.twice == pytest.approx(2 * one[0]) for one in hall)
    ages = result.logbook.select("oldest")
    assert ages[0] == 0 and max(ages) > 1


def test_deaps_strategy_is_such_a_trait():
    (stats := Statistics(lambda one: one.strategy)).register("mean", np.mean)
    method, hall = evolution(size=5, offspring=20, replace="all", vary=SELF_ADAPTIVE), HallOfFame(3)
    result = run(method, stats=stats, halloffame=hall, max_evals=65)
    means = result.logbook.select("mean")
    assert means[0] == 1 and len(set(means)) == len(means) == 4
    assert hall[0].strategy == next(one for one in result.population if one == hall[0]).strategy


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda state, parents: state.traits_of(parents, "F"), r"with_traits\(F="),
        (lambda state, parents: state.set_traits(F=0.5), "a value for each point"),
        (lambda state, parents: state.set_traits(parents, F=[1]), "a value for each point"),
        (lambda state, parents: state.set_traits(F=[1]) or parents.x, "of 1 points, but gave 4"),
    ],
)
def test_traits_that_do_not_match_the_points_are_refused(slip, words):
    with pytest.raises(ValueError, match=words):
        run(evolution(size=4, vary=slip))


@pytest.mark.parametrize("kind", [lambda: lambda: {"calls": 0}, lambda: partial(dict, calls=0)])
def test_a_memory_whose_key_is_new_in_each_call_is_warned_of(kind):
    toolbox, kept = strategies.mads_pb(), kind()
    toolbox.register("search", lambda state: state.memory(kind()).clear())
    with pytest.warns(UserWarning, match="made anew in each call"):
        run(toolbox, max_evals=30)
    toolbox.register("search", lambda state: state.memory(kept).clear())
    with warnings.catch_warnings(action="error"):
        run(toolbox, max_evals=30)


def test_a_gaussian_adapts_without_its_own_adapt():
    method = evolution(size=12, vary=tools.gaussian_variation, replace="all")
    assert run(method, max_evals=800).fun < 1e-8
    assert run(method, lambda x: 1.0, max_evals=500).nfev == 500


def test_a_limit_on_generations(make):
    result = run(make(generations=3))
    assert result.status is Status.GENERATIONS and not result.success
    assert result.nit == result.history.generation.max() == 3
    history = run(strategies.chain(make(generations=1), "mads-pb")).history
    assert (history.method != "mads-pb").sum() <= 16
    with pytest.raises(ValueError, match="generations must be at least 0"):
        make(generations=-1)


@pytest.mark.parametrize("mesh", ["pattern", "mads"])
def test_children_lie_on_the_mesh(make, mesh):
    def check(best):
        meshes.append((best.state.mesh, best.state.space.to_user(best.state.centre.x)))

    meshes = []
    history = (result := run(make(mesh=mesh), callback=check, max_evals=200)).history
    for generation, (spacing, centre) in enumerate(meshes, 1):
        steps = (history.x[history.generation == generation] - centre) / spacing
        assert steps == pytest.approx(steps.round(), abs=1e-3)
    assert result.fun < 0.1 and meshes[-1][0] < meshes[0][0] / 4


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("clip", [0, 4, 4, 3, 0]),
        ("midpoint", [1, 3, 3, 3, 1]),
        ("reflect", [1, 3, 2, 3, 7]),
        ("wrap", [3, 1, 2, 3, 7]),
    ],
)
def test_a_repair_is_what_its_name_says(name, expected):
    points, upper = np.array([[-1.0, 5, 10, 3, -7]]), np.array([4, 4, 4, 4, np.inf])
    assert REPAIRS[name](points, np.full((1, 5), 2), np.zeros(5), upper, None).tolist() == [
        expected
    ]


def test_the_repair_decides_who_lands_on_a_bound(make):
    def on_bound(repair):
        history = run(make(repair=repair), np.sum, max_evals=80).history
        return (np.abs(history.x) == 5).any(axis=1).mean()

    assert on_bound("clip") > 0.1 and [on_bound(name) for name in list(REPAIRS)[1:]] == [0] * 4
    assert on_bound(lambda points, parents, lower, upper, rng: points.clip(lower, upper)) > 0.1
    with pytest.raises(ValueError, match="did you mean 'reflect'"):
        make(repair="reflection")
