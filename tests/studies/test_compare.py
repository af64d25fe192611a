import csv
import io
import os

import numpy as np
import pytest
from scipy import optimize, stats

import fepsa
from fepsa import Comparison, Run


def slsqp(task):
    rows = optimize.NonlinearConstraint(lambda x: task(x)[1], -np.inf, 0)
    bounds = optimize.Bounds(task.lower, task.upper)
    optimize.minimize(
        lambda x: task(x)[0], task.x0, method="SLSQP", bounds=bounds, constraints=rows
    )


def test_names_toolboxes_and_outside_solvers_run_side_by_side():
    methods = ["fepsa", fepsa.strategies.gps_filter(), slsqp]
    keywords = {"seeds": 2, "max_evals": 100, "feasibility_tol": 1e-6}
    comparison = fepsa.compare(methods, ["frame-disc", "hypersphere-4"], **keywords)
    assert comparison.methods == ["fepsa", "method 2", "slsqp"] and len(comparison.runs) == 12
    rates = {row["method"]: row["success %"] for row in comparison.table()}
    assert rates == {"fepsa": 100, "method 2": 0, "slsqp": 100}
    parallel = fepsa.compare(methods, ["frame-disc", "hypersphere-4"], workers=2, **keywords)
    assert parallel.runs[1].gains == comparison.runs[1].gains and len(parallel.runs) == 12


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


def test_a_crash_is_recorded_and_the_study_goes_on():
    methods = {"raises": lambda task: 1 / 0, "dies": lambda task: os._exit(1), "works": "fepsa"}
    comparison = fepsa.compare(methods, "circle", seeds=1, max_evals=60, workers=2)
    errors = [run.error for run in comparison.runs]
    assert errors == ["ZeroDivisionError: division by zero", "the worker died", ""]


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


def test_version_1_of_the_study_file_opens(tmp_path, pytestconfig):
    journal = tmp_path / "study.jsonl"
    journal.write_bytes((pytestconfig.rootpath / "tests/data/study-v1.jsonl").read_bytes())
    comparison = fepsa.compare({"fepsa": print}, "circle", seeds=2, max_evals=30, journal=journal)
    assert [(run.nfev, round(run.fun, 3)) for run in comparison.runs] == [(30, -2)] * 2


def made_up(costs):
    return Comparison(
        [
            Run(method, "p", seed, 1, 100, 0.0, 100, [(cost, 0.0)] if cost else [(1, 5.0)], 0.0)
            for method, own in costs.items()
            for seed, cost in enumerate(own)
        ]
    )


def test_rank_tests_are_scipys_with_holms_correction():
    costs = {"a": range(1, 9), "b": range(11, 19), "c": [10, 20, 21, 9, 30, 40, 19, 50]}
    rows = list(made_up(costs).tests())
    raw = [stats.mannwhitneyu(costs[row["method"]], costs[row["against"]]).pvalue for row in rows]
    assert [row["p"] for row in rows] == pytest.approx(raw)
    assert [row["Holm p"] for row in rows] == pytest.approx([3 * raw[0], 3 * raw[0], raw[2]])
    assert [row["better"] for row in rows] == ["a", "a", ""]


def test_profiles():
    comparison = made_up({"a": [10, 40], "b": [20, None]})
    as_lists = lambda profile: {m: np.array(pair).tolist() for m, pair in profile.items()}  # noqa: E731
    assert as_lists(comparison.data_profile()) == {"a": [[5, 20], [0.5, 1]], "b": [[10], [0.5]]}
    assert as_lists(comparison.performance_profile()) == {
        "a": [[1, 1], [0.5, 1]],
        "b": [[2], [0.5]],
    }
    assert comparison.solved((5, 50)).rows == [["a", 50, 100], ["b", 0, 50]]


def test_names_stay_text():
    comparison = made_up({"=a|b_c & <i>\n\\x": [10]})
    assert list(csv.reader(io.StringIO(comparison.to_csv())))[1][1] == "'=a|b_c & <i> \\x"
    assert r"=a\|b\_c &amp; &lt;i&gt; \\x" in comparison.to_markdown()
    assert r"b\_c \& \textless{}i\textgreater{} \textbackslash{}x" in comparison.to_latex()


def test_bad_input_is_refused_before_any_run(recorded):
    fun = recorded(np.sum)
    with pytest.raises(ValueError, match="did you mean 'mads-pb'"):
        fepsa.compare(["fepsa", "mads"], fepsa.Problem(fun, [0]))
    assert not fun.calls
