"""What holds for every method in FRONT_METHODS, whatever the problem."""

import itertools
import math
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fepsa


def test_the_front_is_the_undominated_of_the_calls_within_budget_and_bounds(
    search, bowls, recorded, undominated
):
    front = search(fun := recorded(bowls), [2, -1], max_evals=53)
    history = front.history
    assert front.nfev == len(fun.calls) == 53 and front.status is fepsa.Status.BUDGET
    assert np.array_equal(fun.points, history.x) and history.x[0].tolist() == [2, -1]
    assert (
        history.x.min() >= -1 and history.x.max() <= 2 and len(np.unique(history.x, axis=0)) == 53
    )
    assert np.array_equal(front.fun, undominated(history.f[history.g[:, 0] <= 1e-8]))
    assert [bowls(x) for x in front.x] == list(zip(front.fun.tolist(), front.g.tolist()))
    assert front.feasible and front.maxcv <= 1e-8 and "success" not in front


def test_a_drawn_seed_repeats_the_run(search):
    first = search(seed=None, max_evals=30)
    assert np.array_equal(search(seed=first.seed, max_evals=30).history.x, first.history.x)


@pytest.mark.parametrize("objectives", [3, 15])
def test_more_objectives(search, undominated, objectives):
    corners = np.random.default_rng(0).random((objectives, 2))
    front = search(lambda x: ((x - corners) ** 2).sum(axis=1), objectives=objectives)
    assert front.fun.shape[1] == objectives and front.hypervolume() > 0
    assert np.array_equal(front.fun, undominated(front.history.f))


def test_scipys_constraints(search):
    linear = LinearConstraint([[1, 1]], ub=1.5)
    front = search(constraints=[linear, NonlinearConstraint(lambda x: x[1], 0.1, np.inf)])
    assert front.history.x.sum(axis=1).max() <= 1.5 + 1e-9
    assert front.feasible and front.g.shape[1] == 2 and (front.x >= [0.2 - 1e-8, 0.1 - 1e-8]).all()


@pytest.mark.parametrize("how", ["closed", "keep_feasible", "no objectives"])
def test_a_run_finds_its_way_from_behind_a_barrier(search, how):
    def excess(x):
        return (x - 1) @ (x - 1) - 0.02

    def fun(x):
        assert how != "keep_feasible" or excess(x) <= 1e-8
        return None if how == "no objectives" and excess(x) > 0 else x, [excess(x)]

    barrier = NonlinearConstraint(excess, -np.inf, 0, keep_feasible=True)
    stated = {"closed": {"closed": [0]}, "keep_feasible": {"constraints": barrier}}.get(how, {})
    front = search(fun, [-1, -1], max_evals=130, callback=lambda front: len(front.x) > 2, **stated)
    assert front.feasible and len(front.x) > 1 and max(map(excess, front.x)) <= 1e-8


def test_an_equality(search):
    front = search(lambda x: (x**2, [], [x.sum() - 1]), equality_tol=0.1)
    assert front.feasible and front.h.shape == (len(front.x), 1)
    assert np.abs(front.x.sum(axis=1) - 1).max() <= 0.1


def test_failures_of_every_kind_stay_off_the_front(search, bowls):
    kinds = [None, math.nan, (None, [0]), ([-9, math.nan], [0]), ([-9, -math.inf], [0])]
    faults, calls = itertools.cycle([*kinds, [-9, None], "raise"]), itertools.count()

    def fun(x):
        if next(calls) % 3:
            return bowls(x)
        return 1 / 0 if (fault := next(faults)) == "raise" else fault

    front = search(fun, on_error="skip")
    assert front.history.failed.tolist() == [k % 3 == 0 for k in range(40)]
    assert front.feasible and front.fun.min() >= 0
    assert any("ZeroDivisionError" in note for note in front.history.notes.values())


def test_retries_and_timeouts(search, bowls):
    calls = []

    def works_the_second_time(x):
        calls.append(x.tolist())
        return bowls(x) if calls.count(x.tolist()) == 2 else None

    front = search(works_the_second_time, retries=1, max_evals=10)
    assert len(calls) == 20 and not front.history.failed.any()
    slow = fepsa.Program(
        ["sh", "-c", 'grep -q "^2 " "$0" && sleep 9; cat "$0"'], "objective objective", timeout=0.3
    )
    began, front = time.monotonic(), search(slow, [[2, 0], [0, 1]], max_evals=2)
    assert "timed out" in front.history.notes[0] and time.monotonic() < began + 8
    assert front.fun.tolist() == [[0, 1]]


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_carries_the_front_so_far(search, bowls, undominated, kind):
    calls = itertools.count()

    def fun(x):
        if next(calls) == 27:
            raise kind
        return bowls(x)

    with pytest.raises(kind) as caught:
        search(fun)
    front = caught.value.result
    assert front.nfev == 27 and front.status.name in ("INTERRUPTED", "ERROR")
    assert np.array_equal(front.fun, undominated(front.history.f[front.history.violation == 0]))


