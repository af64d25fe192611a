"""The default method for fronts, on problems whose fronts are known."""

import itertools

import moocore
import numpy as np
import pytest
from deap.tools import mutGaussian

import fepsa
from fepsa.base.trials import Trial
from fepsa.tools.fronts import archive, axes

A, B = np.array([1, 2, -1]), np.array([2, 0, 1])
BOX, CUBE, T = [(-5, 5)] * 3, [(0, 1)] * 3, np.linspace(0, 1, 2001)
BOWLS_FRONT = np.c_[T**2, (1 - T) ** 2]


def bowls(x):
    return np.array([(x - A) @ (x - A), (x - B) @ (x - B)]) / 9


def share(values, whole):
    """Of the whole front's hypervolume, up to a tenth beyond its worst values."""
    whole = moocore.filter_dominated(whole)
    reference = whole.max(axis=0) + np.ptp(whole, axis=0) / 10
    return moocore.hypervolume(values, ref=reference) / moocore.hypervolume(whole, ref=reference)


def solve(fun, x0=None, **keywords):
    return fepsa.pareto(fun, x0, **{"max_evals": 80, "seed": 1} | keywords)


def test_it_is_the_default_and_leaves_nsga2_behind():
    ours, theirs = solve(bowls, bounds=BOX), solve(bowls, bounds=BOX, method="nsga2")
    assert share(ours.fun, BOWLS_FRONT) > 0.98 > 0.9 > share(theirs.fun, BOWLS_FRONT)


def test_units_and_offsets_do_not_matter():
    lengths, sizes, offsets = np.array([1e-7, 1, 1e7]), np.array([1e-12, 1e15]), np.array([1e-7, 0])
    front = solve(lambda x: offsets + sizes * bowls(x / lengths), 3 * lengths)
    assert share((front.fun - offsets) / sizes, BOWLS_FRONT) > 0.97


def test_decades_are_found_without_a_start():
    front = solve(lambda x: bowls(np.log10(x)), bounds=[(1e-5, 1e5)] * 3)
    assert share(front.fun, BOWLS_FRONT) > 0.97


@pytest.mark.parametrize("kind", ["inequality", "equality"])
def test_a_concave_front_on_a_constraint(kind):
    def fun(x):
        return (x[:2], [1 - x @ x]) if kind == "inequality" else (x[:2], [], [1 - x @ x])

    front = solve(fun, bounds=[(0, 1.5), (0, 1.5), (0, 1e-3)], max_evals=120)
    assert share(front.fun, np.c_[T, np.sqrt(1 - T**2)]) > 0.9


def test_every_piece_of_a_front_is_found():
    def waves(t):
        return 1 - t + 0.2 * np.sin(6 * np.pi * t)

    front = solve(lambda x: [x[0], waves(x[0]) + x[1:] @ x[1:]], bounds=CUBE, max_evals=100)
    assert share(front.fun, np.c_[T, waves(T)]) > 0.97


def test_local_fronts_are_passed():
    def rugged(x):
        ripples = ((x[1:] - 0.37) ** 2 + 0.3 * np.sin(4 * np.pi * (x[1:] - 0.37)) ** 2).sum()
        return [x[0], 1 - x[0] + 5 * ripples]

    # The best local front has less than 0.5.
    assert share(solve(rugged, bounds=CUBE, max_evals=160).fun, np.c_[T, 1 - T]) > 0.9


def test_narrow_basins_are_found_behind_wide_ones():
    def deceptive(x):
        z = 1 - np.exp(-12 * (x[1:] - [0.23, 0.41, 0.66]) ** 2)
        return [x[0], 1 - x[0] + (0.1 * z + np.sin(np.pi * z) ** 2).sum()]

    states = []
    front = solve(
        deceptive, bounds=[(0, 1)] * 4, max_evals=150, callback=lambda own: states.append(own.state)
    )
    assert share(front.fun, np.c_[T, 1 - T]) > 0.9  # one variable in a wide basin leaves 0.85
    kept = sum(map(len, axes.axes_of(states[-1]).lines.values()))
    assert kept > 0.9 * list(front.history.operator).count("axes") > 30


