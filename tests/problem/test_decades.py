"""Integers, grids and ordered choices whose values span decades."""

import json
from math import log10

import numpy as np
import pytest
from matplotlib.figure import Figure

import fepsa
from fepsa import Choice, Integer, Real
from fepsa.cli import main

COUNTS = {
    "n": Integer(1, 10**6, log=True),
    "r": Real(1e-7, 1, log=True),
    "m": Integer(1, 10**6, log=True),
}
DECADES = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1]
NEGATIVE = [-value for value in DECADES]
for_grids = pytest.mark.parametrize(
    "method", sorted(set(fepsa.strategies.METHODS) - {"frame-filter", "augmented-lagrangian"})
)


def loss(p):
    return log10(p["n"] / 30) ** 2 + (log10(p["r"] * p["n"]) + 1) ** 2 + log10(p["m"] / 2000) ** 2


@for_grids
def test_every_method_finds_logarithmic_integers(solve, recorded):
    fun = recorded(loss)
    result = solve(fun, variables=COUNTS, target=0.02)
    assert result.fun <= 0.02 and result.log_scale.all()
    assert all(type(p["n"]) is int and 1 <= p["n"] <= 10**6 for p in fun.calls)
    assert len(np.unique(result.history.x, axis=0)) == result.nfev


@pytest.mark.parametrize("seed", range(3))
def test_the_default_finds_them_exactly(seed):
    result = fepsa.minimize(loss, variables=COUNTS, max_evals=200, seed=seed, target=1e-9)
    assert result.params == {"n": 30, "r": pytest.approx(1 / 300, rel=1e-3), "m": 2000}


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Integer(1, 2, log=True), [1, 2]),
        (Integer(1, 9, log=True, step=2, offset=1), [1, 3, 5, 7, 9]),
        (Real(0.1, 0.4, log=True, step=0.1), [0.1, 0.2, 0.3, 0.4]),
        (Integer(5, 5, log=True), [5]),
        (Choice([0, *DECADES], ordered=True), [0, *DECADES]),
    ],
)
@for_grids
def test_a_small_grid_is_called_only_at_its_values(solve, kind, values):
    variables = {"fixed": Real(1, 1), "k": kind}
    assert fepsa.Problem(None, variables=variables).size == len(values)
    result = solve(lambda p: -p["k"], variables=variables)
    called = result.history.x[:, 1].tolist()
    assert set(called) <= set(values) and len(set(called)) == len(called)
    assert result.params["k"] == values[-1]


@pytest.mark.parametrize("upper", [10**15, None])
def test_a_range_too_long_to_list(upper):
    variables = {"k": Integer(1, upper, log=True)}
    result = fepsa.minimize(
        lambda p: log10(p["k"] / 123456) ** 2, {"k": 3}, variables=variables, max_evals=80, seed=0
    )
    assert result.params == {"k": 123456}


def test_samples_fall_evenly_on_the_decades():
    x = fepsa.Problem(None, variables=COUNTS).sample(600, np.random.default_rng(0))[:, 0]
    counts = np.histogram(x, np.logspace(0, 6, 7))[0]
    assert (x % 1 == 0).all() and counts.sum() == 600 and 90 < counts.min() < counts.max() < 115


def test_ask_tell_and_a_resumed_journal_give_the_points_of_minimize(tmp_path):
    keywords, path = {"variables": COUNTS, "max_evals": 20, "seed": 0}, tmp_path / "run.jsonl"
    expected = fepsa.minimize(loss, **keywords).history.params
    optimizer = fepsa.Optimizer(journal=path, **keywords)
    for _ in range(3):
        optimizer.tell(points := optimizer.ask(), list(map(loss, points)))
    told = optimizer.result().history.params
    optimizer.close()
    assert 3 <= len(told) < 20 and told == expected[: len(told)]
    assert json.loads(path.read_text().splitlines()[0])["run"]["scale"] == ["log"] * 3
    assert fepsa.minimize(loss, journal=path, **keywords).history.params == expected


def test_a_problem_file_states_it_by_scale(tmp_path, capsys):
    (path := tmp_path / "problem.toml").write_text(
        """command = ["awk", "{ print log($1 / 30) ^ 2 }"]\nmax_evals = 15\nseed = 0\n"""
        """[variables]\nn = { lower = 1, upper = 1000000, integer = true, scale = "log" }\n"""
    )
    main(["run", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["x"] == [30]


@pytest.mark.parametrize("values", [DECADES, [0, *DECADES], NEGATIVE, NEGATIVE + DECADES])
@pytest.mark.parametrize("seed", range(3))
def test_an_ordered_choice_over_decades_does_not_slow_the_other_variables(values, seed):
    result = fepsa.minimize(
        lambda p: (log10(abs(p["c"]) or 1e-6) + 4) ** 2 + (p["x"] - 0.3) ** 2,
        variables={"c": Choice(values, ordered=True), "x": Real(0, 1)},
        max_evals=60,
        seed=seed,
        target=1e-6,
    )
    assert abs(result.params["c"]) == 1e-4 and result.params["x"] == pytest.approx(0.3, abs=1e-3)


def test_ordered_numbers_are_respaced_only_if_they_grow_by_factors():
    def gaps(values):
        problem = fepsa.Problem(None, variables={"c": Choice(values, ordered=True)})
        return np.diff(problem.space.levels[0]) / problem.space.grid

    assert gaps(DECADES) == pytest.approx([1] * 5)
    assert gaps([1.5, 2, 2.5, 3, 4, 6]) == pytest.approx([1, 1, 1, 2, 4])


def test_a_region_has_logarithmic_axes():
    variables = {"n": COUNTS["n"], "c": Choice(DECADES, ordered=True)}
    problem = fepsa.Problem(lambda p: log10(p["n"] * p["c"]) ** 2, variables=variables)
    ax = fepsa.plots.region(problem, grid=12, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlim()) == ("log", "log", (1, 10**6))
