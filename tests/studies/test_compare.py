import copy
import ctypes
import os
import pickle
import random
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import fepsa


def slsqp(task):
    rows = optimize.NonlinearConstraint(lambda x: task(x)[1], -np.inf, 0)
    bounds = optimize.Bounds(task.lower, task.upper)
    optimize.minimize(
        lambda x: task(x)[0], task.x0, method="SLSQP", bounds=bounds, constraints=rows
    )


def test_names_toolboxes_and_outside_solvers_run_side_by_side():
    methods = ["fepsa", fepsa.strategies.gps_filter(), slsqp]
    keywords = {"seeds": 1, "max_evals": 60, "feasibility_tol": 1e-6, "stop_at_target": True}
    comparison = fepsa.compare(methods, ["frame-disc", "hypersphere-4"], **keywords)
    assert comparison.methods == ["fepsa", "method 2", "slsqp"] and len(comparison.runs) == 6
    rates = [(row["success %"], row["crashed"]) for row in comparison.table()]
    assert rates == [(100, 0), (0, 0), (100, 0)] * 2


def random_search(task):
    while True:
        task(np.random.uniform(task.lower, task.upper) * random.uniform(0.5, 1.5))


def outcomes(comparison):
    return [(run.gains, run.nfev, run.outside, run.error) for run in comparison.runs]


def test_a_solver_on_the_global_generators_repeats_by_seed_and_leaves_them_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()
    runs = outcomes(fepsa.compare(random_search, "himmelblau", seeds=2, max_evals=30))
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    np.random.random(), random.random()
    assert outcomes(fepsa.compare(random_search, "himmelblau", seeds=[1], max_evals=30)) == runs[1:]
    assert runs[0] != runs[1]


def test_the_function_is_called_inside_the_bounds_and_on_the_grid(recorded):
    fun, answers = recorded(lambda x: (x.sum(), [-1.0])), []
    points = [[0.5, 2.2], [0.5, 1.9], [-0.1, 1], [np.nan, 1], [0.5, 3.7], [-1e-17, 1]]
    problem = fepsa.Problem(fun, bounds=[(0, 1), (1, 3)], integrality=[False, True])
    comparison = fepsa.compare({"a": lambda t: answers.extend(map(t, points))}, problem, seeds=1)
    assert fun.points.tolist() == [[0.5, 2], [0, 1], [0.5, 3], [0, 1]]
    assert outcomes(comparison) == [([(1, 2.5), (5, 1.0)], 5, 3, "")]
    assert answers[2][0] == 1 and np.isnan([answers[3][0], *answers[3][1]]).tolist() == [True] * 2
    assert "beyond the bounds: a 3" in str(comparison)


def test_a_small_variable_has_no_slack_at_its_bounds():
    problem = fepsa.Problem(lambda x: x[0], bounds=[(1e-12, 1e-10)])
    assert outcomes(fepsa.compare(lambda t: t([0.0]), problem, seeds=1)) == [([], 1, 1, "")]


def test_our_methods_are_told_the_tolerances_that_judge_them():
    problem = fepsa.Problem(lambda x: (x[0], [-x[0]]), [1], best=-0.1)
    comparison = fepsa.compare("mads-pb", problem, seeds=1, max_evals=60, feasibility_tol=0.1)
    assert -0.1 <= comparison.runs[0].fun < -0.099


def goes_round(task):
    while True:
        task(task.x0)


def converts_the_signal(task):
    try:
        random_search(task)
    except BaseException as error:
        raise RuntimeError("the callback failed") from error


def swallows_the_signal(task):
    """As a compiled solver calls back: an exception is printed, and goes no further."""
    callback = ctypes.CFUNCTYPE(None)(lambda: task(np.random.random(2)) and None)
    while not task.done:
        for _ in range(7):
            callback()


