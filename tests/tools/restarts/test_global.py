import numpy as np
import pytest

import fepsa
from fepsa import tools

SHIFT = np.array([1.3, -2.2, 0.4])
TURN = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]
BOX = {"bounds": [(-5, 5)] * 3, "seed": 0, "target": 1e-3}


def rastrigin(z):
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum()


def alone(operator):
    toolbox = fepsa.strategies.fepsa()
    toolbox.register("restart", tools.share_budget, ways=[tools.Way(operator, turn=10)])
    return toolbox


@pytest.mark.parametrize("whole", [False, True])
def test_axes_solve_a_sum_of_rippled_functions(whole):
    shift, method = SHIFT.round() if whole else SHIFT, alone(tools.axis_search)
    keywords = BOX | {"integrality": [whole, False, False], "method": method, "max_evals": 500}
    result = fepsa.minimize(lambda x: rastrigin(x - shift), [4, 4, 4], **keywords)
    assert result.fun <= 1e-3 and "axis_search" in result.history.operator


def test_the_trend_leads_through_turned_ripples():
    def fun(x):
        z = TURN @ (x - SHIFT)
        return z @ z + (1 - np.cos(9 * z)).sum()

    first = fepsa.minimize(fun, [4, 4, 4], options={"restarts": 0}, **BOX)
    result = fepsa.minimize(fun, [4, 4, 4], method=alone(tools.follow_trend), max_evals=1500, **BOX)
    assert result.fun <= 1e-3 < first.fun


@pytest.mark.parametrize(
    "operator", [tools.axis_search, tools.follow_trend, tools.population_search]
)
def test_global_searches_keep_to_the_space_among_failures(operator, recorded, counted):
    fun = recorded(lambda x: None if x[1] > 2 else (rastrigin(x), [x[0] - 3], [x[1] - x[2]]))
    keywords = BOX | {"integrality": [True, False, False], "target": None, "max_evals": 250}
    result = fepsa.minimize(fun, [2, 1, 1], method=alone(search := counted(operator)), **keywords)
    assert search.calls and result.history.failed.any()
    assert result.feasible and result.nfev == 250 == len(np.unique(fun.points, axis=0))
    assert (np.abs(fun.points) <= 5).all() and (fun.points[:, 0] % 1 == 0).all()


@pytest.mark.filterwarnings("error")
def test_a_population_takes_values_near_the_largest_float():
    result = fepsa.minimize(
        lambda x: 1.7e308 if x[0] < 1 else abs(x - 2).sum(),
        [5, 5],
        bounds=[(-9, 9)] * 2,
        method=alone(tools.follow_trend),
        max_evals=500,
        seed=1,
    )
    assert result.x == pytest.approx([2, 2], abs=1e-4)
    assert (result.history.f[result.history.operator == "covariance_search"] > 1e308).any()
