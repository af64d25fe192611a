"""Each optimum once, and nothing else, on problems as users have them."""

import json
import zlib

import numpy as np
import pytest

import fepsa
from fepsa.base.optimum import Optimum
from fepsa.base.trials import Trial
from fepsa.goals.all_optima import AllOptima
from fepsa.plans.multistart.funnels import Funnels
from fepsa.plans.multistart.optima import Optima

WELLS = {"bounds": [(-2, 2)], "seed": 0}
BOX = {"bounds": [(-2, 2)] * 2}
THIRDS = np.pi / 3 + 2 * np.pi / 3 * np.arange(3)
BOTH = [[-1, 0], [1, 0]]


def wells(x):
    return (x[0] ** 2 - 1) ** 2 + x[1:] @ x[1:]


def staircase(x):
    """Minima beside 0, 1, ..., 5, each 1 above the last."""
    return x[0] - 3 * np.cos(2 * np.pi * x[0]) + (x[1] - 0.3) ** 2


CASES = {
    "islands": (lambda x: (x[0], [wells(x) - 0.25]), BOX, [[-(1.5**0.5), 0], [0.5**0.5, 0]]),
    "hollow boundary": (lambda x: (x[0] ** 2 + 2 * x[1] ** 2, [1 - x @ x]), BOX, BOTH),
    "equality": (
        lambda x: (x[0] ** 3 - 3 * x[0] * x[1] ** 2, [], [x @ x - 1]),
        BOX,
        np.column_stack((np.cos(THIRDS), np.sin(THIRDS))),
    ),
    "integer": (
        lambda x: np.cos(2 * x[0]) + x[1] ** 2,
        {"bounds": [(1, 9), (-1, 2)], "integrality": [True, False]},
        [[2, 0], [5, 0], [8, 0]],
    ),
    "switches": (
        lambda x: -abs(x.sum() - 3.2),
        {"bounds": [(0, 1)] * 6, "integrality": [True] * 6},
        [[0] * 6, [1] * 6],
    ),
    "failures": (lambda x: np.nan if zlib.crc32(x.tobytes()) % 4 == 0 else wells(x), BOX, BOTH),
    "wall of failures": (lambda x: np.nan if abs(x[0]) < 0.7 else wells(x), BOX, BOTH),
    "plateau": (lambda x: min(wells(x), 0.8), BOX, BOTH),
    "unbounded": (wells, {"x0": [2, 1]}, BOTH),
    "close": (lambda x: wells(30 * x), BOX, np.divide(BOTH, 30)),
}


@pytest.mark.parametrize("name", CASES)
def test_each_optimum_is_listed_once(name):
    fun, keywords, expected = CASES[name]
    result = fepsa.multistart(fun, max_evals=300, seed=0, **keywords)
    found = sorted(optimum.x.round(2).tolist() for optimum in result.optima)
    assert found == sorted(np.round(expected, 2).tolist())


def test_units_do_not_matter():
    result = fepsa.multistart(
        lambda x: 1e-9 * wells(x * [1e6, 1e-5]),
        bounds=[(-2e-6, 2e-6), (-2e5, 2e5)],
        starts=4,
        seed=0,
    )
    assert sorted(o.x[0] for o in result.optima) == pytest.approx([-1e-6, 1e-6], rel=1e-3)


def test_a_level_valley_is_one_optimum():
    result = fepsa.multistart(lambda x: (x @ x - 1) ** 2, starts=3, seed=0, **BOX)
    assert [(optimum.flat, optimum.hits) for optimum in result.optima] == [(True, 3)]


def test_a_plateau_is_no_optimum():
    result = fepsa.multistart(lambda x: 1.0, starts=3, **WELLS)
    assert result.optima == [] and "plateau" in result.unconfirmed[0].message


def test_noisy_optima_are_listed_without_a_claim():
    rng = np.random.default_rng(0)
    result = fepsa.multistart(lambda x: wells(x) + rng.normal(0, 0.01), starts=3, **WELLS)
    assert sorted(round(optimum.x[0]) for optimum in result.optima) == [-1, 1]
    assert not any(optimum.converged for optimum in result.optima)


@pytest.mark.parametrize(
    ("tilt", "keywords"),
    [
        (0.2, {}),
        (0.2, {"method": "cma-es", "batch_size": 4, "asynchronous": True}),
        (0.0, {"within": 0}),
    ],
)
def test_under_noise_each_optimum_has_a_mean_of_fresh_draws(tilt, keywords):
    def tilted(x):
        return wells(x) + tilt * x[0]

    rng, keywords = np.random.default_rng(0), WELLS | keywords | {"noise": True, "max_evals": 700}
    result = fepsa.multistart(lambda x: tilted(x) + rng.normal(0, 0.02), **keywords)
    minima = np.sort(np.roots([4, 0, -4, tilt]))[::2]
    assert sorted(o.x[0] for o in result.optima) == pytest.approx(minima, abs=0.04)
    assert result.success and not result.unconfirmed
    for one in result.optima:
        assert one.converged and one.fun_stderr == pytest.approx(0.02 / one.draws**0.5, rel=0.5)
        assert one.fun == pytest.approx(tilted(one.x), abs=4 * one.fun_stderr)


