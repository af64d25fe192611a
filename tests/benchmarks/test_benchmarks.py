import numpy as np
import pytest

import fepsa
from fepsa import benchmarks


@pytest.mark.parametrize("name", benchmarks.names())
def test_the_known_solution_attains_the_best_value(name):
    problem = benchmarks.get(name)
    result = fepsa.minimize(problem, problem.solution, max_evals=1)
    assert np.array_equal(result.x, problem.solution)
    assert result.fun == pytest.approx(problem.best, rel=1e-6, abs=1e-8)
    assert result.maxcv <= 1e-6


def test_scalable_problems_take_a_dimension():
    assert benchmarks.get("Crescent_20").best == -19
    with pytest.raises(ValueError, match="did you mean 'welded-beam'"):
        benchmarks.get("weldedbeam")


def test_the_plant_fails_over_regions_and_rounds_its_outputs():
    plant = benchmarks.get("plant")
    options = {"sample": 200}
    history = fepsa.minimize(
        plant, method="fepsa-classic", options=options, max_evals=200, seed=0
    ).history
    assert 0.3 < history.failed.mean() < 0.9
    assert all(float(f"{f:.6g}") == f for f in history.f[~history.failed])
    assert set(history.g[~history.failed, 3:].ravel()) == {0, 1}
