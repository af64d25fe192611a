from functools import partial

import numpy as np
import pytest

import fepsa
from fepsa import tools


@pytest.mark.parametrize("search", [tools.population_search, tools.shaped_search])
def test_a_search_alone_descends_a_narrow_valley(search):
    def valley(x):
        return (x[0] + x[1] - 1) ** 2 + 100 * (x[0] - x[1]) ** 2

    toolbox = fepsa.strategies.fepsa(population=12)
    toolbox.register("search", search)
    toolbox.register("mutate", lambda state, parents: None)
    toolbox.register("adapt", lambda state, outcome: None)
    toolbox.register("done", lambda state: False)
    limits = {"max_evals": 1500, "target": 1e-3}
    result = fepsa.minimize(valley, bounds=[(-4, 5)] * 2, method=toolbox, seed=0, **limits)
    assert result.x == pytest.approx(np.full(2, 0.5), abs=0.1)


@pytest.mark.filterwarnings("error")
def test_screening_is_silent_when_all_children_round_to_the_best_point():
    result = fepsa.minimize(
        lambda x: (x[0] - 3001.26) ** 2, [3000.3], granularity=[0.1], max_evals=200, seed=1
    )
    assert result.x == pytest.approx([3001.3])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (abs(x[0] - 1), [-np.inf if x[0] > 0 else -1]),
        lambda x: 1.7e308 if x[0] < 0 else abs(x[0] - 1),
    ],
)
@pytest.mark.parametrize(
    "search", [tools.gaussian_process_search, partial(tools.long_step_search, brood=20)]
)
def test_the_expected_improvement_takes_huge_outputs(fun, search, counted):
    toolbox = fepsa.strategies.gps_filter()
    toolbox.register("search", search := counted(search))
    result = fepsa.minimize(fun, [5], bounds=[(-9, 9)], method=toolbox, max_evals=80, seed=1)
    assert result.x == pytest.approx([1], abs=0.1)
    assert search.calls