def test_noise_alone_has_no_optimum():
    rng = np.random.default_rng(0)
    result = fepsa.multistart(lambda x: rng.normal(), noise=True, max_evals=300, **WELLS)
    assert result.optima == [] and result.unconfirmed and not result.success


def test_a_given_radius_joins_optima():
    result = fepsa.multistart(wells, [[-1.5], [1.5]], starts=2, radius=6, **WELLS)
    assert [optimum.hits for optimum in result.optima] == [2]


def test_local_searches_that_cannot_be_wanted_are_given_up():
    keywords = {"bounds": [(-0.4, 5.4), (-1, 1)], "method": "gps-filter", "starts": 6, "seed": 0}
    starts = [[k + 0.1, 0] for k in range(6)]
    every, near, best = (
        fepsa.multistart(staircase, starts, options={"step": 0.2}, **keywords | wish)
        for wish in ({}, {"within": 1.5}, {"keep": 1})
    )
    assert [len(result.optima) for result in (every, near, best)] == [6, 2, 1]
    assert best.optima[0].fun == pytest.approx(every.fun) and best.nfev < near.nfev < every.nfev


@pytest.mark.parametrize("bad", [{"keep": 0}, {"within": -1}, {"radius": 0}, {"starts": 1.5}])
def test_bad_arguments_are_named_before_any_call(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        fepsa.multistart(pytest.fail, **WELLS | bad)


def test_the_bottom_of_a_rugged_funnel_is_found():
    def rugged(x):
        return (weights * (1 - np.cos(np.outer(turned @ (x - 0.7), frequencies)))).sum()

    weights, frequencies = 0.6 ** np.arange(12), 3 ** np.arange(12)
    turned = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    start, found = np.array([0.2, 1.1, 0.3]), []

    class Deepen(fepsa.Plan):
        def search(self):
            optima = Optima(
                self.setup.space, AllOptima(self.record, self.goal.problem, None, np.inf)
            )
            optima.add(
                Optimum(Trial(np.array([rugged(start), 0, -1, *start]), 3, 0), optima.space, None)
            )
            for _ in range(2):
                found.append((yield from Funnels(self, optima, *self.methods).deepen()))

    fepsa.minimize(rugged, bounds=[(-2, 2)] * 3, method=Deepen.of("cma-es"), seed=0)
    assert min(rugged(candidate.x) for candidate in found if candidate) < 1e-6


def test_the_chance_of_more_falls_as_nothing_new_is_found():
    few, many = (fepsa.multistart(wells, max_evals=count, **WELLS) for count in (60, 600))
    assert many.chance_of_more < 0.2 < few.chance_of_more and len(many.optima) == 2
    assert (
        f"2 optima; the chance that more remain is about {many.chance_of_more:.0%}" in many.message
    )


def test_the_chance_of_more_is_high_while_optima_are_missing():
    def ripples(x):
        return (x**2 - 10 * np.cos(2 * np.pi * x)).sum()

    result = fepsa.multistart(ripples, bounds=[(-2.4, 2.4)] * 2, max_evals=500, seed=0)
    assert 3 < len(result.optima) < 25 and result.chance_of_more > 0.9


@pytest.mark.parametrize(("asynchronous", "cache"), [(False, False), (True, False), (True, True)])
def test_every_call_counts_and_no_optimum_is_doubled_by_workers(asynchronous, cache, recorded):
    keywords = {"batch_size": 5, "asynchronous": asynchronous, "cache": cache, "max_evals": 250}
    result = fepsa.multistart(fun := recorded(wells), **WELLS | keywords)
    assert len(fun.calls) == result.nfev == 250 and len(result.optima) == 2
    assert {"sample", "hill_valley"} <= set(result.history.operator)


def test_a_callback_stops_the_sampling_too():
    def sampled(best):
        return best.nfev > 150

    result = fepsa.multistart(wells, max_evals=10_000, callback=sampled, **WELLS)
    assert result.status is fepsa.Status.CALLBACK and result.nfev < 200


def test_the_command_line_lists_the_optima(fepsa_command):
    words = "solve", "himmelblau", "--max-evals", 250, "--seed", 0
    code, out, _ = fepsa_command(*words, "--keep", 2)
    assert code == 0 and "Found 2 optima" in out and out.splitlines()[-3].split()[-1] == "hits"
    answer = json.loads(fepsa_command(*words, "--multistart", "--json")[1])
    assert len(answer["optima"]) > 2 and 0 < answer["chance_of_more"] <= 1
