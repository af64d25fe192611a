"""A function returns its outputs by name, and the keywords say what they mean."""

import csv
import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

import fepsa

BAR = {"x0": [3, 3], "bounds": [(1, 10)] * 2, "seed": 0}
LIGHT = BAR | {"objective": "mass", "limits": {"stress": (None, 500)}}


def bar(x):
    """The least mass at a stress of s is 4000 / s."""
    width, depth = np.transpose(x)
    return {"mass": width + depth, "stress": 1000 / width + 1000 / depth, "depth": depth}


def test_every_method_sees_the_same_problem_as_with_f_and_g(solve):
    def plain(x):
        return bar(x)["mass"], [(bar(x)["stress"] - 500) / 500]

    named, own = solve(bar, **LIGHT, max_evals=25), solve(plain, **BAR, max_evals=25)
    assert_array_equal(named.history.x, own.history.x)
    assert_array_equal(named.history.outputs["depth"], own.history.x[:, 1])
    assert named.outputs == bar(own.x) and own.outputs == own.history.outputs == {}


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, (4, 4)),
        ({"vectorized": True}, (4, 4)),
        ({"limits": {"stress": (100, 500), "depth": (6, 6)}}, (3, 6)),
        ({"limits": {"stress": (None, 500), "depth": (6, np.inf)}}, (3, 6)),
        ({"constraints": NonlinearConstraint(lambda x: x[0], 0, 3)}, (3, 6)),
        ({"objective": None, "maximize": "depth", "limits": {"mass": (None, 8)}}, (1, 7)),
    ],
)
def test_limits_and_directions(keywords, expected):
    result = fepsa.minimize(bar, **LIGHT | keywords)
    assert result.success and result.x == pytest.approx(expected, abs=1e-3)
    assert result.outputs == bar(result.x)
    assert result.fun == (-result.x[1] if "maximize" in keywords else result.outputs["mass"])


def test_a_limit_holds_for_each_entry_of_a_vector_and_other_outputs_are_merely_kept():
    buffer = np.empty(2)

    def members(x):
        buffer[:] = [1000, 2000] / x
        return {"mass": x.sum(), "stress": buffer, "solver": "=ok", "done": True, "gap": None}

    result = fepsa.minimize(members, **LIGHT)
    assert result.success and result.x == pytest.approx([2, 4])
    assert_array_equal(result.history.outputs["stress"], [1000, 2000] / result.history.x)
    assert "stress = [500, 500]" in str(result) and "solver = =ok" in str(result)
    assert result.outputs["done"] == 1 and np.isnan(result.outputs["gap"])


def test_none_or_nan_is_a_failed_point():
    def brittle(x):
        return None if x[0] < 3.5 else bar(x) | {"stress": np.nan} if x[1] < 3.5 else bar(x)

    history = fepsa.minimize(brittle, **LIGHT | {"x0": [[3, 5], [5, 3]]}, max_evals=9).history
    assert_array_equal(history.failed, (history.x < 3.5).any(axis=1))
    assert history.outputs["mass"][1] == 8 and "(stress)" in history.notes[1]


@pytest.mark.parametrize("noise", [False, True])
def test_a_front_has_its_outputs(noise):
    roles = {"objective": ["mass", "depth"], "maximize": "depth", "limits": LIGHT["limits"]}
    front = fepsa.pareto(bar, **BAR, **roles, noise=noise, max_evals=80)
    assert_array_equal(front.outputs["depth"], -front.fun[:, 1])
    assert front.feasible and (front.outputs["stress"] <= 500.0001).all()
    rows = list(csv.DictReader(front.to_csv().splitlines()))
    assert list(rows[0]) == ["x[0]", "x[1]", "mass", "depth", "g0", "stress", "state"]
    assert [float(row["stress"]) for row in rows] == front.outputs["stress"].tolist()


def test_noisy_outputs_are_means_of_the_fresh_draws():
    rng = np.random.default_rng(0)

    def noisy(x):
        return {name: value + rng.normal(0, 0.01) for name, value in bar(x).items()}

    result = fepsa.minimize(noisy, **LIGHT, noise=True, max_evals=150)
    assert result.draws > 1 and result.outputs["mass"] == pytest.approx(result.fun, rel=1e-12)


def test_the_other_entry_points_take_named_outputs():
    with ThreadPoolExecutor(2) as pool:
        results = [
            fepsa.multistart(bar, **LIGHT, starts=1).optima[0],
            fepsa.islands(bar, **LIGHT, max_evals=40),
            fepsa.minimize(bar, **LIGHT, workers=pool, asynchronous=True, max_evals=40),
        ]
    optimizer = fepsa.Optimizer(**LIGHT, max_evals=10)
    with pytest.raises(ValueError, match="unknown output 'stress'"):
        optimizer.tell(points := optimizer.ask(), [{"mass": 1}] * len(points))
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), list(map(bar, points)))
    for result in [*results, optimizer.result()]:
        assert result.outputs == bar(result.x)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"limits": {"stres": (None, 500)}}, "unknown output 'stres'; did you mean 'stress'"),
        ({"objective": None, "limits": None}, "give objective= as one of: mass, stress, depth"),
    ],
)
def test_a_wrong_name_ends_the_run_at_the_first_call_whose_value_is_kept(
    keywords, complaint, recorded, tmp_path
):
    fun, stated = recorded(bar), LIGHT | {"journal": tmp_path / "run.jsonl", "on_error": "skip"}
    with pytest.raises(ValueError, match=complaint) as caught:
        fepsa.minimize(fun, **stated | keywords)
    assert caught.value.result.history.outputs["mass"].tolist() == [6]
    with pytest.warns(UserWarning, match="reassessed"):
        result = fepsa.minimize(fun, **stated, max_evals=1)
    assert len(fun.calls) == 1 and result.fun == 6 and not result.feasible


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"objective": None}, "needs objective="),
        ({"objective": 0}, "name of an output"),
        ({"limits": {"stress": 250}}, r"limits\['stress'\] must be \(lower, upper\)"),
        ({"limits": {"stress": (3, 2)}}, "no value lies in"),
        ({"limits": {"stress": (None, np.nan)}}, "must be a number"),
        ({"maximize": "stress"}, "unknown objective in maximize"),
        ({"maximize": [True, False]}, "one direction for each"),
        ({"objective": ["mass", "stress"]}, "use fepsa.pareto"),
    ],
)
def test_a_wrong_statement_is_refused_before_any_call(keywords, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        fepsa.minimize(pytest.fail, **LIGHT | keywords)


def test_a_direction_stays_with_its_output_when_a_problem_is_changed():
    problem = fepsa.Problem(bar, [3, 3], objective="depth", maximize=True)
    assert dataclasses.replace(problem, x0=[4, 4]).maximize == [True]
    assert dataclasses.replace(problem, objective="mass").maximize == [False]
    assert fepsa.pareto(problem, objective=["mass", "depth"], max_evals=1).maximize == [False, True]
