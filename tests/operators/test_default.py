import zlib

import numpy as np
import pytest
import threadpoolctl

import fepsa
from fepsa import benchmarks, tools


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
    assert sum(solved(benchmarks.get("pressure-vessel"), 5000, seed=s) for s in range(10)) >= 8


def test_many_constraints():
    normals = np.random.default_rng(0).standard_normal((300, 4))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    result = fepsa.minimize(
        lambda x: (-normals[0] @ x + 0.1 * x @ x, normals @ x - 1),
        np.zeros(4),
        max_evals=60,
        seed=0,
    )
    assert result.fun == pytest.approx(-0.9, abs=1e-5)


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


def test_it_beats_mads_on_the_plant():
    plant = benchmarks.get("plant")
    ours, mads = (
        np.mean(
            [fepsa.minimize(plant, method=method, max_evals=1800, seed=s).fun for s in range(6)]
        )
        for method in ("fepsa", "mads-pb")
    )
    assert ours < mads


def two_basins(x):
    return min((x[0] + 2) ** 2 + 1, (x[0] - 3) ** 2) + x[1] ** 2


def test_a_budget_is_spent_on_better_optima_unless_restarts_are_off():
    problem = fepsa.Problem(two_basins, [-2.5, 1], bounds=[(-5, 5)] * 2)
    local = fepsa.minimize(problem, max_evals=500, seed=0, options={"restarts": 0})
    assert local.success and local.fun == pytest.approx(1) and local.nfev < 100
    whole = fepsa.minimize(problem, max_evals=500, seed=0)
    assert whole.success and whole.fun == pytest.approx(0, abs=1e-9) and whole.nfev == 500
    assert len(whole.population) > 5


def test_an_unconverged_point_is_no_success():
    result = fepsa.minimize(benchmarks.get("g09"), max_evals=40, seed=0)
    assert not result.success


def test_convergence_is_declared_only_after_a_full_poll():
    result = fepsa.minimize(lambda x: x @ x, [1, 2, 3], seed=0, options={"restarts": 0})
    assert set(result.history.operator[-6:]) == {"trusting_poll"}


def test_batches_are_full():
    sizes, problem = [], benchmarks.get("g09")

    def mapper(function, tasks):
        sizes.append(len(tasks))
        return map(function, tasks)

    fepsa.minimize(problem, workers=mapper, batch_size=8, max_evals=800, seed=0)
    assert max(sizes) == 8 and np.mean(sizes) > 7


def test_ways_can_be_removed_and_added(disc):
    ways = {"population": None, "sample": tools.Way(tools.latin_hypercube_search, turn=2)}
    used = set(fepsa.minimize(disc, options={"ways": ways}, max_evals=600, seed=0).history.operator)
    assert "latin_hypercube_search" in used and "difference_search" not in used
    with pytest.raises(ValueError, match="did you mean 'planes'"):
        fepsa.strategies.fepsa(ways={"plane": None})


def test_the_function_keeps_its_own_threads():
    controller, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), set()

    def fun(x):
        seen.update(library.num_threads for library in controller.lib_controllers)
        return x @ x

    with controller.limit(limits=2):
        fepsa.minimize(fun, [1, 2], max_evals=30, seed=0)
    assert seen <= {2}
