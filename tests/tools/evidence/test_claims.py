import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fepsa
from fepsa import benchmarks, strategies


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 4) ** 2


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


WIDE = {"bounds": [(-1e8, 1e8)] * 2}
TRAPS = {  # each has the minimum 0
    "tiny start": (bowl, [1e-30, 1], {}),
    "wide bounds": (rosenbrock, [-1.2, 1], WIDE),
    "timestamp": (lambda x: 1 - np.exp(-(((x[0] - 1.7e10 - 3) / 5) ** 2)), [1.7e10], {}),
    "stairs": (lambda x: ((np.round(x) - 7) ** 2).sum(), [1, 1], {}),
    "decades": (lambda x: (np.log10(x[0]) + 11) ** 2, [0.1], {"bounds": [(1e-14, 1)]}),
    "ridge": (lambda x: 30 * abs(x[0] - 1.3 * x[1]) + (x.sum() - 4.6) ** 2, [0, 1], {}),
    "slanted limit": (lambda x: (bowl(x) - 12.5, [x[0] + x[1] - 2]), [-3, 2], {}),
    "tiny above a limit": (lambda x: (bowl(x / [1e9, 1]), [-x[0]]), [1e-12, 1], {}),
    "tiny beside a face": (
        lambda x: bowl(x) - 12.5,
        [1e-14, 1],
        {"constraints": LinearConstraint([1, 1], ub=2)},
    ),
    "plateau": (lambda x: (x[0] - 1) ** 2 + 1 - np.exp(-((x[1] - 777) ** 2)), [0, 0], {}),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_no_method_calls_a_wrong_answer_a_success(solve, trap):
    fun, x0, keywords = TRAPS[trap]
    result = solve(fun, x0, **keywords)
    assert result.fun < 1e-3 or not result.success


def test_a_small_f_is_held_to_its_own_size(solve):
    result = solve(lambda x: 1e-14 * rosenbrock(x), [-1.2, 1], **WIDE)
    assert result.fun < 1e-17 or not result.success


MINIMA = {
    "kinks": (lambda x: abs(x[0] - 0.7) + 2 * abs(x[1] + 0.2), {}),
    "bounds": (bowl, {"bounds": [(0, 2), (0, 9)]}),
    "face": (bowl, {"constraints": LinearConstraint([[1, 2]], ub=4)}),
    "cliff": (lambda x: bowl(x) if x[0] <= 2 else None, {}),
    "yes or no": (lambda x: (bowl(x), [float(x[0] > 2)]), {"closed": [0]}),
    "printed": (lambda x: (float(f"{bowl(x):.6g}"), [float(f"{x[0] - 2.1:.6g}")]), {}),
    "offset": (lambda x: 1e6 + bowl(x), {}),
}


@pytest.mark.parametrize("method", ["fepsa", "gps-filter"])
@pytest.mark.parametrize("kind", MINIMA)
def test_a_true_minimum_is_confirmed(method, kind):
    fun, keywords = MINIMA[kind]
    result = fepsa.minimize(fun, [1, 1], method=method, seed=0, **keywords)
    assert result.success and result.status is fepsa.Status.CONVERGED, result.message


@pytest.mark.parametrize(
    ("trap", "doubt"),
    [("stairs", "was lower by"), ("ridge", "ridge"), ("slanted limit", "still falls")],
)
def test_the_message_says_what_was_not_established_and_what_to_try(trap, doubt):
    result = fepsa.minimize(*TRAPS[trap][:2], method="gps-filter", seed=0)
    assert result.status is fepsa.Status.UNVERIFIED and not result.success
    assert doubt in result.message and "Try" in result.message


def test_noise_that_hides_the_slopes_is_named():
    result = fepsa.minimize(
        lambda x: bowl(x) + zlib.crc32(x.tobytes()) / 2**32, [1, 1], method="mads-pb", seed=0
    )
    assert "too noisy" in result.message and not result.success


@pytest.mark.parametrize("bounded", [True, False])
def test_a_variable_without_effect_is_named(solve, bounded):
    bounds = [(-9, 9), (0, 5) if bounded else (None, None)]
    names = ["used", "idle"]
    result = solve(lambda x: (x[0] - 3) ** 2, [0, 1], bounds=bounds, names=names, max_evals=None)
    assert result.no_effect.tolist() == [False, True] and "idle had no effect" in result.message
    assert result.success == bounded


def test_a_pattern_that_cannot_follow_an_equality_ends_promptly_with_advice():
    result = fepsa.minimize(
        lambda x: (x @ x, [], [x[0] + 2 * x[1] - 5]), [0, 0], method="gps-filter", seed=0
    )
    assert result.nfev < 2000 and not result.success and "augmented-lagrangian" in result.message


def test_multistart_confirms_only_the_true_optima():
    problem = benchmarks.get("fepsa-example-1")
    result = fepsa.multistart(problem, method=strategies.gps_filter(), starts=6, seed=0)
    assert [optimum.fun for optimum in result.optima] == pytest.approx([-8, -8], abs=1e-4)
    assert all(optimum.converged and optimum.success for optimum in result.optima)


def test_multistart_learns_the_lengths_of_each_descent():
    result = fepsa.multistart(
        lambda x: (x[0] ** 2 - 4) ** 2 + (x[1] - 1) ** 2,
        [[-1, 0], [1, 0]],
        starts=2,
        seed=0,
        **WIDE,
    )
    found = sorted(optimum.x.tolist() for optimum in result.optima if optimum.converged)
    assert np.array(found) == pytest.approx(np.array([[-2, 1], [2, 1]]), abs=1e-4)
