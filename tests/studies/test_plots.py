import io

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import fepsa
from fepsa import benchmarks, plots


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO())
    return ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize("plot", [plots.convergence, plots.filter_front, plots.steps, plots.gains])
@pytest.mark.parametrize("fun", [lambda x: (x @ x, [1 - x[0]]), lambda x: (1, [1]), lambda x: None])
def test_any_run_can_be_drawn(ax, plot, fun):
    result = fepsa.minimize(fun, [3, 2], method="mads-pb", max_evals=80, seed=0)
    assert plot(result, ax=ax) is ax and drawn(ax)


@pytest.mark.parametrize("plot", [plots.convergence, plots.data_profile, plots.performance_profile])
def test_methods_differ_without_colour_and_keep_their_names(ax, plot):
    methods = {r"_$\bad$": "fepsa", "gps": "gps-filter"}
    assert plot(fepsa.compare(methods, "frame-disc", seeds=3, max_evals=60), ax=ax) is ax and drawn(
        ax
    )
    assert len({(line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 2
    assert len(ax.get_legend().get_texts()) == 2


def test_gains_add_up(ax, disc):
    result = fepsa.minimize(disc, max_evals=60, seed=0)
    best = result.history.best_so_far()
    total = sum(line.get_ydata().sum() for line in plots.gains(result, ax=ax).lines)
    assert total == pytest.approx(best[best < np.inf][0] - result.fun)


@pytest.mark.parametrize("name", ["g06", "circle", "himmelblau"])
def test_the_region_marks_the_best_point(ax, name):
    problem = benchmarks.get(name)
    result = fepsa.minimize(problem, max_evals=40, seed=0)
    assert plots.region(problem, result, grid=20, ax=ax) is ax and drawn(ax)
    assert ax.lines[-1].get_xydata().tolist() == [result.x.tolist()]
    with pytest.raises(ValueError, match="2 variables, not 4"):
        plots.region(benchmarks.get("hs71"))


def test_the_animation_has_a_frame_for_each_generation(ax, disc, tmp_path):
    movie = plots.animate(disc, frames=4, grid=20, ax=ax, method="fepsa-classic", seed=0)
    movie.save(tmp_path / "run.gif", writer="pillow")
    with Image.open(tmp_path / "run.gif") as image:
        assert image.n_frames == 4
