import pytest

import fepsa
from fepsa import tools


def two_basins(x):
    return min((x[0] + 2) ** 2 + 1, (x[0] - 3) ** 2) + x[1] ** 2


def test_a_budget_is_spent_on_better_optima_unless_restarts_are_off():
    problem = fepsa.Problem(two_basins, [-2.5, 1], bounds=[(-5, 5)] * 2)
    local = fepsa.minimize(problem, max_evals=500, seed=0, options={"restarts": 0})
    assert local.success and local.fun == pytest.approx(1) and local.nfev < 100
    whole = fepsa.minimize(problem, max_evals=500, seed=0)
    assert whole.success and whole.fun == pytest.approx(0, abs=1e-9) and whole.nfev == 500


def test_a_population_size_adds_differential_evolution(disc):
    result = fepsa.minimize(disc, options={"population": 8}, max_evals=600, seed=0)
    bred = result.history.x[result.history.operator == "population_search"].tolist()
    assert sum(list(member) in bred for member in result.population) >= 2


def test_ways_can_be_removed_and_added(disc):
    ways = {"axes": None, "sample": tools.Way(tools.latin_hypercube_search, turn=2)}
    used = set(fepsa.minimize(disc, options={"ways": ways}, max_evals=600, seed=0).history.operator)
    assert "latin_hypercube_search" in used and "axis_search" not in used
    with pytest.raises(ValueError, match="did you mean 'planes'"):
        fepsa.strategies.fepsa(ways={"plane": None})


def test_ways_that_left_the_default_can_be_named_and_put_back(disc):
    ways = {
        "member": None,
        "retrace": None,
        "shaping": tools.Way(tools.shaped_search, 9, 9, 9, turn=10),
    }
    result = fepsa.minimize(disc, options={"ways": ways}, max_evals=200, seed=0)
    assert "shaped_search" in result.history.operator