def uses_threads(task):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(task, np.linspace(task.lower, task.upper, 40)))


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("solver", "nfev", "error"),
    [
        (goes_round, 1, ""),
        (converts_the_signal, 10, ""),
        (swallows_the_signal, 10, ""),
        (uses_threads, 10, ""),
        (lambda task: random_search(copy.deepcopy(task)), 10, ""),
        (lambda task: pickle.dumps(task), 0, "cannot count in another process"),
        (lambda task: None, 0, "without a call of the task"),
        (lambda task: task(np.ones((3, 2))), 0, "one point of length 2"),
        (lambda task: (task(task.x0), sys.exit(3)), 1, "SystemExit: 3"),
    ],
)
def test_an_unruly_solver_is_ended_and_counted(solver, nfev, error):
    (run,) = fepsa.compare(solver, "himmelblau", seeds=1, max_evals=10).runs
    assert run.nfev == nfev and error in run.error and bool(error) == bool(run.error)


def test_the_harness_counts_and_judges():
    def greedy(task):
        task([0.5])
        task([0.5])
        task([-9.0])
        for x in np.linspace(0.4, 0, 99):
            try:
                task([x])
            except Exception:
                continue

    rows = optimize.LinearConstraint([[1]], 0.395)
    problem = fepsa.Problem(lambda x: x[0], bounds=[(0, 1)], constraints=rows)
    (run,) = fepsa.compare(greedy, problem, seeds=1, max_evals=10).runs
    assert run.nfev == 10 and not run.error
    assert [count for count, _ in run.gains] == [1, 3, 4]


def test_workers_give_the_same_runs_and_outlive_a_crash(tmp_path):
    sound = {"random": random_search, "ours": "mads-pb"}
    methods = sound | {"raises": lambda task: 1 / 0, "dies": lambda task: os._exit(1)}
    keywords = {"problems": "himmelblau", "seeds": 1, "max_evals": 30}
    runs = outcomes(fepsa.compare(methods, workers=2, journal=tmp_path / "study", **keywords))
    assert [run[-1] for run in runs[2:]] == [
        "ZeroDivisionError: division by zero",
        "the worker died",
    ]
    assert runs[:2] == outcomes(fepsa.compare(sound, **keywords)) and runs[0][2] > 0
    stored = fepsa.compare(dict.fromkeys(sound, print), journal=tmp_path / "study", **keywords)
    assert outcomes(stored) == runs[:2]


def test_a_study_resumes_and_refuses_other_rules(tmp_path):
    seeds, keywords = [], {"journal": tmp_path / "study.jsonl", "max_evals": 20}

    def solver(task):
        seeds.append(task.seed)
        task(task.x0)

    fepsa.compare(solver, "g06", seeds=2, **keywords)
    with keywords["journal"].open("a") as file:
        file.write('{"method": "sol')
    with pytest.warns(UserWarning, match="torn"):
        resumed = fepsa.compare(solver, "g06", seeds=3, **keywords)
    assert fepsa.compare(solver, "g06", seeds=3, **keywords).runs == resumed.runs
    assert seeds == [0, 1, 2]
    with pytest.raises(fepsa.JournalError, match="was run under"):
        fepsa.compare(solver, "g06", **keywords | {"max_evals": 30})


def plain(x, shift):
    return x[0] + shift


def named(x, shift):
    return {"cost": x[0] + shift, "load": -x[0]}


def at_most(limit):
    return optimize.NonlinearConstraint(np.sum, -np.inf, limit)


STATED = {plain: {}, named: {"objective": "cost", "limits": {"load": (None, 1)}}}
CHANGES = [
    (plain, {"bounds": [(0, 3)]}, "'lower'"),
    (plain, {"args": (1,)}, r"args\[0\] has changed"),
    (plain, {"constraints": at_most(1)}, "the limits of its constraints"),
    (plain, {"x0": [1]}, "'x0'"),
    (plain, {"best": -3}, "'best'"),
    (plain, {"feasibility_tol": 0.1}, "'feasibility_tol'"),
    (named, {"limits": {"load": (None, 2)}}, "its limits"),
    (named, {"maximize": True}, "its objective"),
    (named, {"bounds": [(0, 3)]}, "its bounds"),
]


