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
    result = fepsa.minimize(valley, bounds=[(-4, 5)] * 2, method=toolbox, max_evals=1500, seed=0)
    assert result.x == pytest.approx(np.full(2, 0.5), abs=0.1)
