import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fepsa
from fepsa import benchmarks

SMOOTH = [benchmarks.hypersphere(10, feasible_start=True), benchmarks.hypersphere(10)]
SMOOTH += map(benchmarks.get, ["frame-disc", "g04", "g06", "g09"])


@pytest.mark.parametrize("problem", SMOOTH, ids=lambda problem: problem.name)
def test_frames_reach_the_optimum(problem):
    target = problem.best + 1e-4
    assert fepsa.minimize(problem, method="frame-filter", seed=0, target=target).fun <= target


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "budget"), [("frame-filter", 1000), ("augmented-lagrangian", 5000)]
)
def test_the_tip_of_g06s_narrow_crescent_is_found(method, budget, seed):
    problem = benchmarks.get("g06")
    target = problem.best + 1e-3 * abs(problem.best)
    result = fepsa.minimize(problem, method=method, max_evals=budget, target=target, seed=seed)
    assert result.feasible and result.fun <= target


def test_frames_follow_a_ball_that_the_start_scales_badly():
    ball = fepsa.Problem(lambda x: (x @ [1, 2, 3], [x @ x - 14]), [0.3, 0, 0])
    result = fepsa.minimize(ball, method="frame-filter", max_evals=6000, target=-13.999, seed=0)
    assert result.feasible and result.fun <= -13.999


def test_frames_refuse_equalities_and_name_the_methods_that_take_them(recorded):
    fun, circle = recorded(np.sum), NonlinearConstraint(lambda x: x @ x, 2, 2)
    with pytest.raises(ValueError, match="'fepsa' or 'augmented-lagrangian'"):
        fepsa.minimize(fun, [1, 0], constraints=circle, method="frame-filter")
    assert not fun.calls
    with pytest.warns(UserWarning, match="augmented-lagrangian"):
        result = fepsa.minimize(benchmarks.get("circle"), method="frame-filter")
    assert result.status is fepsa.Status.REFUSED and result.nfev == 1


@pytest.mark.parametrize("name", ["circle", "hs71", "g11"])
def test_the_lagrangian_solves_equalities(name):
    problem = benchmarks.get(name)
    result = fepsa.minimize(problem, method="augmented-lagrangian", seed=0)
    assert result.success and result.fun == pytest.approx(problem.best, abs=1e-4)


@pytest.mark.parametrize("method", ["augmented-lagrangian", "fepsa"])
@pytest.mark.parametrize("units", [1, 1000])
def test_multipliers_are_in_the_users_units(method, units):
    result = fepsa.minimize(
        lambda x: (units * x.sum(), [x[0] - 5], [x @ x - 2]), [1, 0], method=method, seed=0
    )
    assert result.success and result.x == pytest.approx([-1, -1], abs=1e-3)
    assert result.multipliers / units == pytest.approx(np.array([0, 0.5]), abs=1e-4)
