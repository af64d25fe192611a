"""Ask and tell as labs and batch queues work."""

import contextlib
import errno
import io
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fepsa
from fepsa import Choice, Integer, Optimizer, Real, Status

B = [(-5, 5)] * 2
STORED = Path(__file__).parents[1] / "data/journal-v3-pending.jsonl"


def bowl(x):
    return float(((np.asarray(x, dtype=float) - 1) ** 2).sum())


def begin(**keywords):
    return Optimizer([0, 0], **{"bounds": B, "max_evals": 50, "seed": 0} | keywords)


def tell(optimizer, points, fun=bowl):
    optimizer.tell(points, list(map(fun, points)))


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.jsonl"


def through_text(x):
    np.savetxt(file := io.StringIO(), x, fmt="%.15g")
    return np.loadtxt(io.StringIO(file.getvalue()), ndmin=2)


@pytest.mark.parametrize("count", [None, 4])
@pytest.mark.parametrize("rounded", [through_text, np.float32, lambda x: x.round(4)])
def test_a_rounded_point_settles_its_own_and_is_recorded_as_told(rounded, count):
    optimizer, told = begin(), []
    while not optimizer.done:
        tell(optimizer, points := rounded(optimizer.ask(count))[::-1])
        told += points.tolist()
    result = optimizer.result()
    assert sorted(result.history.x.tolist()) == sorted(told) and len(told) == 50
    assert result.fun == bowl(result.x) < 1e-3


def test_no_success_rests_on_rounded_or_dropped_probes():
    def end(settle):
        optimizer = begin(max_evals=None)
        while not optimizer.done:
            settle(optimizer, optimizer.ask())
        return optimizer.result()

    def drop_the_descent(optimizer, points):  # as if a constraint held x at 0.5
        optimizer.drop(points[points[:, 0] > 0.5])
        tell(optimizer, points[points[:, 0] <= 0.5])

    assert end(lambda optimizer, x: tell(optimizer, through_text(x))).success
    for settle in (lambda optimizer, x: tell(optimizer, x.round(4)), drop_the_descent):
        result = end(settle)
        assert not result.success and result.status is Status.UNVERIFIED
    assert result.x[0] <= 0.5 and not result.history.failed.any()


def test_a_rounding_keeps_to_the_space():
    optimizer = Optimizer([0.1, 0.3], bounds=[(0, 0.1), (0, 1)], granularity=[0, 0.1])
    tell(optimizer, np.float32(optimizer.ask()))
    assert optimizer.result().x.tolist() == [0.1, 0.3]
    mixture = LinearConstraint([[1, 1, 1]], 1, 1)
    optimizer = Optimizer([1 / 3] * 3, bounds=[(0, 1)] * 3, constraints=mixture)
    with pytest.raises(ValueError, match="breaks the linear constraints"):
        tell(optimizer, optimizer.ask().round(2))
    tell(optimizer, [[0.33, 0.33, 0.34]])
    assert optimizer.result().x.tolist() == [0.33, 0.33, 0.34]


def test_a_batch_told_in_parts_is_the_run_of_minimize():
    optimizer = begin(batch_size=4)
    assert optimizer.pending.shape == (0, 2)
    while not optimizer.done:
        points = optimizer.ask()
        tell(optimizer, points[-1:])
        assert np.array_equal(optimizer.pending, points[:-1])
    whole = fepsa.minimize(bowl, [0, 0], bounds=B, max_evals=50, seed=0, batch_size=4)
    assert np.array_equal(optimizer.result().history.x, whole.history.x)


def test_every_method_gives_more_points_whatever_is_pending(method):
    optimizer = begin(method=method, max_evals=60)
    points = np.vstack([optimizer.ask(count) for count in (1, 3, 8)])
    assert len(np.unique(points, axis=0)) == 12 and np.array_equal(optimizer.pending, points)
    optimizer.drop(points[4:])
    while not optimizer.done:
        left = 60 - optimizer.result().nfev - len(optimizer.pending)
        assert len(optimizer.ask(2)) == min(2, left)
        tell(optimizer, optimizer.pending[:2][::-1])
    history = optimizer.result().history
    assert len(np.unique(history.x, axis=0)) == 60 and history.f.min() < history.f[:4].min()


