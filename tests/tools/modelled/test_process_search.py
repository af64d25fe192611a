import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fepsa
from fepsa import strategies, tools

SHIFT, START, BOX = np.array([1.3, -2.2, 0.4]), [-4, 4, -3], [(-5, 5)] * 3
SEARCH = "gaussian_process_search"


def bowl(x):
    return (x - SHIFT) @ (x - SHIFT)


def rastrigin(x):
    return bowl(x) + (10 - 10 * np.cos(2 * np.pi * (x - SHIFT))).sum()


def median_f(method):
    starts = np.random.default_rng(0).uniform(-5, 5, (5, 3))
    keywords = {"bounds": BOX, "method": method, "max_evals": 60, "seed": 0}
    return np.median([fepsa.minimize(rastrigin, x0, **keywords).fun for x0 in starts])


def test_the_default_passes_over_ripples_on_a_small_budget():
    without = strategies.fepsa()
    without.register("search", tools.model_search)
    assert median_f("fepsa") < 0.7 * median_f(without)


@pytest.mark.parametrize("make", [strategies.mads_pb, strategies.fepsa_classic])
def test_a_published_method_gains_by_the_search(make):
    keywords = {"bounds": BOX, "max_evals": 30, "seed": 0}
    led = fepsa.minimize(bowl, START, method=make(search="gaussian-process"), **keywords)
    assert led.fun < fepsa.minimize(bowl, START, method=make(), **keywords).fun / 2


def test_a_problem_that_quadratics_predict_pays_nothing():
    result = fepsa.minimize(bowl, START, bounds=BOX, target=1e-8, seed=0)
    assert result.success and SEARCH not in result.history.operator


def test_a_search_that_must_stay_local_does_not_use_it():
    keywords = {"bounds": BOX, "max_evals": 120, "seed": 0}
    local = fepsa.minimize(rastrigin, START, options={"restarts": 0}, **keywords)
    several = fepsa.multistart(rastrigin, START, **keywords)
    assert SEARCH not in [*local.history.operator, *several.history.operator]


@pytest.mark.parametrize("batch_size", [1, 4])
def test_it_takes_constraints_integers_and_failures(batch_size, recorded):
    fun = recorded(lambda x: None if x[2] > 1 else (bowl(x), [-1 - x[1]]))
    toolbox = strategies.fepsa()
    toolbox.register("search", tools.gaussian_process_search)
    toolbox.register("mutate", lambda state, parents: None)
    toolbox.register("done", lambda state: False)
    statement = {
        "integrality": [True, False, False],
        "constraints": LinearConstraint([1] * 3, ub=2),
    }
    limits = {"max_evals": 80, "batch_size": batch_size, "seed": 0}
    result = fepsa.minimize(fun, START, bounds=BOX, method=toolbox, **statement, **limits)
    assert result.feasible and result.x[0] == 1 and result.fun < 1.53 + 0.3
    assert (fun.points[:, 0] % 1 == 0).all() and (fun.points.sum(axis=1) <= 2 + 1e-9).all()
    assert result.history.failed.mean() < 0.25


def test_it_keeps_the_contract_of_a_search():
    assert fepsa.check_operator(tools.gaussian_process_search, "search", max_evals=30) == []


def test_bad_use_is_refused_before_any_call(recorded):
    toolbox, fun = strategies.fepsa_pareto(), recorded(lambda x: ([x[0], -x[0]], []))
    toolbox.register("search", tools.gaussian_process_search)
    with pytest.raises(ValueError, match="single objective"):
        fepsa.pareto(fun, [0], objectives=2, method=toolbox, max_evals=20)
    assert not fun.calls
