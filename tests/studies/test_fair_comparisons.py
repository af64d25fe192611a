"""Restarts, tolerances, sweeps, noise, fronts, kept histories, and the files of a study."""

import json
import pickle

import numpy as np
import pytest

import fepsa
from fepsa import strategies

BOX = [(-5, 5)] * 2


def sphere(x):
    return ((x - 1) ** 2).sum()


def noisy_sphere(x):
    return sphere(x) + np.random.normal()


def two_bowls(x):
    return [x @ x, sphere(x)]


def visiting(*points, answer=None):
    def solver(task):
        task.answer = answer
        for x in points:
            task(x)

    return solver


def random_search(task):
    while True:
        task(np.random.uniform(task.lower, task.upper))


def cells(table, *columns):
    return [tuple(row[column] for column in columns) for row in table]


def test_an_absolute_tolerance_shows_an_error_beside_a_large_optimum():
    problem = fepsa.Problem(lambda x: 1000 + sphere(x), bounds=BOX, best=1000)

    def error(**tolerances):
        comparison = fepsa.compare(visiting([1.25, 1]), problem, seeds=1, **tolerances)
        return comparison.summary("error").rows[0][1]

    assert (error(), error(atol=1e-8), error(atol=0.1)) == (0, 0.0625, 0)
    assert error(atol=1e-8, tolerance=1e-4) == 0


def test_tables_say_which_runs_stopped_and_restarts_spend_the_budget_alike():
    problem = fepsa.Problem(lambda x: sphere(x[:1]), bounds=[(-5, 5)], best=-1)
    methods = {"ours": "gps-filter", "one point": lambda task: task(task.x0), "all": random_search}
    plain = fepsa.compare(methods, problem, seeds=1, max_evals=200)
    assert cells(plain.table(), "ran out", "stopped") == [(0, 1), (0, 1), (1, 0)]
    assert "evaluations left: ours 1, one point 1." in str(plain)
    fair = fepsa.compare(methods, problem, seeds=1, max_evals=200, restart=True)
    assert [run.nfev for run in fair.runs] == [200] * 3 and fair.runs[1].fun < 0.01


def test_a_run_that_is_ended_at_its_target_has_neither_stopped_nor_run_out():
    problem = fepsa.Problem(sphere, bounds=BOX, best=0)
    keywords = {"seeds": 1, "atol": 0.5, "stop_at_target": True, "keep_history": True}
    comparison = fepsa.compare(["de", random_search], problem, restart=True, **keywords)
    assert cells(comparison.table(), "success %", "ran out", "stopped") == [(100, 0, 0)] * 2
    assert all(len(run.history) == run.nfev == run.gains[-1][0] for run in comparison.runs)


def test_restarts_end_a_solver_that_only_repeats_itself():
    problem = fepsa.Problem(sphere, bounds=BOX)
    methods = {"same": visiting([0, 0]), "idle": visiting()}
    runs = fepsa.compare(methods, problem, seeds=1, max_evals=3, restart=True).runs
    assert [(run.nfev, bool(run.error)) for run in runs] == [(1, False), (0, True)]


def test_a_plan_is_a_method_and_its_names_are_checked_before_any_run():
    class Twice(fepsa.Plan):
        def search(self):
            for method in self.methods:
                yield from self.start(method).advance(20)

    [run] = fepsa.compare(Twice.of("de", "mads-pb"), "circle", seeds=1, keep_history=True).runs
    assert not run.error and len(set(run.history.method)) == 2
    with pytest.raises(ValueError, match="did you mean 'mads-pb'"):
        fepsa.compare(Twice.of("de", "mads"), "circle")


def test_a_changed_toolbox_does_not_pass_for_its_strategy():
    (mine := strategies.evolution()).name = "mine"
    methods = ["de", strategies.differential_evolution(size=6), strategies.evolution(), mine]
    comparison = fepsa.compare(methods, "circle", seeds=1, max_evals=2)
    assert comparison.methods == ["de", "method 2", "method 3", "mine"]


def test_a_sweep_labels_each_combination():
    methods = fepsa.sweep(lambda **own: own, size=[20, 50], rate=np.array([0.1 + 0.2]), by=sphere)
    assert list(methods.values()) == [
        {"size": k, "rate": 0.1 + 0.2, "by": sphere} for k in (20, 50)
    ]
    assert next(iter(methods)).endswith("(size=20, rate=0.3, by=sphere)")
    swept = fepsa.sweep("de", size=range(6, 9, 2))
    comparison = fepsa.compare(swept, "circle", seeds=1, max_evals=20, keep_history=True)
    assert comparison.methods == ["de(size=6)", "de(size=8)"]
    assert [sum(run.history.generation == 0) for run in comparison.runs] == [6, 8]
    for values, cause in ([], "no value"), ([6, 6], "two methods"):
        with pytest.raises(ValueError, match=cause):
            fepsa.sweep(strategies.differential_evolution, size=values)