def test_a_small_grid_is_given_once_and_a_run_without_a_budget_ends():
    optimizer = Optimizer(bounds=[(0, 2)] * 2, integrality=[1, 1], seed=0)
    assert len(np.unique(optimizer.ask(20), axis=0)) == len(optimizer.pending) == 9
    tell(optimizer, optimizer.pending)
    assert optimizer.done and optimizer.result().status is Status.EXHAUSTED
    optimizer = begin(max_evals=None)
    while not optimizer.done:
        optimizer.ask(3)
        tell(optimizer, optimizer.pending[:3] if len(optimizer.pending) != 3 else [])
        tell(optimizer, optimizer.pending if len(optimizer.pending) == 3 else [])
    assert optimizer.result().success and optimizer.result().fun < 1e-10


@pytest.mark.parametrize("count", [None, 3])
def test_an_added_point_counts_and_leads_the_search(count):
    def two_basins(x):
        return min(bowl(x), 10 * bowl(x + 5) - 5)

    optimizer = begin(method="mads-pb", max_evals=40)
    for _ in range(2):
        optimizer.add([[0, 0], [-3.6, -4]], [2, two_basins(np.array([-3.6, -4]))])
    assert optimizer.result().nfev == 2
    while not optimizer.done:
        tell(optimizer, optimizer.ask(count), two_basins)
    history = optimizer.result().history
    assert len(np.unique(history.x, axis=0)) == 40 and history.f.min() < history.f[1]
    assert history.operator[:2].tolist() == ["added"] * 2


@pytest.mark.parametrize(
    ("point", "complaint"),
    [
        ([6, 0], r"x\[0\] = 6 is outside its bounds"),
        ([np.nan, 0], "nan is outside"),
        ([0, 0.5], "off its grid"),
        ([2, 2], "breaks the linear constraints"),
        ([1, 1], "another value already"),
    ],
)
def test_a_wrong_point_is_named_and_none_is_added(point, complaint):
    optimizer = begin(integrality=[0, 1], constraints=LinearConstraint([[1, 1]], -np.inf, 3))
    with pytest.raises(ValueError, match=complaint):
        optimizer.add([[1, 1], point], [0, 1])
    assert optimizer.result().nfev == 0


def test_a_wrong_call_changes_nothing():
    optimizer = begin()
    points = optimizer.ask(3)
    for wrong in ([points[0], points[0]], [points[0], points[1] + 0.4]):
        with pytest.raises(ValueError, match="not one of ask's points"):
            tell(optimizer, wrong)
        with pytest.raises(ValueError, match="not one of ask's points"):
            optimizer.drop(wrong)
    with pytest.raises(ValueError, match="count must be at least 1"):
        optimizer.ask(0)
    with pytest.raises(TypeError, match="journal="):
        pickle.dumps(optimizer)
    assert np.array_equal(optimizer.pending, points) and optimizer.result().nfev == 0


def test_barred_points_are_replaced():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 4, keep_feasible=True)
    points = begin(constraints=disc, method="de").ask(4)
    assert len(points) == 4 and (np.linalg.norm(points, axis=1) <= 2).all()


def test_the_seed_and_a_batch_outlast_the_process(journal):
    first = begin(journal=journal, batch_size=4, seed=None)
    points, seed = first.ask(), first.result().seed
    first.close()
    second = begin(journal=journal, batch_size=4, seed=None)
    assert np.array_equal(second.pending, points) and second.result().seed == seed
    tell(second, points)
    second.close()
    assert np.array_equal(fepsa.load(journal).history.x, points)


