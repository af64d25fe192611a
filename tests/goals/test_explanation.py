"""A result explains itself from its evaluations, with no figure that they do not support."""

import json
import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fepsa
from fepsa import Choice, Integer, Real

VARIABLES = {"width": Real(20, 200), "depth": Real(20, 300)}
LIMITS = {"stress": (None, 250), "sag": (None, 30), "slenderness": (1, 4)}


def beam(p):
    width, depth = p["width"], p["depth"]
    density, modulus = {"steel": (0.0157, 210), "alu": (0.0054, 70)}[p.get("alloy", "steel")]
    return {
        "mass": density * width * depth,
        "stress": 6e7 / (width * depth**2),
        "sag": 1.6e11 / (modulus * width * depth**3),
        "slenderness": depth / width,
    }


def design(fun=beam, **keywords):
    stated = {"variables": VARIABLES, "objective": "mass", "limits": LIMITS, "seed": 0}
    return fepsa.minimize(fun, **stated | keywords)


def words(result):
    return " ".join(result.explain().split())


@pytest.mark.parametrize(
    ("name", "ends", "keywords"),
    [
        ("slenderness", lambda v: (1, 4 * v), {}),
        ("slenderness", lambda v: (3 * v, 3 * v), {}),
        (
            "stress",
            lambda v: (None, 200 * v),
            {"variables": VARIABLES | {"alloy": Choice(["steel"])}},
        ),
        ("mass", lambda v: (60 * v, None), {"objective": "stress", "maximize": True}),
    ],
)
def test_a_sensitivity_is_what_solving_again_shows(name, ends, keywords):
    low, result, high = (
        design(limits=LIMITS | {name: ends(v)}, **keywords) for v in (0.99, 1, 1.01)
    )
    objective = keywords.get("objective", "mass")
    change = high.outputs[objective] - low.outputs[objective]
    assert result.sensitivities[name] == pytest.approx(change / (0.02 * result.outputs[name]), 2e-3)


def test_a_bound_has_a_sensitivity_and_a_slack_limit_none():
    low, result, high = (
        design(
            variables=VARIABLES | {"width": Real(least, 200)},
            limits={"stress": (0, 250), "sag": (0, 99)},
        )
        for least in (19.9, 20, 20.1)
    )
    expected = {"stress": -result.fun / 500, "sag": 0, "width": (high.fun - low.fun) / 0.2}
    assert result.sensitivities == pytest.approx(expected, 1e-3)
    assert "width at least 20 binds 0 +0.86" in words(result)
    assert f"sag at most 99 slack {99 - result.outputs['sag']:.4g} 0" in words(result)


def test_outputs_with_six_digits_and_noisy_ones_will_do():
    exact, rng = design().sensitivities, np.random.default_rng(0)
    rounded = design(lambda p: {name: float(f"{v:.6g}") for name, v in beam(p).items()})
    assert rounded.sensitivities == pytest.approx(exact, 0.01)
    noisy = design(lambda p: beam(p) | {"mass": beam(p)["mass"] + rng.normal(0, 0.01)}, noise=True)
    assert "sag" in noisy.sensitivities
    assert noisy.sensitivities == pytest.approx({k: exact[k] for k in noisy.sensitivities}, 0.1)


def test_constraints_without_names_go_by_their_places():
    constraints = [LinearConstraint([1, 1, 0, 0], 2, 2), LinearConstraint([0, 0, 2, 0], 6, 90)]
    result = fepsa.minimize(
        lambda x: (x @ x, [5 - x[3]]), [2, 0, 4, 6], constraints=constraints, seed=0
    )
    assert result.sensitivities == pytest.approx({"g[0]": -10, "linear[1]": 3}, 1e-3)
    assert "for linear[0]: no point was evaluated off this equality" in words(result)


def twins(x):
    return {"mass": x[0] + (x[1] - 1) ** 2, "a": 8 / x[0], "b": 16 / x[0], "both": [8 / x[0]] * 2}


def test_limits_that_bind_as_one_have_a_figure_only_together():
    stated = {"bounds": [(1, 10), (0, 3)], "objective": "mass", "seed": 0}
    apart = fepsa.minimize(twins, **stated, limits={"a": (None, 2), "b": (None, 4)})
    assert apart.success and apart.sensitivities == {}
    assert "binds together with others" in words(apart)
    joined = fepsa.minimize(twins, **stated, limits={"both": (None, 2)})
    assert joined.sensitivities == pytest.approx({"both": -2}, 1e-3)
    assert "binds at [0] and [1]" in words(joined)