@pytest.mark.parametrize("noise_free", [sphere, None])
def test_a_noisy_run_is_judged_at_its_answer_and_not_by_its_lowest_draw(noise_free):
    problem = fepsa.Problem(noisy_sphere, bounds=BOX, best=0)
    methods = {"stays": visiting(*[[2, 1]] * 99), "names": visiting([1, 1], answer=[3, 1])}
    keywords = {"seeds": 1, "max_evals": 80, "keep_history": True, "noise_free": noise_free}
    comparison = fepsa.compare(methods | {"ours": "fepsa"}, problem, noise=True, **keywords)
    stays, names, ours = comparison.runs
    assert stays.nfev == len(set(stays.history.f)) == 80 and stays.history.f.min() < 0
    assert [stays.fun, names.fun] == pytest.approx([1, 4], abs=0 if noise_free else 0.35)
    assert ours.history.f.min() < -1 and -0.35 < ours.fun < 1 and not ours.error
    assert len(np.unique(ours.history.x, axis=0)) < ours.nfev
    assert comparison.evaluations(stays) == np.inf and "judged at its answer" in str(comparison)


def test_fresh_draws_must_show_a_success_and_feasibility():
    def fun(x):
        return noisy_sphere(x), [np.random.normal() - x[1]]

    problem = fepsa.Problem(fun, bounds=BOX, best=0)
    methods = {"near": visiting([1.2, 1]), "broken": visiting([1, -0.05])}
    table = fepsa.compare(methods, problem, seeds=20, noise=True, draws=20).table()
    (success, feasible), (_, broken) = cells(table, "success %", "feasible %")
    assert success <= 10 and feasible >= 90 and broken <= 10  # the means alone would give 40 %


