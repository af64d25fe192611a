"""Known points: those of another problem are refused, and unchecked ones are never the answer."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from deap.tools import HallOfFame
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fepsa
from fepsa import Choice, Real

B = [(-5, 5)] * 2
VERSION_3 = Path(__file__).parents[1] / "data" / "journal-v3.jsonl"


def run(fun, driver=fepsa.minimize, **keywords):
    return driver(fun, **{"x0": [0, 0], "bounds": B, "max_evals": 60, "seed": 0} | keywords)


def bowl(x, a=3):
    return (x[0] - a) ** 2 + (x[1] - a) ** 2 + a


def total(x):
    return x[0] + x[1]


def at_most(limit):
    return {"constraints": NonlinearConstraint(total, -np.inf, limit)}


def repeats(result, earlier):
    return len({*map(tuple, result.history.x)} & {*map(tuple, earlier.history.x)})


@pytest.fixture(params=["result", "journal"])
def earlier(request, tmp_path):
    """Makes a run, and gives it in either of the forms that `known` takes."""

    def source(fun, driver=fepsa.minimize, **keywords):
        journal = tmp_path / "earlier.jsonl" if request.param == "journal" else None
        result = run(fun, driver, journal=journal, **keywords)
        return journal or result

    return source


@pytest.mark.parametrize(
    ("before", "after", "complaint"),
    [
        ({"args": (1,)}, {"args": (3,)}, r"args\[0\] has changed"),
        ({"args": (1,)}, {}, r"args\[0\] has changed"),
        (at_most(4), at_most(2), "limits of its constraints are .*4.*not .*2"),
        ({}, at_most(2), "limits of its constraints"),
        ({}, at_most(2) | {"target": 4}, "limits of its constraints"),
        ({"names": ["a", "b"]}, {"names": ["b", "c"]}, "has the variables"),
        ({"args": (1,), "noise": True}, {"args": (3,), "noise": True}, r"args\[0\] has changed"),
    ],
)
def test_points_of_another_problem_are_refused(earlier, recorded, before, after, complaint):
    known, fun = earlier(bowl, **before, max_evals=20), recorded(bowl)
    with pytest.raises(ValueError, match=f"^known.*{complaint}"):
        run(fun, **after, known=known)
    assert not fun.calls


def test_a_program_in_the_other_direction_is_judged_anew(earlier):
    up, down = (fepsa.Program(["awk", "{print $1+10}"], maximize=way) for way in (True, False))
    stated = {"x0": [0.1], "bounds": [(0, 1)], "max_evals": 3}
    result = run(down, **stated | {"x0": [0.9], "max_evals": 1}, known=earlier(up, **stated))
    assert result.x[0] <= 0.1 and result.fun == pytest.approx(result.x[0] + 10)
    assert "known" not in result.history.operator


@pytest.mark.parametrize("edited", ["sim.sh", "shift.txt"])
def test_a_program_is_checked_again_once_its_files_are_edited(earlier, tmp_path, edited):
    (tmp_path / "shift.txt").write_text("2")
    (tmp_path / "sim.sh").write_text("awk -v s=$(cat shift.txt) '{print $1 + s + 2}' $1")
    program = fepsa.Program("sh sim.sh", folder=tmp_path)
    stated = {"x0": [0], "bounds": [(0, 1)], "max_evals": 2}
    known = earlier(program, **stated)
    assert "known" not in run(program, **stated, known=known).history.operator
    (tmp_path / edited).write_text((tmp_path / edited).read_text().replace("2", "20"))
    assert run(program, **stated, known=known).fun == 22


def test_columns_are_matched_by_name(earlier):
    known = earlier(lambda x: (x[0] - 1) ** 2 + (x[1] - 4) ** 2, names=["a", "b"])
    swapped = run(
        lambda x: (x[1] - 1) ** 2 + (x[0] - 4) ** 2, names=["b", "a"], known=known, max_evals=1
    )
    assert swapped.x == pytest.approx([4, 1]) and swapped.fun < 1e-12


def test_names_that_move_while_the_function_stays_do_not_move_its_values(earlier):
    def fun(x):
        return (x[0] - 1) ** 2 + (x[1] - 4) ** 2

    result = run(fun, names=["b", "a"], known=earlier(fun, names=["a", "b"]))
    assert result.x == pytest.approx([1, 4]) and "set aside" in result.message


@pytest.mark.parametrize(
    "change",
    [{}, {"bounds": [(-6, 6)] * 2}, {"constraints": LinearConstraint([[1, 1]], ub=20)}],
)
def test_points_of_the_same_function_are_free(earlier, change):
    first = run(bowl, max_evals=30)
    result = run(bowl, **change, known=earlier(bowl, max_evals=30), max_evals=10)
    assert result.fun <= first.fun and not repeats(result, first)


def test_a_pickled_result_is_still_trusted():
    first = run(bowl, max_evals=20)
    assert run(bowl, known=pickle.loads(pickle.dumps(first)), target=first.fun).nfev == 0


def test_a_changed_function_gets_its_own_answer(solve):
    known = run(lambda x: bowl(x, 1))
    result = solve(bowl, [0, 0], bounds=B, known=known, max_evals=30)
    assert result.fun == bowl(result.x) and result.history.operator[0] == "known"
    assert "at x = [1, 1], known has f = 1, but a call gave f = 11" in result.message


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"target": 3.001},
        {"batch_size": 4},
        {"workers": ThreadPoolExecutor(2), "asynchronous": True},
        {"driver": fepsa.multistart, "max_evals": 150},
        {"driver": fepsa.islands, "methods": ["de", "mads-pb"], "max_evals": 150},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_false_arrays_are_never_the_answer(keywords):
    result = run(bowl, known=([[1, 1], [2, 1], [0, 4]], [-9, -8, -7]), **keywords)
    assert result.fun == bowl(result.x) < 4 and "set aside" in result.message


def test_a_function_that_agrees_only_at_the_best_point_is_minimised_anew():
    def tilted(x):
        return bowl(x) + (x[0] - first.x[0])

    first = run(bowl)
    result = run(tilted, known=first, max_evals=150)
    assert result.x == pytest.approx([2.5, 3], abs=1e-4) and "set aside" not in result.message


def test_a_constraint_that_the_function_now_returns_is_kept():
    result = run(lambda x: (bowl(x), [total(x) - 2]), known=run(bowl), target=4)
    assert result.x == pytest.approx([1, 1], abs=1e-4) and result.status != fepsa.Status.TARGET
    assert "but a call gave f = 3 and g = [4]" in result.message


def test_true_arrays_cost_one_call_and_guide_the_search():
    x = np.random.default_rng(0).uniform(2.5, 3.5, (30, 2))
    f = [*map(bowl, x)]
    result = run(bowl, known=(x, f), max_evals=20)
    assert result.history.x[0].tolist() == x[np.argmin(f)].tolist()
    assert result.fun < 3 + 1e-8 and "known" not in result.message


def test_a_false_value_behind_a_true_one_is_not_reported():
    hall = HallOfFame(30)
    known = [[3, 3], [0.5, 0.25]], [3, 3.5]
    result = run(bowl, method="de", known=known, halloffame=hall, max_evals=40)
    assert result.fun == 3 and all(one.fitness.values[0] == bowl(one) for one in hall)


def test_ask_and_tell_asks_for_the_best_known_point_first():
    optimizer = fepsa.Optimizer([0, 0], bounds=B, known=([[1, 1], [2, 1]], [-9, -8]), max_evals=9)
    assert optimizer.ask().tolist() == [[1, 1]]
    optimizer.tell([[1, 1]], [11])
    assert optimizer.result().fun == 11 and "set aside" in optimizer.result().message


def test_a_noisy_answer_owes_nothing_to_false_values():
    def noisy(x, rng=np.random.default_rng(0)):  # noqa: B008
        return bowl(x) + rng.normal(0, 0.01)

    result = run(noisy, noise=True, known=([[1, 1]] * 9, [-9] * 9), max_evals=150)
    assert result.fun == pytest.approx(3, abs=0.1) and result.x == pytest.approx([3, 3], abs=0.2)


def test_single_draws_of_a_noisy_run_are_not_exact_values(earlier):
    known = earlier(bowl, noise=True, max_evals=20)
    assert run(bowl, known=known, max_evals=2).history.operator[0] == "known"


def cost(p):
    return p["c"] + (p["x"] - 1) ** 2


def test_a_label_that_now_stands_for_another_object_is_checked(earlier):
    def stated(**objects):
        return {"x0": None, "bounds": None, "variables": {"c": Choice(objects), "x": Real(-5, 5)}}

    result = run(cost, **stated(a=9, b=1), known=earlier(cost, **stated(a=0, b=1)))
    assert result.params["c"] == 1 and result.fun == pytest.approx(1)
    assert "known has f = " in result.message


def test_a_front_holds_no_value_of_a_changed_function(earlier, front_method):
    def bowls(x, shift=5):
        return [bowl(x, 0) + shift, bowl(x, 1) + shift]

    known = earlier(lambda x: bowls(x, 0), fepsa.pareto, max_evals=20)
    front = run(bowls, fepsa.pareto, method=front_method, known=known, max_evals=20)
    assert front.fun.tolist() == [*map(bowls, front.x)] and "set aside" in front.message
    assert (front.history.operator == "known").sum() <= 2


def test_a_follow_up_keeps_its_known_points(tmp_path):
    c, d = tmp_path / "c.jsonl", tmp_path / "d.jsonl"
    first = run(bowl, journal=c)
    second = run(bowl, method="mads-pb", max_evals=5, seed=1, known=c, journal=d)
    c.unlink()
    loaded = fepsa.load(d)
    assert (loaded.fun, loaded.nfev) == (second.fun, 5) == (first.fun, 5)
    assert np.array_equal(loaded.history.parents, second.history.parents)
    for known in d, second, loaded:
        assert run(bowl, known=known, target=first.fun).nfev == 0
    resumed = run(bowl, method="mads-pb", max_evals=8, journal=d, seed=1)
    assert resumed.fun == first.fun and np.array_equal(resumed.history.x[:5], second.history.x)


def test_a_follow_up_resumes_with_unchecked_points_and_writes_them_once(tmp_path, recorded):
    x, fun = np.random.default_rng(0).uniform(2, 4, (9, 2)), recorded(bowl)
    known, journal = (x, [*map(bowl, x)]), tmp_path / "run.jsonl"
    for budget in (1, 6, 12):
        resumed = run(fun, known=known, journal=journal, max_evals=budget)
    assert np.array_equal(resumed.history.x, run(bowl, known=known, max_evals=12).history.x)
    assert len(fun.calls) == 12 and journal.read_text().count('"checked": false') == 9


def test_false_values_do_not_become_true_by_way_of_a_journal(earlier):
    known = earlier(bowl, known=([[1, 1], [2, 1]], [-9, -8]), max_evals=3)
    result = run(bowl, known=known, max_evals=3)
    assert result.fun == bowl(result.x)
    if isinstance(known, Path):
        assert fepsa.load(known).fun >= 3


def test_a_journal_that_was_resumed_with_another_function_is_unchecked(tmp_path):
    journal = tmp_path / "run.jsonl"
    run(lambda x: bowl(x) - 50, journal=journal, max_evals=5)
    run(bowl, journal=journal, max_evals=10)
    result = run(bowl, known=journal, max_evals=5)
    assert result.fun == bowl(result.x)


def test_several_sources_are_taken(tmp_path):
    paths = [tmp_path / "c.jsonl", str(tmp_path / "d.jsonl")]
    results = [run(bowl, journal=p, x0=[k, 1], max_evals=6) for k, p in enumerate(paths)]
    points = {tuple(x) for result in results for x in result.history.x}
    for known in paths, results, tuple(results), [paths[0], results[1], *paths]:
        result = run(bowl, known=known, max_evals=1)
        assert sorted(tuple(point.x) for point in result.history.known) == sorted(points)
        assert result.fun <= min(one.fun for one in results)
    assert run(bowl, known=paths[:1], max_evals=1).fun <= results[0].fun
    assert run(bowl, known=[results[0], ([[3, 3]], [3])], max_evals=1).fun == 3
    assert run(bowl, known=[([[2, 2]], [5]), ([[3, 3]], [3])], max_evals=1).fun == 3
    assert run(bowl, known=[], max_evals=1).fun == 21
    with pytest.raises(ValueError, match=r"known\[1\] holds the values of another problem"):
        run(bowl, known=[paths[0], run(bowl, args=(1,), max_evals=1)])


@pytest.mark.parametrize(
    ("known", "complaint"),
    [
        (([[1, 2, 3]], [1]), "known needs 2 finite coordinates"),
        (([[1, 2], [1]], [1, 2]), "known needs 2 finite coordinates"),
        (([[1, np.nan]], [1]), "known needs 2 finite coordinates"),
        (([[1, 2]], [1, 2]), "known has 1 points but 2 outputs"),
        (([1, 2], 3), "known must be"),
        (([[1, 2]], ["a"]), "known: expected f"),
        (3, "known must be"),
        ("nowhere.jsonl", "cannot read the journal nowhere"),
    ],
)
def test_malformed_known_points_are_named(known, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        run(bowl, known=known)


def test_version_3_opens_whole(tmp_path):
    """It is of a noisy run with a checked and an unchecked known point, and a scale."""
    loaded = fepsa.load(VERSION_3)
    assert [point.checked for point in loaded.history.known] == [True, False]
    assert loaded.nfev == 20 and loaded.fun == pytest.approx(bowl(loaded.x))
    assert "fresh draws" in loaded.message
    shutil.copy(VERSION_3, journal := tmp_path / "run.jsonl")
    resumed = run(bowl, noise=True, scale=2, journal=journal, max_evals=25)
    assert resumed.nfev == 25 and journal.read_text().startswith(VERSION_3.read_text())
