import zlib

import numpy as np
import pytest

import fepsa
from fepsa import benchmarks


def solved(problem, budget, **keywords):
    target = problem.best + 1e-4 * max(1, abs(problem.best))
    return (
        fepsa.minimize(problem, max_evals=budget, target=target, **{"seed": 0} | keywords).fun
        <= target
    )


@pytest.mark.parametrize(
    "name", ["g04", "g05", "g06", "g07", "g09", "g10", "hs71", "welded-beam", "spring"]
)
@pytest.mark.parametrize("batch_size", [1, 8])
def test_smooth_problems(name, batch_size):
    problem = benchmarks.get(name)
    assert solved(problem, 200 * (problem.n + 1), batch_size=batch_size)


@pytest.mark.parametrize("make", [benchmarks.hypersphere, benchmarks.crescent])
@pytest.mark.parametrize("feasible_start", [True, False])
def test_fifty_variables_in_three_thousand_evaluations(make, feasible_start):
    assert solved(make(50, feasible_start=feasible_start), 3000)


def test_the_mixed_integer_pressure_vessel():
    assert sum(solved(benchmarks.get("pressure-vessel"), 5000, seed=s) for s in range(5)) >= 4


def roughened(kind):
    """A bowl with its minimum, 4, where two constraints meet."""

    def fun(x):
        f, g = ((x - [2, 2, 0.3]) ** 2).sum() + 2, np.array([x[0] - 1, x[1] - 1])
        luck = zlib.crc32(x.tobytes()) / 2**32
        return {
            "kink": (f, [g.max()]),
            "yes or no": (f, (g > 0) * 1.0),
            "cliff": np.nan if g.max() > 0 else (f, g),
            "flaky": np.nan if luck < 0.25 else (f, g),
            "noise": (f + 1e-5 * luck, g),
        }[kind]

    return fepsa.Problem(fun, [-2, -1.3, 2], bounds=[(-4, 5)] * 3, best=4)


@pytest.mark.parametrize("kind", ["kink", "yes or no", "cliff", "flaky", "noise"])
def test_rough_problems(kind):
    assert solved(roughened(kind), 2000)


@pytest.mark.parametrize("name", ["plant", "launcher"])
def test_it_beats_mads_on_a_rough_simulator(name):
    ours, mads = (
        sum(
            fepsa.minimize(benchmarks.get(name), method=method, max_evals=200, seed=s).fun
            for s in range(3)
        )
        for method in ("fepsa", "mads-pb")
    )
    assert ours < mads


def test_the_multipliers_of_a_confirmed_point_outlast_later_descents():
    def fun(x):
        return (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [x @ x - 1, x[0] - 3]

    for seed in range(3):
        result = fepsa.minimize(fun, [0, 0], bounds=[(-2, 2), (None, 5)], max_evals=200, seed=seed)
        assert result.multipliers == pytest.approx([5**0.5 - 1, 0], abs=1e-6)