@pytest.mark.parametrize(
    ("keywords", "counted"),
    [
        ({"batch_size": 3}, False),
        ({"batch_size": 3}, True),
        ({"method": "cma-es", "noise": True}, True),
        ({"objectives": 2}, True),
        ({"objectives": 2, "noise": True, "method": "nsga2"}, True),
    ],
)
def test_a_run_over_several_processes_is_the_unbroken_one(keywords, counted, journal):
    variables = {"u": Real(-5, 5), "k": Integer(-5, 5), "c": Choice(["a", "b"])}
    keywords = keywords | {"variables": variables, "max_evals": 30, "seed": 1}

    def run(journal):
        rng, optimizer = np.random.default_rng(0), Optimizer(**keywords, journal=journal)

        def fun(p):
            f = bowl([p["u"], p["k"]]) + (p["c"] == "a") + rng.normal() * ("noise" in keywords)
            return [f, p["u"] ** 2] if "objectives" in keywords else f

        step = 0
        while not optimizer.done:
            optimizer.ask(4 if counted and (step > 1) else None)
            if (step := step + 1) % 3 == 0 and journal:
                optimizer.close()
                optimizer = Optimizer(**keywords, journal=journal)
            if step == 4:
                optimizer.drop(optimizer.pending[0])
                optimizer.add(own := {"u": 0.7, "k": 2, "c": "b"}, [fun(own)])
            tell(optimizer, [p | {"u": round(p["u"], 5)} for p in optimizer.pending[::-2]], fun)
        return optimizer.result().history

    whole, broken = run(None), run(journal)
    assert broken.params == whole.params == fepsa.load(journal).history.params
    assert len(whole) == 30 and np.array_equal(broken.f, whole.f)
    assert np.array_equal(fepsa.load(journal).history.parents[:, 0], whole.parents[:, 0])


def test_another_method_keeps_the_pending_points_and_restarts_once(journal):
    with contextlib.closing(begin(journal=journal)) as optimizer:
        tell(optimizer, optimizer.ask(6)[:4])
        pending = optimizer.pending
    for _ in range(4):
        with contextlib.closing(begin(journal=journal, method="mads-pb")) as optimizer:
            assert np.array_equal(optimizer.pending, pending)
            tell(optimizer, pending)
            pending = optimizer.ask(3)
    assert journal.read_text().count('"restart": true') == 2
    assert len(np.unique(fepsa.load(journal).history.x, axis=0)) == 15


def test_minimize_and_a_user_take_turns_on_a_journal(journal, recorded):
    fun, keywords = recorded(bowl), {"bounds": B, "journal": journal, "seed": 0}
    fepsa.minimize(fun, [0, 0], **keywords, max_evals=5)
    for budget, spent in ((15, 5), (25, 15)):
        with contextlib.closing(begin(journal=journal)) as optimizer:
            assert optimizer.result().nfev == spent
            tell(optimizer, optimizer.ask(4), fun)
        assert fepsa.minimize(fun, [0, 0], **keywords, max_evals=budget).nfev == budget
    assert len(fun.calls) == len(np.unique(fun.points, axis=0)) == 25


def test_an_ask_that_met_a_full_disk_gave_no_point(journal, monkeypatch):
    def write(handle, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    with contextlib.closing(begin(journal=journal)) as optimizer:
        optimizer.ask(2)
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(os, "write", write)
            optimizer.ask(3)
        optimizer.ask(1)
        points = optimizer.pending
    with contextlib.closing(begin(journal=journal)) as optimizer:
        assert np.array_equal(optimizer.pending, points) and len(points) == 3


def test_the_stored_journal_has_its_pending_points(journal):
    shutil.copy(STORED, journal)
    with contextlib.closing(begin(journal=journal, seed=None)) as optimizer:
        assert optimizer.pending.tolist() == [[-1.0, 0.0], [0.5, 0.0]]
        assert optimizer.result().history.x.tolist() == [
            [0.0, 0.0],
            [1.0, 0.0],
            [0.0, -1.0],
            [2.0, 1.0],
        ]
        tell(optimizer, optimizer.pending)
        assert len(optimizer.ask(2)) == 2
    assert fepsa.load(journal).nfev == 6 and fepsa.load(STORED).nfev == 4
