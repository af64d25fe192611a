import dataclasses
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
    result = solve(fun, x0, max_evals=600, target=5e-4, **keywords)  # from there no claim is wrong
    assert result.fun < 1e-3 or not result.success


def test_a_small_f_is_held_to_its_own_size(solve):
    result = solve(lambda x: 1e-14 * rosenbrock(x), [-1.2, 1], max_evals=600, target=5e-18, **WIDE)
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
    ("trap", "reason"),
    [("stairs", "was lower by"), ("ridge", "ridge"), ("slanted limit", "still falls")],
)
def test_the_message_says_what_was_not_established_and_what_to_try(trap, reason):
    result = fepsa.minimize(*TRAPS[trap][:2], method="gps-filter", seed=0)
    assert result.status is fepsa.Status.UNVERIFIED and not result.success
    assert reason in result.message and "Try" in result.message


def test_scatter_that_hides_the_slopes_is_named_without_a_claim_of_noise():
    result = fepsa.minimize(
        lambda x: bowl(x) + zlib.crc32(x.tobytes()) / 2**32, [1, 1], method="mads-pb", seed=0
    )
    assert "too rough" in result.message and not result.success
    assert "Try noise=True if" in result.message and "noisy" not in result.message
    assert not result.no_effect.any()


def test_scatter_is_seen_though_one_neighbour_is_nearly_equal_by_chance():
    def scattered(x):
        if 0 <= x[0] < 1e-13:
            return -0.02 + 1e-6 * (x[0] > 0)
        return x @ x + 0.01 * zlib.crc32(x.tobytes()) / 2**32

    result = fepsa.minimize(scattered, [0.0], method="gps-filter", seed=0)
    assert "too rough" in result.message and not result.success


CUSPS = {
    "root": lambda x: abs(x[0] - 1) ** 0.1 + x[1] ** 2,
    "count": lambda x: ((x - 0.1) ** 2).sum() + 5 * np.count_nonzero(x),
    "isolated value": lambda x: x @ x - 3.0 * (not x.any()),
}


@pytest.mark.parametrize("method", ["fepsa", "gps-filter"])
@pytest.mark.parametrize("cusp", CUSPS)
def test_a_cusp_is_not_taken_for_noise_or_for_a_variable_without_effect(cusp, method):
    box = [(-5, 5)] * 2
    result = fepsa.minimize(CUSPS[cusp], [3, -2], bounds=box, method=method, max_evals=400, seed=0)
    assert "nois" not in result.message and "effect" not in result.message
    assert result.success or method == "fepsa"


@pytest.mark.parametrize("units", [-9, -2, 1, 5])
def test_a_cusp_a_few_rounding_units_away_is_not_taken_for_noise(units):
    toolbox = strategies.mads_pb()
    toolbox.register("done", lambda state: True)
    starts = [[3, -2], [1 + units * np.spacing(0.5 if units < 0 else 1.0), 0]]
    assert "nois" not in fepsa.minimize(CUSPS["root"], starts, method=toolbox, seed=0).message


def test_variables_whose_effects_cancel_along_an_equality_are_not_without_effect():
    line = LinearConstraint([1, 1, 0], 1, 1)
    result = fepsa.minimize(
        lambda x: round(x[0] + x[1], 9) + x[2] ** 2, [0, 1, 1], constraints=line, seed=0
    )
    assert not result.no_effect.any()


MULTIPLIERS = {  # the function, its upper bounds, and a matrix and right side for its multipliers
    "dependent": (lambda x: (bowl(x), [x[1] - 2, 2 * x[1] - 4]), (5, 5), [[1, 2]], [4]),
    "nearly active": (lambda x: (bowl(x), [x[1] - 2.001, x[1] - 2]), (5, 5), np.eye(2), [0, 4]),
    "beside a bound": (lambda x: (bowl(x), [x.sum() - 2]), (0.25, 5), [[1]], [4.5]),
    "equality": (lambda x: (x.sum(), [x[0] - 4], [2 - x @ x]), (5, 5), np.eye(2), [0, -0.5]),
}


@pytest.mark.parametrize("budget", [12, 200, 300])
@pytest.mark.parametrize("kind", MULTIPLIERS)
def test_multipliers_fit_or_are_none(kind, budget):
    fun, upper, rows, right = MULTIPLIERS[kind]
    result = fepsa.minimize(fun, [0, 0], bounds=[(-5, u) for u in upper], max_evals=budget, seed=0)
    if budget == 12:
        assert result.multipliers is None
    else:
        assert rows @ result.multipliers == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize("digits", [6, 4])
@pytest.mark.parametrize(
    ("name", "right"), [("g04", [403.27, 0, 0, 0, 0, 809.43]), ("hs71", [0.5523, 0.1615])]
)
def test_multipliers_of_rounded_outputs_fit_or_are_none(name, right, digits):
    exact, printed = fepsa.benchmarks.get(name), np.vectorize(lambda v: float(f"{v:.{digits}g}"))
    problem = dataclasses.replace(exact, fun=lambda x: tuple(map(printed, exact.fun(x))))
    result = fepsa.minimize(problem, seed=0)
    if digits == 6 or result.multipliers is not None:
        assert result.multipliers == pytest.approx(right, rel=0.02)
        assert result.sensitivities["g[0]"] == pytest.approx(-result.multipliers[0])


def test_a_kink_has_no_multipliers_unless_no_constraint_is_active():
    def run(limit):
        return fepsa.minimize(lambda x: (abs(x - 3).sum(), [x[1] - limit]), [0, 0], seed=0)

    assert run(1).success and run(1).multipliers is None
    assert run(9).multipliers.tolist() == [0]


@pytest.mark.parametrize("seed", range(4))
def test_an_equally_low_point_does_not_inherit_the_multipliers_of_another(seed):
    def fun(x):
        return -(x[0] ** 2) + x[1] ** 2, [x[0] - 1, -x[0] - 1]

    result = fepsa.minimize(fun, [0.1, 1], bounds=[(-3, 3)] * 2, max_evals=300, seed=seed)
    right = [2, 0] if result.x[0] > 0 else [0, 2]
    assert result.multipliers is None or result.multipliers == pytest.approx(right, abs=1e-3)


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