def test_without_a_feasible_point_it_gives_the_least_violating(search):
    front = search(lambda x: (x, [1 + x @ x]))
    assert not front.feasible and "No feasible point" in front.message and front.hypervolume() == 0
    assert front.x.shape == (1, 2) and front.maxcv == front.history.g.min()


def test_when_every_call_fails_it_says_why(search):
    front = search(lambda x: 1 / 0, on_error="skip")
    assert "All 40 evaluations failed. The first reason: ZeroDivision" in front.message
    assert front.x.shape == front.fun.shape == (0, 2) and not front.feasible
    assert front.hypervolume() == 0 and "failed" in repr(front)


def test_a_small_grid_is_exhausted_and_gives_the_whole_front(search, bowls):
    front = search(lambda x: None if x[0] == x[1] == 2 else bowls(x), integrality=[1, 1])
    assert front.status is fepsa.Status.EXHAUSTED and front.nfev == 16
    assert front.fun.tolist() == [[1, 1], [2, 0]]
    assert "the whole front, but for 1 that failed" in front.message


def test_fixed_variables(search):
    assert search(bounds=[(1, 1), (2, 2)]).fun.tolist() == [[5, 1]]
    assert set(search(bounds=[(1, 1), (-1, 2)], max_evals=25).history.x[:, 0]) == {1}


def test_named_variables(search):
    def fun(p):
        return [p["rate"] * p["posts"] * p["size"], 1 / (p["rate"] * p["size"]) + 1 / p["posts"]]

    variables = {"rate": fepsa.Real(1e-3, 1, log=True), "posts": fepsa.Integer(2, 12)}
    front = search(fun, variables=variables | {"size": fepsa.Choice([20, 25, 32], ordered=True)})
    assert list(map(fun, front.params)) == front.fun.tolist() and "rate, posts" in repr(front)
    assert all(type(p["posts"]) is int and p["size"] in (20, 25, 32) for p in front.history.params)


ALLOYS = {"cheap": (0, 0.6), "poor": (1, 1), "light": (0.6, 0), "worse": (1.5, 0.8)}


def alloyed(p):
    cost, mass = ALLOYS[p["alloy"]]
    return [cost + p.get("t", 0) ** 2, mass + (p.get("t", 0) - 1) ** 2]


@pytest.mark.parametrize("how", [{}, {"batch_size": 3}, {"workers": 1, "asynchronous": True}])
def test_unordered_choices_share_a_front(search, how):
    variables = {"alloy": fepsa.Choice(list(ALLOYS)), "t": fepsa.Real(0, 1)}
    front = search(alloyed, {"alloy": "worse", "t": 0.5}, variables=variables, max_evals=80, **how)
    assert front.nfev == 80 and {p["alloy"] for p in front.params} == {"cheap", "light"}
    tried = [p["alloy"] for p in front.history.params]
    assert tried[0] == "worse" and tried.count("cheap") + tried.count("light") > 40


def test_choices_alone_are_exhausted_and_a_run_with_choices_resumes(search, recorded, tmp_path):
    variables = {"alloy": fepsa.Choice(list(ALLOYS))}
    front = search(alloyed, variables=variables)
    assert front.status is fepsa.Status.EXHAUSTED and front.nfev == 4 and len(front.x) == 2
    stated = {"variables": variables | {"t": fepsa.Real(0, 1)}}
    search(alloyed, max_evals=25, journal=tmp_path / "run.jsonl", **stated)
    resumed = search(fun := recorded(alloyed), journal=tmp_path / "run.jsonl", **stated)
    assert len(fun.calls) == 15
    assert np.array_equal(resumed.history.x, search(alloyed, **stated).history.x)


def test_objectives_that_agree_or_never_change_give_one_point(search):
    assert len(search(lambda x: [x @ x, 2 * x @ x]).x) == 1
    assert search(lambda x: [1, 2]).fun.tolist() == [[1, 2]]
