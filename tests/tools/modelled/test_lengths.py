import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fepsa

TEMPERATURES = np.linspace(300, 400, 12)


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 4) ** 2


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def arrhenius(x):
    return ((np.log(x[0] / 2e7) - (x[1] - 6e4) / 8.314 / TEMPERATURES) ** 2).sum()


def decades(x):
    return (np.log10(x[0] + 1e-300) + 9) ** 2 + (np.log10(x[1] + 1e-300) + 3) ** 2


STATED = {
    "tiny start": (bowl, [1e-8, 1], {}),
    "start below rounding": (bowl, [1e-40, 1e-25], {}),
    "vast range": (lambda x: bowl(x / [1e10, 0.1]), [0, 0], {"bounds": [(0, 1e11), (0, 1)]}),
    "wide bounds": (rosenbrock, [-1.2, 1], {"bounds": [(-1e6, 1e6)] * 2}),
    "wider bounds": (rosenbrock, [-1.2, 1], {"bounds": [(-1e8, 1e8)] * 2}),
    "timestamp": (lambda x: 1 - np.exp(-(((x[0] - 1.7e9 - 3) / 5) ** 2)), [1.7e9], {}),
    "far optimum": (lambda x: bowl(x / [1e4, 1]), [1, 0], {"max_evals": 60}),
    "near optimum": (lambda x: bowl(x * [1e9, 1]), [1, 1], {}),
    "stairs": (lambda x: ((np.round(x) - 7) ** 2).sum(), [1, 1], {}),
    "rate constant": (arrhenius, [1e5, 4e4], {"bounds": [(1, 1e12), (1e4, 2e5)], "max_evals": 99}),
    "decades": (decades, [1e-3, 0.1], {"bounds": [(1e-12, 1)] * 2, "max_evals": 60}),
    "decades down to 0": (decades, [0.5, 0.1], {"bounds": [(0, 1)] * 2}),
    "tied": (bowl, [1e-8, 1, 1 - 1e-8], {"constraints": LinearConstraint([1] * 3, 2, 2)}),
    "tiny above a limit": (lambda x: (bowl(x), [-x[0]]), [1e-12, 1], {"max_evals": 60}),
    "vast beside a face": (
        bowl,
        [0.5, 1],
        {"bounds": [(0, 1e8), (0, 9)], "constraints": LinearConstraint([1, 1], ub=8)},
    ),
    "failing start": (
        lambda x: bowl(x) if 1 < x[0] < 9 else None,
        [0, 1],
        {"bounds": [(-1e7, 1e7), (0, 9)], "max_evals": 900},
    ),
}


@pytest.mark.parametrize("kind", STATED)
def test_a_problem_is_solved_however_it_is_stated(kind):
    fun, x0, keywords = STATED[kind]
    budget = 600 if kind in ("wide bounds", "wider bounds", "stairs", "decades down to 0") else 150
    result = fepsa.minimize(fun, x0, **{"seed": 0, "max_evals": budget} | keywords)
    assert result.fun < 1e-8 and result.success


def constrained(x):
    return ((x - [2, 2, 0.3]) ** 2).sum() + x[0] * x[2], [x @ x - 4]


@functools.cache
def as_first_stated():
    plain = fepsa.minimize(constrained, [-1, 0.5, 1], seed=0)
    target = plain.fun + 1e-5
    return target, np.argmax(plain.history.best_so_far() <= target) + 1


@given(
    st.lists(st.integers(-9, 9), min_size=3, max_size=3),
    st.lists(st.sampled_from([0, -1e3, 1e6, None]), min_size=3, max_size=3),
    st.sampled_from([None, 1e3, 1e7]),
)
def test_units_offsets_and_bounds_cost_at_most_a_small_multiple(exponents, offsets, width):
    start, (target, cost) = np.array([-1, 0.5, 1]), as_first_stated()
    units = 10.0 ** np.array(exponents)
    shift = np.array([1e-9 - x if offset is None else offset for x, offset in zip(start, offsets)])
    x0 = (start + shift) * units
    restated = fepsa.minimize(
        lambda x: constrained(x / units - shift),
        x0,
        bounds=width and np.column_stack((x0 - width * units, x0 + width * units)),
        target=target,
        max_evals=5 * cost,
        seed=0,
    )
    assert restated.fun <= target


def test_a_right_guess_costs_no_probe(disc):
    operators = fepsa.minimize(disc, max_evals=20, seed=0).history.operator
    assert (operators == "learning_start").sum() == 1 + disc.n


def test_lengthening_does_not_leap_into_an_overflow():
    result = fepsa.minimize(lambda x: 1e9 + math.cosh(x[0] - 2), [1], max_evals=40, seed=0)
    assert result.x == pytest.approx([2], abs=1e-2)


def test_the_result_shows_learnt_logarithmic_and_given_lengths():
    result = fepsa.minimize(
        lambda x: (x[0] / 1e6 - 3) ** 2 + (np.log10(x[1]) + 4) ** 2 + x[2] ** 2,
        [1, 1, 1],
        scale=[None, "log", 0.5],
        seed=0,
    )
    assert result.x == pytest.approx([3e6, 1e-4, 0], rel=1e-4, abs=1e-6)
    assert result.log_scale.tolist() == [False, True, False] and "scale" in repr(result)
    assert 1e5 < result.scale[0] < 1e7 and 1e-5 < result.scale[1] < 1e-3 and result.scale[2] == 0.5


def test_decades_are_found_only_where_the_function_has_them():
    result = fepsa.minimize(
        lambda x: (np.log10(x[0]) + 5) ** 2 + (x[1] - 0.3) ** 2,
        [0.9, 0.9],
        bounds=[(1e-9, 1)] * 2,
        max_evals=30,
        seed=0,
    )
    assert result.log_scale.tolist() == [True, False]


def test_a_known_point_outlasts_the_change_of_variables(tmp_path, recorded):
    statement = {"x0": [1e-3, 0.1], "bounds": [(1e-12, 1)] * 2, "journal": tmp_path / "run.jsonl"}
    first = fepsa.minimize(decades, **statement, method="mads-pb", max_evals=50, seed=0)
    fun = recorded(decades)
    resumed = fepsa.minimize(fun, **statement, max_evals=150)
    assert resumed.fun < 1e-8 and len(fun.calls) == 100
    assert not {tuple(x) for x in fun.calls} & {tuple(x) for x in first.history.x}


def test_an_output_that_is_zero_by_chance_does_not_shorten_a_length():
    g08 = fepsa.benchmarks.get("g08")  # f is 1e-63 at this start, and 1e-17 a step away
    result = fepsa.minimize(g08.fun, [2.5, 3], bounds=[(0.5, 3), (2.5, 5.5)], max_evals=60, seed=0)
    assert result.feasible and result.scale.min() > 1e-3
