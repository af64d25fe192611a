import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import optimize

import fepsa
from fepsa import Run, benchmarks, plots


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def drawn(ax):
    ax.figure.draw_without_rendering()
    return ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize("fun", [lambda x: (x @ x, [1 - x[0]]), lambda x: (1, [1]), lambda x: None])
def test_any_run_can_be_drawn(fun):
    result = fepsa.minimize(fun, [3, 2], method="mads-pb", max_evals=80, seed=0)
    for name in ("convergence", "filter_front", "steps", "gains", "operators", "diversity"):
        ax = Figure().subplots()
        assert getattr(plots, name)(result, ax=ax) is ax and drawn(ax)


def test_named_outputs_are_drawn_in_their_own_units_and_signs():
    result = fepsa.minimize(
        lambda x: {"power": 9 + x[0], "heat": [x[0], 2 * x[0]]},
        [3],
        maximize="power",
        limits={"heat": (None, 4)},
        max_evals=20,
    )
    progress, trade, heat = (Figure().subplots() for _ in range(3))
    curve = plots.convergence(result, ax=progress).lines[0].get_ydata()
    assert progress.get_ylabel() == "best feasible power" and curve[-1] == result.outputs["power"]
    assert progress.get_ylim()[0] < curve[0] < curve[-1] < progress.get_ylim()[1]
    assert plots.filter_front(result, ax=trade).lines[0].get_ydata()[0] == 12
    broken, _, limit = plots.output(result, "heat", ax=heat).lines
    assert list(broken.get_ydata()[:2]) == [3, 6] and limit.get_label() == "at most 4"
    assert drawn(progress) and drawn(trade) and drawn(heat)


def twelve_methods():
    names = [r"_$\bad$", *(f"method {k}" for k in range(1, 11)), "never"]
    runs = [
        Run(name, "p", seed, 1, 100, 0.0, 100, [(5 + k, 9.0), (30 + k, 1e-3 * k)] * (k < 11))
        for k, name in enumerate(names)
        for seed in range(3)
    ]
    runs[-1].error = "the worker died"
    return fepsa.Comparison(runs)


@pytest.mark.parametrize("plot", [plots.convergence, plots.data_profile, plots.performance_profile])
def test_twelve_methods_differ_without_colour_and_clear_of_the_legend(ax, plot):
    assert plot(twelve_methods(), ax=ax) is ax and drawn(ax)
    assert len({line.get_marker() for line in ax.lines}) == 12
    assert len({line.get_color() for line in ax.lines}) == len(ax.get_legend().get_texts()) == 12
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 < legend.x0 and legend.x1 < ax.figure.bbox.x1 and legend.y0 > 0
    low, high = ax.get_ylim()
    assert all(low < min(line.get_ydata()) and max(line.get_ydata()) < high for line in ax.lines)


def test_convergence_marks_the_target_the_floor_and_the_infeasible(ax):
    plots.convergence(twelve_methods(), ax=ax)
    marks = {label.get_text(): label.xy[1] for label in ax.texts}
    assert (marks["target"], marks["floor, 1.0e-09"]) == (1e-4, 1e-9)
    ends = [line.get_ydata()[-1] for line in ax.lines]
    assert ends[:11] == pytest.approx([1e-9, *(1e-3 * k for k in range(1, 11))], rel=1e-12)
    assert ax.get_yticks().max() < ends[11] < marks["no feasible point"]
    labels = [label.get_text() for label in ax.get_legend().get_texts()]
    assert labels[:2] == ["never (0/3 feasible, 1 crashed)", "method 10"]


def test_a_long_name_takes_two_lines(ax, disc):
    name = "cxSimulatedBinaryBounded+mutPolynomialBounded"
    plots.convergence({name: fepsa.minimize(disc, [0, 0], max_evals=1)}, ax=ax)
    assert ax.get_legend().get_texts()[0].get_text() == name.replace("+", "+\n")


def test_gains_add_up(ax, disc):
    result = fepsa.minimize(disc, max_evals=60, seed=0)
    best = result.history.best_so_far()
    total = sum(line.get_ydata().sum() for line in plots.gains(result, ax=ax).lines)
    assert total == pytest.approx(best[best < np.inf][0] - result.fun)


@pytest.mark.parametrize("name", ["g06", "circle", "himmelblau"])
def test_the_region_marks_the_best_point_and_the_contours(ax, name):
    problem = benchmarks.get(name)
    result = fepsa.minimize(problem, method="mads-pb", max_evals=40, seed=0)
    assert plots.region(problem, result, grid=20, ax=ax) is ax and drawn(ax)
    assert ax.lines[-1].get_xydata().tolist() == [result.x.tolist()]
    assert len({float(label.get_text()) for label in ax.texts}) >= 8


def speck(x):
    return x[0], [np.hypot(x[0] - 31.4, x[1] - 27.1) - 0.5]


SQUARE = [(0, 100)] * 2
WEDGE = optimize.LinearConstraint([[1, 1], [-1, 0], [0, -1]], ub=[101, -50, -50])


@pytest.mark.parametrize(
    ("problem", "inside", "widest"),
    [
        (benchmarks.get("g06"), (15.05, 5), 6),
        (fepsa.Problem(speck, bounds=SQUARE), (31.4, 27.1), 6),
        (fepsa.Problem(np.sum, bounds=SQUARE, constraints=WEDGE), (50.3, 50.3), 6),
    ],
)
def test_a_small_feasible_region_is_found_and_shown(ax, problem, inside, widest):
    canvas = plots.region(problem, grid=30, ax=ax).figure.canvas
    assert np.ptp(ax.get_xlim()) < widest and len(ax.child_axes) == 1
    canvas.draw()
    left, bottom, right, top = ax.bbox.extents.astype(int)
    white = np.asarray(canvas.buffer_rgba())[::-1, :, :3].min(axis=2) == 255
    column, row = ax.transData.transform(inside).astype(int)
    assert white[row - 3 : row + 4, column - 3 : column + 4].any()  # a contour may cross it
    assert white[bottom:top, left:right].mean() < 0.5


def test_a_problem_without_a_feasible_point_is_shown_whole(ax):
    problem = fepsa.Problem(lambda x: (x[0], [speck(x)[1][0] + 1]), bounds=SQUARE)
    assert plots.region(problem, grid=15, ax=ax).get_xlim() == (0, 100)


def test_a_chosen_view_keeps_the_calls_inside_the_bounds(ax, recorded):
    fun = recorded(np.sum)
    problem = fepsa.Problem(fun, bounds=SQUARE, integrality=True)
    plots.region(problem, grid=9, zoom=[(-5, 5), (2, 3)], ax=ax)
    assert not (fun.points % 1).any()
    assert (ax.get_xlim(), ax.get_ylim()) == ((-5, 5), (2, 3)) and fun.points.min() == 0
    with pytest.raises(ValueError, match="zoom must be"):
        plots.region(benchmarks.get("g06"), zoom=[(5, -5), (2, 3)])
    with pytest.raises(ValueError, match="the bounds fix one"):
        plots.region(fepsa.Problem(fun, bounds=[(0, 1), (2, 2)]))
    with pytest.raises(ValueError, match="2 variables, not 4"):
        plots.region(benchmarks.get("hs71"))
