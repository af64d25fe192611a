import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fepsa
from fepsa import Choice, Integer, Real

# strength and price; the strong steel pays only once the beam is thinner
STEELS = {"mild": (1, 1.0), "strong": (4, 2.0), "exotic": (5, 6.0)}
COATS = {"paint": (0.2, 0.5), "zinc": (0.0, 2.0)}  # its price, and the length that it favours
VARIABLES = {
    "steel": Choice(list(STEELS)),
    "coat": Choice(list(COATS)),
    "width": Real(0.1, 5),
    "length": Real(0, 3),
}
TRAP = {"steel": "mild", "coat": "paint", "width": 2.0, "length": 0.5}
BEST = {"steel": "strong", "coat": "zinc", "width": 0.5, "length": 2.0}


def beam(p):
    (strength, price), (fee, length) = STEELS[p["steel"]], COATS[p["coat"]]
    return price * p["width"] + fee + (p["length"] - length) ** 2, [2 - strength * p["width"]]


def run(x0=None, fun=beam, **keywords):
    return fepsa.minimize(fun, x0, **{"variables": VARIABLES, "seed": 0} | keywords)


def test_a_change_that_pays_only_after_a_descent_is_found():
    result = run(TRAP)
    assert result.success and result.params == pytest.approx(BEST, abs=1e-4)


def test_every_method_takes_choices(method, counted):
    toolbox = fepsa.strategies.METHODS[method]()
    toolbox.register("adapt", adapt := counted(toolbox.adapt))
    result = run(TRAP, method=toolbox, max_evals=1500, target=1.05)
    assert adapt.calls > 1
    assert result.status is fepsa.Status.TARGET and result.params["steel"] == "strong"


def test_the_order_of_listing_changes_nothing():
    reverse = {"steel": Choice(list(STEELS)[::-1]), "coat": Choice(list(COATS)[::-1])}
    one, other = (run(variables=v, max_evals=60) for v in (VARIABLES, VARIABLES | reverse))
    assert one.history.params == other.history.params


@pytest.mark.parametrize("budget", [1, 20, 45, 70, 160])
def test_success_waits_for_the_neighbours_descents(budget):
    result = run(TRAP, max_evals=budget)
    assert result.nfev == budget and result.fun == result.history.best_so_far()[-1]
    assert not result.success or result.fun == pytest.approx(1, abs=1e-4)
    assert result.success or budget < 160


def test_a_confirmed_point_is_no_success_while_a_neighbour_is_untried():
    variables = {"kind": Choice(range(200)), "y": Integer(0, 1)}
    result = run(
        {"kind": 0, "y": 0}, lambda p: p["kind"] + p["y"], variables=variables, max_evals=30
    )
    assert result.fun == 0 and not result.success and "not been searched" in result.message


@pytest.mark.parametrize("extra", [{}, {"k": Choice([1, 2, 7], ordered=True)}])
def test_a_finite_space_is_tried_once_and_then_the_run_stops(extra, recorded):
    variables = {"a": Choice(["x", "y", "z"]), "b": Choice([None, True])} | extra
    fun = recorded(lambda p: float(p != {"a": "y", "b": None} | dict.fromkeys(extra, 7)))
    result = run(fun=fun, variables=variables, max_evals=1000)
    assert result.status is fepsa.Status.EXHAUSTED and result.success and result.fun == 0
    assert len({repr(call) for call in fun.calls}) == len(fun.calls) == 6 * 3 ** len(extra)


def test_many_choices_alone_are_searched_without_enumeration():
    prices = np.random.default_rng(0).random((8, 5))
    variables = {f"part {k}": Choice(range(5)) for k in range(8)}
    result = run(fun=lambda p: sum(prices[range(8), list(p.values())]), variables=variables)
    assert result.success and result.fun == pytest.approx(prices.min(axis=1).sum())
    assert result.nfev < 400


def test_choices_that_always_fail_are_left_behind():
    result = run(TRAP, lambda p: beam(p) if p["steel"] == "strong" else None, max_evals=250)
    assert result.params == pytest.approx(BEST, abs=1e-3)
    hopeless = run(fun=lambda p: None)
    assert not hopeless.success and "failed" in hopeless.message


def test_an_infeasible_problem_says_so():
    result = run(fun=lambda p: (p["width"], [len(p["steel"]) + p["length"]]))
    assert not result.feasible and not result.success and result.params["steel"] == "mild"


@pytest.mark.parametrize("batch_size", [None, 4])
def test_ask_and_tell_trade_dicts_and_match_minimize(batch_size):
    keywords = {"variables": VARIABLES, "max_evals": 50, "seed": 0, "batch_size": batch_size}
    optimizer = fepsa.Optimizer(TRAP, **keywords)
    wrong = [point | {"steel": "exotic", "width": 4.9} for point in optimizer.ask()]
    with pytest.raises(ValueError, match=r"'steel': 'exotic'.* not one of ask's"):
        optimizer.tell(wrong, [0] * len(wrong))
    while not optimizer.done:
        points = optimizer.ask()[::-1]
        optimizer.tell(points, list(map(beam, points)))
    assert optimizer.result().history.params == run(TRAP, **keywords).history.params


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_descend_in_several_combinations_at_once(asynchronous):
    with ThreadPoolExecutor(4) as pool:
        result = run(TRAP, workers=pool, asynchronous=asynchronous, max_evals=600, target=1.001)
    assert result.status is fepsa.Status.TARGET
    assert len({(p["steel"], p["coat"]) for p in result.history.params[:8]}) > 1


def test_a_callback_stops_the_run():
    result = run(callback=lambda best: best.nfev > 30)
    assert result.status is fepsa.Status.CALLBACK and result.nfev < 45


def test_multistart_lists_the_optimum_of_each_combination():
    result = fepsa.multistart(beam, variables=VARIABLES, starts=8, seed=0)
    found = [(one.params["steel"], one.params["coat"]) for one in result.optima]
    assert sorted(found) == sorted(itertools.product(STEELS, COATS))
    assert result.success and result.optima[0].params == pytest.approx(BEST, abs=1e-3)
    hasty = fepsa.multistart(beam, TRAP, variables=VARIABLES, starts=1, seed=0)
    assert hasty.optima[0].converged and not hasty.success and hasty.chance_of_more == 1


def test_multistart_ranks_choices_that_stand_alone():
    variables = {"word": Choice(["three", "a", "to", "none"])}
    result = fepsa.multistart(lambda p: len(p["word"]), variables=variables, keep=2, seed=0)
    assert [one.params["word"] for one in result.optima] == ["a", "to"]


def test_the_callback_is_called_during_a_long_poll():
    variables, counts = {name: fepsa.Choice(list(range(30))) for name in "abcd"}, [0]

    def callback(best):
        counts.append(best.nfev)
        return best.nfev > 200

    fepsa.minimize(lambda p: sum(p.values()), variables=variables, callback=callback, seed=0)
    assert 200 < counts[-1] < 220 and np.diff(counts).max() < 16


def test_islands_search_the_choices_and_share_what_they_find():
    result = fepsa.islands(
        beam, TRAP, variables=VARIABLES, methods=["fepsa", "mads-pb"], seed=0, max_evals=500
    )
    assert result.success and result.params == pytest.approx(BEST, abs=1e-3)
    assert all(
        island.immigrants and island.params["steel"] == BEST["steel"] for island in result.islands
    )