@pytest.mark.parametrize("made", [False, True])
@pytest.mark.parametrize(("fun", "change", "reason"), CHANGES)
def test_a_study_refuses_a_problem_that_has_changed(fun, change, reason, made, tmp_path):
    journal = tmp_path / "study.jsonl"

    def study(seeds, **changes):
        stated = {"args": (0,), "bounds": [(-3, 3)], "constraints": at_most(2), **STATED[fun]}
        problem = fepsa.Problem(fun, **stated | changes)
        problems = {"p": (lambda: problem) if made else problem}
        return fepsa.compare("de", problems, seeds=seeds, max_evals=2, journal=journal).runs

    first = study(1)
    assert len(journal.read_text().splitlines()) == 2
    with pytest.raises(fepsa.JournalError, match=f"another problem called 'p'.*{reason}"):
        study(2, **change)
    assert study(2)[:1] == first and journal.read_text().count('"identity"') == 1


def test_a_problem_may_change_after_crashes_or_at_every_run(tmp_path):
    keywords, starts = {"seeds": 1, "max_evals": 2, "journal": tmp_path / "s"}, iter(range(9))
    assert fepsa.compare("de", fepsa.Problem(plain, bounds=[(0, 1)]), **keywords).runs[0].error
    problems = {
        "problem 1": fepsa.Problem(plain, args=0, bounds=[(0, 1)]),
        "moving": lambda: fepsa.Problem(plain, [next(starts)], 0, bounds=[(0, 9)]),
    }
    runs = fepsa.compare("de", problems, **keywords).runs
    assert not runs[0].error and fepsa.compare("de", problems, **keywords).runs == runs


def test_version_3_of_the_study_file_knows_its_problems(tmp_path, pytestconfig):
    journal = shutil.copy(pytestconfig.rootpath / "tests/data/study-v3-identity.jsonl", tmp_path)
    keywords = {"seeds": 1, "max_evals": 3, "journal": journal}
    assert fepsa.compare({"de": print}, "g06", **keywords).runs[0].nfev == 3
    with pytest.raises(fepsa.JournalError, match="another problem"):
        fepsa.compare("de", {"g06": "g04"}, **keywords)


def test_version_1_of_the_study_file_opens_and_grows(tmp_path, pytestconfig):
    journal = shutil.copy(pytestconfig.rootpath / "tests/data/study-v1.jsonl", tmp_path)
    for solver in (goes_round, print):
        runs = fepsa.compare(
            {"fepsa": solver}, "circle", seeds=3, max_evals=30, journal=journal
        ).runs
        assert [run.nfev for run in runs] == [30, 30, 1] and round(runs[0].fun, 3) == -2
    assert "outside" not in (tmp_path / "study-v1.jsonl").read_text()


def test_version_2_of_the_study_file_opens(tmp_path, pytestconfig):
    journal = shutil.copy(pytestconfig.rootpath / "tests/data/study-v2.jsonl", tmp_path)
    comparison = fepsa.compare({"a": print}, "himmelblau", seeds=1, max_evals=3, journal=journal)
    assert outcomes(comparison) == [([(1, 170.0), (3, 0.0)], 3, 1, "")]


def test_bad_input_is_refused_before_any_run(recorded):
    fun = recorded(np.sum)
    with pytest.raises(ValueError, match="did you mean 'mads-pb'"):
        fepsa.compare(["fepsa", "mads"], fepsa.Problem(fun, [0]))
    with pytest.raises(TypeError, match="'minimize' must be a name, a toolbox, or a function of"):
        fepsa.compare(["fepsa", optimize.minimize], fepsa.Problem(fun, [0]))
    assert not fun.calls