def test_bad_input_about_noise_is_named():
    problem = fepsa.Problem(noisy_sphere, bounds=BOX, name="p")
    for keywords, cause in [
        ({"noise": True, "stop_at_target": True}, "by chance"),
        ({"noise_free": {"q": sphere}}, "unknown problem 'q'"),
        ({"noise": True, "draws": 1}, "at least 2"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fepsa.compare("de", problem, **keywords)
    [run] = fepsa.compare(visiting([0, 0], answer=[1]), problem, seeds=1, noise=True).runs
    assert "task.answer" in run.error


def test_fronts_are_scored_against_the_stated_one():
    problem = fepsa.Problem(
        lambda x: (10 * x, [1 - x.sum()]), bounds=BOX, objectives=2, best=[[0, 10], [10, 0]]
    )
    methods = {
        "both": visiting([2, 2], [0, 1], [0, 0], [1, 0], [1, 1]),
        "one": visiting([0, 1]),
        "none": visiting([0, 0]),
    }
    comparison = fepsa.compare(methods, problem, seeds=1)
    assert [run.front.tolist() for run in comparison.runs] == [[[0, 10], [10, 0]], [[0, 10]], []]
    figures = cells(comparison.table(), "hypervolume", "IGD+", "median f", "evals to target")
    expected = [(0.21, 0, 0, 4), (0.11, 0.5, 10 / 21, np.inf), (0, np.inf, np.inf, np.inf)]
    assert np.allclose(figures, expected)
    for measure in ("hypervolume", "IGD+"):
        assert comparison.summary(measure).rows[-1] == ["mean rank", 1, 2, 3]
    with pytest.raises(ValueError, match="several objectives"):
        fepsa.compare(methods, "circle", seeds=1).summary("IGD+")


@pytest.mark.parametrize("noise", [False, True])
def test_our_fronts_and_outside_ones_are_scored_against_their_union(noise):
    problem = fepsa.Problem(two_bowls, bounds=BOX, objectives=2)
    keywords = {"seeds": 1, "max_evals": 60, "noise": noise, "draws": 2, "keep_history": True}
    comparison = fepsa.compare(["fepsa", "nsga2", random_search], problem, **keywords)
    ours, *others = comparison.runs
    assert not any(run.error for run in comparison.runs)
    assert ours.fun < 0.1 < min(run.fun for run in others) and len(ours.front) > 3
    assert len(comparison.behaviour()) == 3


def test_a_method_of_the_wrong_kind_is_refused():
    with pytest.raises(ValueError, match="'de' is for one objective"):
        fepsa.compare("de", fepsa.Problem(two_bowls, bounds=BOX, objectives=2))
    with pytest.raises(ValueError, match="'nsga2' is for several objectives"):
        fepsa.compare("nsga2", "circle")


def test_all_histories_share_one_measure_of_violation():
    problem = fepsa.Problem(lambda x: (sphere(x), [x[0], x[1]]), bounds=BOX)
    methods = {"ours": "gps-filter", "outside": visiting([2, 3], [-1, -1], [-1, -7], [np.nan, 0])}
    ours, outside = fepsa.compare(methods, problem, seeds=1, max_evals=30, keep_history=True).runs
    assert outside.history.violation.tolist() == [3, 0, 2, np.inf]
    assert np.allclose(ours.history.violation, ours.history.x.max(axis=1).clip(0))
    assert ours.history.best_so_far()[-1] == ours.fun and ours.history.parents.max() > 0


def test_behaviour_is_measured_on_the_scale_of_the_bounds():
    problem = fepsa.Problem(lambda x: (x[0], [x[0] - 50]), bounds=[(0, 100)])
    methods = {"wide": visiting([40], [80], [20], [20.5]), "narrow": visiting([1], [0.5])}
    table = fepsa.compare(methods, problem, seeds=1, keep_history=True).behaviour()
    wide = [np.std([0.4, 0.8, 0.2, 0.205]), (0.4 + 0.2 + 0.005) / 3, 25, 100 / 3, 200 / 3]
    assert np.allclose([row[1:] for row in table.rows], [wide, [0.0025, 0.005, 0, 100, 0]])
    with pytest.raises(ValueError, match="keep_history=True"):
        fepsa.compare(methods, problem, seeds=1).behaviour()


def test_the_diversity_of_a_generation_is_on_the_scale_of_the_bounds():
    def diversity(width):
        x0 = np.random.default_rng(0).uniform(-width, width, (20, 2))
        method = strategies.evolution(size=20)
        result = fepsa.minimize(sphere, x0, bounds=BOX, method=method, max_evals=20, seed=0)
        return next(iter(fepsa.by_generation(result)))["diversity"]

    assert diversity(5) / diversity(0.005) == pytest.approx(1000)


@pytest.fixture
def three_steps():
    problem = fepsa.Problem(lambda x: (7 + x[0], [-x[0]]), bounds=[(-1, 9)], best=7, name="../p")
    return fepsa.compare({"a/b": visiting([-1], [4], [0.5], [6])}, problem, seeds=2)


def test_the_ecdf_counts_the_targets_of_all_runs(three_steps):
    [(budgets, shares)] = three_steps.ecdf([5, 1, 0.1], per_dimension=False).values()
    assert budgets.tolist() == [2, 2, 3, 3] and shares[-1] == 2 / 3
    [(budgets, shares)] = three_steps.ecdf().values()
    assert budgets[-1] == 1.5 and shares[-1] == pytest.approx(12 / 51)


def test_iohprofilers_runs_begin_at_1_and_end_at_their_last_evaluation(three_steps, tmp_path):
    three_steps.to_iohprofiler(tmp_path)
    [file] = tmp_path.glob("*/*.json")
    about = json.loads(file.read_text())
    assert (about["algorithm"]["name"], about["function_name"]) == ("a/b", "../p")
    lines = (file.parent / about["scenarios"][0]["path"]).read_text().splitlines()
    assert lines == ["evaluations raw_y", "1 inf", "2 4.0", "3 0.5", "4 0.5"] * 2
    with pytest.raises(FileExistsError):
        three_steps.to_iohprofiler(tmp_path)


def test_a_study_opens_without_its_problems_and_with_its_histories(tmp_path):
    journal, keywords = tmp_path / "study.jsonl", {"seeds": 1, "max_evals": 25}
    problems = ["circle", fepsa.Problem(two_bowls, bounds=BOX, objectives=2)]
    fepsa.compare("fepsa", problems, journal=journal, **keywords)
    made = fepsa.compare(
        "fepsa", problems, journal=journal, atol=0.5, keep_history=True, **keywords
    )
    with journal.open("a") as file:
        file.write('{"method": "half a li')
    for study in fepsa.load_study(journal), pickle.loads(pickle.dumps(made)):
        assert study.runs == made.runs and study.settings == made.settings
        for ours, theirs in zip(study.runs, made.runs):
            assert ours.history.to_frame().equals(theirs.history.to_frame())
    assert fepsa.load_study(journal, atol=0).targets == made.best


def test_stored_runs_that_were_judged_otherwise_are_made_again(tmp_path):
    problem = fepsa.Problem(noisy_sphere, bounds=BOX)
    keywords = {"seeds": 1, "noise": True, "journal": tmp_path / "study.jsonl"}
    assert fepsa.compare(visiting([0, 0]), problem, **keywords).runs[0].fun != 2
    assert fepsa.compare(visiting([0, 0]), problem, noise_free=sphere, **keywords).runs[0].fun == 2


@pytest.mark.parametrize(("version", "counts"), [(1, [30, 30]), (2, [3]), (3, [6, 6])])
def test_each_version_of_the_study_file_loads(version, counts, pytestconfig):
    study = fepsa.load_study(pytestconfig.rootpath / f"tests/data/study-v{version}.jsonl")
    assert [run.nfev for run in study.runs] == counts
    if version == 3:
        plain, front = study.runs
        assert plain.history.best_so_far()[-1] == plain.fun == 2
        assert plain.history.operator[0] == "learning_start"
        assert set(map(tuple, front.front)) <= set(map(tuple, front.history.f)) and front.archive


def test_an_older_study_file_refuses_what_it_cannot_hold(tmp_path, pytestconfig):
    journal = tmp_path / "study.jsonl"
    journal.write_bytes((pytestconfig.rootpath / "tests/data/study-v2.jsonl").read_bytes())
    with pytest.raises(fepsa.JournalError, match="older format"):
        fepsa.compare("de", "circle", max_evals=3, journal=journal, keep_history=True)
