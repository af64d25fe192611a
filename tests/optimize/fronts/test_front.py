"""The call and its result, whatever the method."""

import csv
import pickle

import numpy as np
import pytest
from matplotlib import pyplot

import fepsa
from fepsa import plots, strategies

BOX = {"bounds": [(-1, 2)] * 2}


def never(x):
    raise AssertionError("a call was made")


def front_of(values):
    """The front of points with these objectives, each of which is its own x."""
    values = np.array(values, dtype=float)
    bounds = [(values.min() - 1, values.max() + 1)] * values.shape[1]
    stated = {"objectives": values.shape[1], "bounds": bounds, "max_evals": len(values)}
    return fepsa.pareto(lambda x: x, values, method="nsga2", **stated)


@pytest.fixture(scope="module")
def front():
    fun = lambda x: ([x @ x, (x - 1) @ (x - 1)], [0.2 - x[0]])  # noqa: E731
    yield fepsa.pareto(fun, method="nsga2", max_evals=80, seed=0, **BOX)
    pyplot.close("all")


def test_hypervolume():
    stairs = front_of([[0, 10], [10, 0], [4, 5], [6, 6]])
    assert stairs.hypervolume() == pytest.approx(4 * 1 + 6 * 6 + 1 * 11)
    assert stairs.hypervolume([8, 8]) == 12 and stairs.hypervolume([-1, 20]) == 0
    assert front_of([[3e20, 4, 5]]).hypervolume() == 1
    for reference in [1], [1, np.nan], "high":
        with pytest.raises(ValueError, match="reference must be 2 finite numbers"):
            stairs.hypervolume(reference)


def test_csv_is_exact_and_keeps_text_as_text(tmp_path):
    variables = {"=t": fepsa.Real(0, 1), "wall": fepsa.Choice(["@thin", "é,\nb"], ordered=True)}

    def fun(p):
        return [p["=t"], -p["=t"]], [-1]

    front = fepsa.pareto(fun, variables=variables, method="nsga2", max_evals=9, seed=0)
    text = front.to_csv(tmp_path / "front.csv")
    head, *rows = csv.reader(text.splitlines())
    assert head == ["'=t", "wall", "f0", "f1", "g0", "state"]
    assert {row[1] for row in rows} == {"'@thin", "é, b"}
    assert [[float(row[2]), float(row[3])] for row in rows] == front.fun.tolist()
    assert (tmp_path / "front.csv").read_text("utf-8") == text
    copy = pickle.loads(pickle.dumps(front))
    assert (copy.to_csv(), repr(copy), copy.population) == (text, repr(front), front.population)


def test_each_number_of_objectives_has_its_picture(front):
    assert np.array_equal(front.plot().lines[0].get_xydata(), front.fun)
    assert front_of(np.eye(3)).plot().name == "3d"
    flat = plots.front(front_of(np.eye(3)), ax=pyplot.subplots()[1])
    assert flat.collections[0].get_array().tolist() == [1, 0, 0]
    lines = front_of([[0, 5, 1, 7], [2, 3, 0, 7]]).plot().lines
    assert [line.get_ydata().tolist() for line in lines] == [[0, 1, 1, 0.5], [1, 0, 0, 0.5]]
    failed = fepsa.pareto(lambda x: None, method="nsga2", max_evals=2, **BOX)
    assert failed.plot().texts[0].get_text() == "no point has values"


def test_views_of_a_run_take_a_front_or_refuse_it(front):
    rows = list(fepsa.by_operator(front))
    assert sum(row["on front"] for row in rows) == len(front.x) and "gain" not in rows[0]
    assert 0 < rows[1]["beat parent %"] < 100
    generations = fepsa.by_generation(front)
    assert "best f" not in generations.columns and generations.rows[-1][1] == 80
    assert len(plots.operators(front).patches) == 4 and plots.diversity(front).lines
    for view in plots.convergence, plots.gains, plots.filter_front:
        with pytest.raises(TypeError, match=r"needs one objective; .*plots\.front"):
            view(front)
    with pytest.raises(ValueError, match="one objective"):
        plots.region(fepsa.Problem(never, objectives=2, **BOX))
    single = fepsa.minimize(sum, [1], max_evals=2)
    with pytest.raises(TypeError, match="cannot be taken together"):
        fepsa.by_operator([front, single])
    with pytest.raises(TypeError, match="what pareto returns"):
        plots.front(single)


def test_the_usual_budget_and_a_problems_own_objectives():
    problem = fepsa.Problem(lambda x: [x[0], -x[0], 1], bounds=[(0, 1)], objectives=3)
    assert fepsa.pareto(problem, method="nsga2", seed=0).fun.shape == (400, 3)
    with pytest.raises(ValueError, match="2 objectives are asked for, but the problem states 3"):
        fepsa.pareto(problem, objectives=2)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"objectives": 1}, "use fepsa.minimize"),
        ({"objectives": 16}, "at most 15"),
        ({"objectives": "two"}, "whole number"),
        ({"method": "mads-pb"}, "'mads-pb' is for one objective; .*'nsga2'"),
        ({"method": strategies.evolution()}, "several_objectives"),
        ({"method": "NSGA-II"}, "did you mean 'nsga2'"),
        ({"target": 0}, "target needs one objective"),
    ],
)
def test_pareto_refuses_before_any_call(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        fepsa.pareto(never, **BOX | keywords)


@pytest.mark.parametrize(
    "run",
    [
        lambda problem, method: fepsa.minimize(problem, method=method),
        lambda problem, method: fepsa.multistart(problem, method=method),
        lambda problem, method: fepsa.islands(problem, methods=[method] * 2),
    ],
)
def test_searches_of_one_objective_point_to_pareto(run):
    for objectives, method in (2, "fepsa"), (1, "nsga2"), (1, strategies.nsga2()):
        with pytest.raises(ValueError, match=r"fepsa\.pareto"):
            run(fepsa.Problem(never, objectives=objectives, **BOX), method)


@pytest.mark.parametrize("output", [1.0, [1, 2, 3], (1, 2, [0]), ([1], [0])])
def test_another_number_of_objectives_is_an_error(output):
    with pytest.raises((ValueError, TypeError), match="expected 2 objectives"):
        fepsa.pareto(lambda x: output, on_error="skip", **BOX)
