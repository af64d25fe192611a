import numpy as np
import pytest
from deap import tools as deap_tools

import fepsa
from fepsa import Choice, Real, benchmarks

MINIMA = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]


def places(result):
    return np.array(sorted(optimum.x.tolist() for optimum in result.optima))


@pytest.mark.parametrize("batch_size", [1, 4])
def test_every_method_finds_himmelblaus_four_minima(method, batch_size):
    budget = 500 if method == "fepsa" else 2000
    result = fepsa.multistart(
        benchmarks.get("himmelblau"), method=method, max_evals=budget, seed=0, batch_size=batch_size
    )
    assert places(result) == pytest.approx(np.array(MINIMA), abs=1e-3)
    assert result.nfev == budget and result.success
    assert [o.fun for o in result.optima] == sorted(o.fun for o in result.optima)
    assert all(optimum.converged for optimum in result.optima)
    assert 4 < sum(optimum.hits for optimum in result.optima) <= result.starts
    assert method != "fepsa" or result.chance_of_more < 0.35


def test_a_plan_can_be_the_local_search():
    class Relay(fepsa.Plan):
        def search(self):
            yield from self.start(self.methods[0]).advance(20)
            yield from self.start(self.methods[1], self.best.x).advance()

    method = Relay.of("gps-filter", "fepsa")
    result = fepsa.multistart(benchmarks.get("himmelblau"), method=method, max_evals=700, seed=0)
    assert places(result) == pytest.approx(np.array(MINIMA), abs=1e-3) and result.success


def with_a_choice(fun, costs, **keywords):
    variables = {"c": Choice(dict(zip("abc", costs))), "x": Real(-5, 5), "y": Real(-5, 5)}
    return fepsa.multistart(
        lambda p: p["c"] + fun(np.array([p["x"], p["y"]])), variables=variables, **keywords
    )


def test_the_best_point_is_tried_with_the_other_choices():
    def ripples(x):
        return ((x - [1, 2]) ** 2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()

    result = with_a_choice(ripples, (0, 0.5, 1), max_evals=1500, seed=1)
    assert result.success and result.fun < 1e-6 and result.optima[0].params["c"] == 0


def test_each_choice_has_all_the_sources_of_starts():
    result = with_a_choice(benchmarks.get("himmelblau").fun, (0, 1, 2), max_evals=3000, seed=0)
    assert [one.params["c"] for one in result.optima] == [0] * 4 + [1] * 4 + [2] * 4
    assert {"sample", "breed", "funnel"} <= set(result.history.operator)
    assert np.unique(result.history.x[:, 0], return_counts=True)[1].min() > 700


def test_so_many_starts_are_spread_over_the_choices():
    result = with_a_choice(benchmarks.get("himmelblau").fun, (0, 1, 2), starts=12, seed=0)
    hits = [sum(one.hits for one in result.optima if one.params["c"] == c) for c in range(3)]
    assert result.starts == sum(hits) == 12 and min(hits) >= 2


def test_noisy_choices_that_stand_alone_are_ranked():
    rng, variables = np.random.default_rng(0), {"word": Choice(["the", "a", "to"])}
    keywords = {"variables": variables, "noise": True, "max_evals": 200, "seed": 0}
    result = fepsa.multistart(lambda p: len(p["word"]) + rng.normal(0, 0.1), **keywords)
    assert [one.fun for one in result.optima] == pytest.approx([1, 2, 3], abs=0.15)


def test_both_optima_of_example_one():
    result = fepsa.multistart(benchmarks.get("fepsa-example-1"), max_evals=300, seed=0)
    assert places(result) == pytest.approx(np.sqrt(8) * np.array([[-1, -1], [1, 1]]), abs=1e-3)


def test_a_known_basin_is_left_early():
    bowl = fepsa.Problem(lambda x: x @ x, bounds=[(-1, 2)] * 2)
    one, ten = (fepsa.multistart(bowl, starts=k, method="gps-filter", seed=0) for k in (1, 10))
    assert [optimum.hits for optimum in ten.optima] == [10] and ten.nfev < 5 * one.nfev


def test_cut_short_and_infeasible_searches_are_no_optima():
    assert fepsa.multistart(benchmarks.get("himmelblau"), max_evals=10, seed=0).optima == []
    result = fepsa.multistart(lambda x: (x[0], [1 + x @ x]), bounds=[(-1, 1)], starts=3, seed=0)
    assert result.optima == [] and not result.success


def test_a_grid_is_searched_to_its_end():
    result = fepsa.multistart(
        lambda x: np.cos(2 * x[0]), bounds=[(0, 30)], integrality=[True], max_evals=10**6, seed=0
    )
    assert result.nfev <= 31 and result.x.tolist() == [11]
    assert places(result).ravel().tolist() == [2, 5, 8, 11, 14, 17, 20, 24, 27, 30]


@pytest.mark.parametrize("study", [fepsa.multistart, fepsa.islands])
def test_studies_resume_from_their_journal(study, tmp_path, recorded):
    problem = benchmarks.get("himmelblau")
    fun, keywords = recorded(problem.fun), {"bounds": problem.bounds, "seed": 0, "batch_size": 3}
    for budget in (100, 300):
        resumed = study(fun, journal=tmp_path / "run.jsonl", max_evals=budget, **keywords)
    whole = study(problem.fun, max_evals=300, **keywords)
    assert np.array_equal(resumed.history.x, whole.history.x) and len(fun.calls) == 300


def test_islands_of_every_method_share_their_best(disc):
    methods = list(fepsa.strategies.METHODS)
    result = fepsa.islands(disc, methods=methods, interval=2, max_evals=3000, seed=0)
    assert result.fun == pytest.approx(0.5, abs=1e-5) and len(result.islands) == len(methods)
    assert sum(island.immigrants for island in result.islands) > 0
    assert np.median([island.fun for island in result.islands]) < 0.501


def test_a_users_migration_moves_members_and_may_not_change_them(disc):
    def ring(demes):
        deap_tools.migRing(demes, 1, deap_tools.selRandom, migarray=[1, 0])

    runs = [fepsa.islands(disc, methods=["fepsa-classic"] * 2, migrate=ring, seed=0) for _ in "12"]
    assert np.array_equal(runs[0].history.x, runs[1].history.x) and runs[0].success
    assert all(island.immigrants for island in runs[0].islands)
    with pytest.raises(ValueError, match="not change them"):
        fepsa.islands(disc, migrate=lambda demes: demes[0][0].reverse(), seed=0)
