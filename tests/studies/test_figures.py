import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import fepsa
from fepsa import Comparison, Run, plots


@pytest.fixture
def ax():
    return Figure().subplots()


def run(method, problem="p", seed=0, n=1, gains=(), **fields):
    return Run(method, problem, seed, n, 100, 0.0, 100, list(gains), **fields)


def labels(ax):
    return [label.get_text() for label in ax.get_legend().get_texts()]


def test_the_ecdf_counts_the_targets_of_the_chosen_problems(ax):
    study = Comparison([run("a", gains=[(4, 5.0), (20, 0.5)]), run("a", "other")])
    (curve,) = plots.ecdf(study, [10, 1, 0.1, 0.01], problems="p", ax=ax).lines
    x, y = curve.get_data()
    assert (x[y > 0][0], x[y > 25][0], y[-1]) == (2, 10, 50)


def ranked(methods, problems):
    return Comparison(
        [
            run(f"m{k}", f"p{problem}", gains=[(1 + k, 0.0)])
            for problem in range(problems)
            for k in range(methods)
        ]
    )


def bars(ax):
    return [line.get_xdata().tolist() for line in ax.lines if line.get_label() == "group"]


def test_the_critical_difference_is_demsars(ax):
    plots.critical_difference(ranked(4, 14), ax=ax)
    assert ax.get_title().startswith("CD = 1.25 ")  # of his example, which has these sizes
    assert bars(ax) == [[1, 2], [2, 3], [3, 4]] and ax.texts[0].get_text() == "m0 (1.00)"


def test_no_methods_differ_unless_friedmans_test_says_so(ax):
    plots.critical_difference(ranked(2, 5), ax=ax)  # the CD is 0.88, but the sign test's p 0.06
    assert bars(ax) == [[1, 2]]


@pytest.mark.parametrize(("by", "values"), [("f", [1e-5, 2e-5]), ("evaluations", [10, 20])])
def test_boxes_keep_the_runs_without_a_value(ax, by, values):
    runs = [run("a", seed=k, gains=[(10 * k, 1e-5 * k)] * (k < 3)) for k in (1, 2, 3)]
    *box, dots = plots.boxes(Comparison(runs), by=by, ax=ax).lines
    assert dots.get_ydata()[:2] == pytest.approx(values)
    assert ax.get_yticks().max() < dots.get_ydata()[2] < ax.get_ylim()[1]
    assert box[-1].get_ydata() == pytest.approx([values[1]] * 2)  # the median of all three


def test_scaling_shows_the_expected_running_time_by_dimension(ax):
    runs = [run("a", "small", 0, 1, [(10, 0.0)]), run("a", "small", 1, 1), run("a", "large", 0, 9)]
    (curve,) = plots.scaling(study := Comparison(runs), ax=ax).lines
    assert curve.get_xydata()[0] == pytest.approx([1, (10 + 100) / 2])
    assert curve.get_ydata()[1] > ax.get_yticks().max()
    with pytest.raises(ValueError, match="at least 2 dimensions"):
        plots.scaling(study, ["small"])


def test_an_infeasible_run_counts_against_the_attainment_surface(ax):
    fronts = [[[1, 0.0, 3], [2, 2, 1]], [[1, 1.0, 2], [2, 3, 0]], [[1, 3.0, 3]], None, None]
    runs = [run("a", seed=k, objectives=2, archive=one) for k, one in enumerate(fronts)]
    runs += [run("b", seed=k, objectives=2, archive=one) for k, one in enumerate(fronts[:3])]
    plots.attainment(Comparison(runs), ax=ax)
    corners = [[p.tolist() for p in line.get_xydata()[1:-1] if p[1] <= 3] for line in ax.lines]
    assert corners == [[[3, 3]], [[1, 3], [2, 2], [3, 1]]]
    with pytest.raises(ValueError, match="2 objectives, but p has 1"):
        plots.attainment(Comparison([run("a")]))


def test_trajectories_tell_the_regions_that_methods_share(ax):
    def through(*points):
        return lambda task: [task(point) for point in points]

    methods = {
        "direct": through([8, 8], [9, 9], [4, 4], [0.1, 0], [-0.1, 0], [0, 0]),
        "stuck": through([8.1, 8], [8, 0], [np.nan, 0]),
    }
    problem = fepsa.Problem(lambda x: x @ x, bounds=[(-10, 10)] * 2)
    study = fepsa.compare(methods, problem, seeds=1, keep_history=True)
    plots.trajectories(study, ax=ax)
    assert labels(ax)[:2] == ["direct (3, 1, 1/1)", "stuck (2, 1, 0/1)"]
    assert [arrows.N for arrows in ax.collections if isinstance(arrows, Quiver)] == [2, 1]
    with pytest.raises(ValueError, match="keep_history=True"):
        plots.trajectories(Comparison([dataclasses.replace(study.runs[0], history=None)]))


def test_trajectories_take_results_in_any_dimension(ax):
    result = fepsa.minimize(np.sum, bounds=[(0, 1)] * 5, method="de", max_evals=40, seed=0)
    assert "principal axis" in plots.trajectories({"de": [result]}, ax=ax).get_xlabel()
    assert labels(ax)[0].endswith(", 0, 1/1)")