def walled(penalty, which):
    def fun(x):
        values = np.array([x @ x, (x - 1) @ (x - 1)])
        values[which] = penalty(x) if x[0] + x[1] < 0.6 else values[which]
        return values

    return fun


@pytest.mark.parametrize(
    ("penalty", "which"),
    [(lambda x: 1e10, 1), (lambda x: 1e8 * (1 + x @ x), 0), (lambda x: 1.7e308, [0, 1])],
)
def test_a_penalty_value_does_as_well_as_a_failure(penalty, which):
    """The whole front has 9.17, and with one end lost it has less than 8.2."""
    front = solve(walled(penalty, which), bounds=[(-2, 3)] * 3)
    assert front.hypervolume([3.3, 3.3]) > 8.9
    assert ("huge objective value" in front.message) == (front.fun.max() > 1e7)


def test_a_small_region_without_the_penalty_is_found():
    front = solve(lambda x: [x @ x, -x[0] if x.min() > 1 else 1e10], bounds=BOX, max_evals=120)
    assert front.fun[:, 1].min() < -4.5


def test_a_verdict_on_a_penalty_is_revised():
    known = archive.FrontArchive()

    def front_after(*values):
        for fs in values:
            known.add(Trial(np.array([fs[0], 0, fs[1], len(known.trials), 0.0]), 1, 0, 2), 1.0)
        return sorted(known.front.tolist())

    assert front_after([0, 1e4], [2, 2]) == [0, 1]
    assert front_after([3, 1]) == [1, 2] and known.extent[1] < 10
    assert front_after([1, 150]) == [0, 1, 2, 3] and not known.trials.failed.any()


def test_constraints_may_first_appear_after_many_failures():
    calls = itertools.count()
    front = solve(lambda x: None if next(calls) < 12 else (bowls(x), [x[0] - 3]), bounds=BOX)
    assert share(front.fun, BOWLS_FRONT) > 0.95


@pytest.mark.parametrize("order", [1, -1])
def test_an_endless_front_is_called_unbounded(order):
    front = solve(lambda x: [x @ x, x[0]][::order], [1], max_evals=400)
    assert front.status is fepsa.Status.UNBOUNDED and "Add bounds" in front.message


def test_batches_are_full_and_name_each_points_arm():
    optimizer, sizes = fepsa.Optimizer(objectives=2, bounds=BOX, batch_size=6, seed=1), []
    for _ in range(14):
        optimizer.tell(points := optimizer.ask(), list(map(bowls, points)))
        sizes.append(len(points))
    front = optimizer.result()
    assert np.mean(sizes) > 5.5 and share(front.fun, BOWLS_FRONT) > 0.97
    assert {"models", "population", "axes"} < set(front.history.operator)


def test_a_long_run_forgets_but_its_front_does_not(monkeypatch):
    monkeypatch.setattr(archive, "CAPACITY", 30)
    monkeypatch.setattr(archive, "KEPT", 20)
    known = []

    def count(front):
        known.append(len(archive.archive_of(front.state).trials))

    front = solve(bowls, bounds=BOX, callback=count)
    assert max(known) <= 30 < len(front.x) and share(front.fun, BOWLS_FRONT) > 0.95


def test_an_operator_of_deaps_can_join_and_arms_can_go():
    toolbox = fepsa.strategies.fepsa_pareto(shares={"population": 0, "blend": 2})
    mutation = fepsa.tools.deap_search(mutGaussian, count=1, mu=0, sigma=0.1, indpb=1)
    toolbox.register("search", fepsa.tools.in_turn(toolbox.search, mutation))
    operators = set(solve(bowls, bounds=BOX, method=toolbox, max_evals=30).history.operator)
    assert {"mutGaussian", "models"} < operators and "population" not in operators


@pytest.mark.parametrize(
    ("shares", "message"),
    [({"modls": 1}, "models"), ({"axes": -1}, r"shares\['axes'\]"), ({"axes": np.inf}, "finite")],
)
def test_wrong_shares_are_refused(shares, message):
    with pytest.raises(ValueError, match=message):
        solve(pytest.fail, bounds=BOX, options={"shares": shares})
