"""`cma-es` and `de` as solvers inside an operator."""

import numpy as np
import pytest

import fepsa
from fepsa import strategies, tools


def bowl(x):
    return (x - 1) @ (x - 1)


def only(search, method=strategies.fepsa):
    toolbox = method()
    toolbox.register("search", search)
    toolbox.register("mutate", lambda state, parents: None)
    toolbox.register("adapt", lambda state, outcome: None)
    toolbox.register("done", lambda state: False)
    return toolbox


@pytest.mark.parametrize(
    ("search", "first"), [(tools.covariance_search, 18), (tools.population_search, 12)]
)
def test_a_nested_population_restarts_with_twice_the_size(search, first):
    keywords = {"bounds": [(-5, 5)] * 2, "max_evals": 900, "seed": 0}
    result = fepsa.minimize(bowl, [4, 4], method=only(search), **keywords)
    sizes = np.bincount(result.history.generation)
    assert result.fun < 1e-4 and first in sizes and sizes.max() == 2 * first
    assert "confirm" not in result.history.operator  # that is left to the outer method


@pytest.mark.parametrize("search", [tools.covariance_search, tools.difference_search])
def test_nested_points_are_on_the_outer_mesh(search):
    assert fepsa.check_operator(search, "search", max_evals=150) == []


def test_a_nested_solver_begins_anew_after_a_start_that_failed():
    def fun(x):
        return bowl(x) if np.abs(x - 1).max() < 1.2 else None

    keywords = {"bounds": [(-5, 5)] * 2, "max_evals": 500, "seed": 1}
    result = fepsa.minimize(fun, [2, 2], method=only(tools.covariance_search), **keywords)
    assert result.nfev == 500 and result.fun < 1e-2


def test_a_local_search_follows_a_constraint_that_is_only_yes_or_no():
    def fun(x):
        return x @ x, [float(x[0] < 1)]

    method = only(tools.shaped_search)
    assert fepsa.minimize(fun, [3, 3, 3], method=method, max_evals=700, seed=0).fun < 1.01


@pytest.mark.parametrize(
    "search", [tools.covariance_search, tools.population_search, tools.shaped_search]
)
def test_a_nested_solver_ranks_a_front_by_its_first_objective(search):
    def fun(x):
        return [bowl(x), x @ x], [x[0] - 0.5]

    method = strategies.fepsa_pareto()
    method.register("search", search)
    front = fepsa.pareto(fun, bounds=[(-5, 5)] * 2, method=method, max_evals=200, seed=0)
    assert front.fun[:, 0].min() < 0.35