def test_a_kink_gives_no_wrong_figure():
    result = fepsa.minimize(
        lambda x: (x[0] + 3 * x[1], [max(4 / x) - 2]), [5, 4], bounds=[(1, 9)] * 2, seed=0
    )
    assert result.x == pytest.approx([2, 2], 1e-3)
    assert result.sensitivities in ({}, pytest.approx({"g[0]": -4}, 0.1))


def test_an_unconfirmed_point_has_margins_alone(tmp_path):
    early = design(max_evals=12, journal=tmp_path / "run.jsonl")
    for result in (early, fepsa.load(tmp_path / "run.jsonl"), design(target=45)):
        assert result.sensitivities == {} and "does not confirm x" in words(result)
        assert f"stress at most 250 slack {250 - result.outputs['stress']:.4g}" in words(result)


def test_each_variable_shows_what_a_step_in_it_does():
    result = design(variables=VARIABLES | {"hue": Real(0, 1)})
    rows = re.findall(r"^(\w+) +\S+ +(\S+) +(\S+) +(\S+) +\S+$", result.explain(), re.M)
    rows = [row for row in rows if row[0] in result.params]
    assert [row[0] for row in rows] == ["width", "depth", "hue"]
    for name, step, *shown in rows:
        moved = beam(result.params | {name: result.params[name] + float(step)})
        changes = [moved[output] - result.outputs[output] for output in ("mass", "sag")]
        assert list(map(float, shown)) == pytest.approx(changes, 0.05)


def test_a_free_minimum_shows_its_curvature():
    result = fepsa.minimize(lambda x: (x[0] - 1) ** 2 + 9 * (x[1] - 1) ** 2, [0, 0], seed=0)
    assert "x[1] 1 +0.01 +0.0009 x[0] 1 +0.01 +0.0001" in words(result)


def test_discrete_variables_show_the_steps_that_a_limit_blocks():
    result = design(variables={"width": Integer(20, 200), "depth": Integer(20, 300, step=5)})
    assert result.sensitivities == {} and "the variables are discrete" in words(result)
    mass, excess = re.search(
        r"mass = (\S+), and violates only 'sag at most 30', by (\S+)\.", words(result)
    ).groups()
    assert "depth 100 to 95 -2 width 26 to 25 -1.6" in words(result)
    outputs = result.history.outputs
    row = np.abs(outputs["sag"] - 30 - float(excess)).argmin()
    assert outputs["mass"][row] == pytest.approx(float(mass)) and float(mass) < result.fun


@pytest.mark.parametrize(
    ("limits", "conflict"),
    [
        ({"mass": (None, 5)}, "meets 'mass at most 5'. At every point, 'mass at most 5' is"),
        ({"stress": (None, 1e6), "slenderness": (0, 99), "mass": (None, 20)}, "together"),
    ],
)
def test_an_infeasible_result_names_the_limits_that_conflict(limits, conflict):
    result = design(limits=LIMITS | limits, max_evals=60)
    named = set(re.findall(r"'(\w+) at", words(result).partition("is missed")[0]))
    assert not result.feasible and result.sensitivities == {} and conflict in words(result)
    assert named == ({"mass"} if len(limits) == 1 else {"mass", "sag"})


def test_each_optimum_and_a_front_explain_themselves():
    found = fepsa.multistart(
        lambda x: (x[0] ** 2, [(1 - x[0]) * (x[0] + 2)]), bounds=[(-4, 4)], seed=0, starts=4
    )
    assert [one.sensitivities["g[0]"] for one in found.optima] == pytest.approx(
        [-2 / 3, -4 / 3], 1e-3
    )
    front = fepsa.pareto(
        beam, variables=VARIABLES, objective=["mass", "sag"], limits=LIMITS, max_evals=80, seed=0
    )
    assert front.sensitivities == {} and re.search(r"binds at \d+ of \d+ points", front.explain())


def test_any_result_can_be_explained():
    outputs = [
        lambda x: None,
        lambda x: (x @ x, [-np.inf, 1], [x[0]]),
        lambda x: (0, [1e300 * x[0]]),
    ]
    for fun, budget in zip(outputs * 2, (1, 1, 1, 15, 15, 15)):
        result = fepsa.minimize(fun, [1, 2], bounds=[(-1, 1), (2, 2)], max_evals=budget)
        assert "evaluat" in result.explain() or "limit" in result.explain()
        assert not any(result.sensitivities.values())


def test_the_command_reports_it(problem_file, fepsa_command):
    file = problem_file('journal = "run.jsonl"', lambda text: text.replace("= 40", "= 70"))
    assert re.search(r"g0 at most 0 +binds +0 +-1\n", fepsa_command("run", file)[1])
    answer = json.loads(fepsa_command("run", file, "--json")[1])
    assert answer["sensitivities"] == pytest.approx({"g0": -1}, 1e-3)
