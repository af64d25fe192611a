import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import fepsa
from fepsa import benchmarks, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def frame(movie, number):
    """For each of the figure's axes, the points of its lines by label."""
    movie._init_draw()  # or matplotlib would warn that nothing was rendered
    movie._func(number)
    lines = ({line.get_label(): line.get_xydata() for line in ax.lines} for ax in movie._fig.axes)
    return list(lines)


def test_the_animation_has_a_frame_for_each_generation(disc, tmp_path):
    ax = pyplot.subplots()[1]
    movie = plots.animate(disc, frames=3, grid=20, ax=ax, method="fepsa-classic", seed=0)
    movie.save(tmp_path / "run.gif", writer="pillow")
    with Image.open(tmp_path / "run.gif") as image:
        assert image.n_frames == 3 and ax.get_title().startswith("generation 2, ")


def test_the_map_of_a_frame_shows_nothing_from_later_frames():
    keywords = {"method": "gps-filter", "seed": 0, "max_evals": 30}
    run = fepsa.minimize(problem := benchmarks.get("g06"), **keywords)
    movie = plots.animate(problem, grid=12, zoom=[(13, 16), (0, 9)], **keywords)
    for number in (8, 2):
        frame(movie, number)
        shown = movie._fig.axes[0].child_axes[0].lines[0].get_xydata()
        assert np.array_equal(shown, run.history.x[: run.logbook[number]["nfev"]])


def test_methods_are_shown_at_equal_evaluations_with_nothing_from_later(disc):
    methods, keywords = ["fepsa-classic", "de"], {"seed": 0, "max_evals": 60}
    movie = plots.animate(disc, methods=methods, frames=6, grid=12, **keywords)
    frame(movie, 5)
    pattern, pattern_filter, population, population_filter = frame(movie, 3)
    for method, *panels in zip(methods, (pattern, population), (pattern_filter, population_filter)):
        run, (plane, front) = fepsa.minimize(disc, method=method, seed=0, max_evals=40), panels
        assert np.array_equal(np.vstack((plane["earlier"], plane["latest"])), run.history.x)
        assert len(plane["latest"]) == 10 and plane["best"].tolist() == [run.x.tolist()]
        assert front["best feasible f"][0, 1] == run.fun
        assert front["filter"][:, 0].min() == run.history.violation[run.history.violation > 0].min()
        assert ((plane["feasible member"] ** 2).sum(axis=1) <= 0.5).all()
        assert ((plane["infeasible member"] ** 2).sum(axis=1) > 0.5).all()
    assert len(pattern["feasible member"]) and len(pattern["infeasible member"])
    assert len(population["parent to child"]) == len(pattern["poll direction"]) == 30
    assert not len(population["mesh"]) and not len(population["poll direction"])
    last = pattern["latest"][-1]
    assert (np.nanmin(np.abs(pattern["mesh"] - last), axis=0) < 1e-12).all()


def test_above_two_variables_the_panels_share_a_projection(recorded):
    fun = recorded(lambda x: x @ x)
    problem = fepsa.Problem(fun, [1, 2, 3, 4], bounds=[(-5, 5)] * 3 + [(4, 4)])
    movie = plots.animate(problem, methods=["gps-filter", "mads-pb"], max_evals=20, frames=20)
    (first, second), axes = frame(movie, 0), movie._fig.axes
    assert np.array_equal(first["latest"], second["latest"]) and len(fun.calls) == 40
    assert axes[0].get_xlim() == axes[1].get_xlim() and "principal axis" in axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": ["de", "mads"]}, "did you mean 'mads-pb'"),
        ({"methods": ["de"], "method": "de"}, "method= is for one run"),
        ({"methods": ["de"], "journal": "run.jsonl"}, "journal= is for one run"),
        ({"methods": []}, "at least one method"),
        ({"frames": 0}, "frames must be at least 1"),
    ],
)
def test_bad_input_is_refused_before_any_call(recorded, keywords, message):
    with pytest.raises(ValueError, match=message):
        plots.animate(fepsa.Problem(fun := recorded(np.sum), [0, 0]), **keywords)
    assert not fun.calls
