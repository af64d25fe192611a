import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import check_grad

from fepsa.numerics import gaussian_process
from fepsa.numerics.fronts import added_volume, empty_box, leads


@st.composite
def fronts(draw):
    """On a coarse grid, so that there are ties."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    points = rng.integers(8, size=(30, draw(st.integers(2, 5)))) / 8
    return moocore.filter_dominated(points), rng


@given(fronts())
def test_the_added_volume_is_the_difference_and_needs_a_lead(drawn):
    front, rng = drawn
    reference = np.full(front.shape[1], 0.9)
    before = moocore.hypervolume(front, ref=reference)
    for point in rng.integers(-1, 6, size=(5, front.shape[1])) / 8:
        added = added_volume(front, point, reference)
        assert before + added == pytest.approx(moocore.hypervolume([*front, point], ref=reference))
        assert (added > 0) == (leads(front, point[None])[0] > 0)


@given(fronts())
def test_no_point_dominates_any_part_of_an_empty_box(drawn):
    front, rng = drawn
    count = front.shape[1]
    for point, axis in zip(front, rng.integers(count, size=5)):
        box = empty_box(front, point, axis, 1.5 - point, rng.uniform(0.3, 1, count))
        corner = np.where(np.arange(count) == axis, point, point + box.sides)
        assert leads(front, corner[None] - 1e-9)[0] > 0 and box.sides[axis] > 0
        assert len(box.neighbours) == box.stopped.sum()


def test_a_process_finds_the_idle_variable_and_knows_its_error():
    points, others = np.random.default_rng(0).uniform(-1.7, 1.7, (2, 40, 3))
    values, truth = (np.sin(2 * x[:, 0]) + x[:, 1] / 3 for x in (points, others))
    parameters = gaussian_process.tuned(points, values, None)
    means, doubts = gaussian_process.GaussianProcess(points, values, parameters).predict(others)
    assert parameters[0] < parameters[1] < parameters[2]
    assert np.abs(means - truth).mean() < 0.02 and (np.abs(means - truth) < 3 * doubts).mean() > 0.9
    value, slope = (lambda t, k=k: gaussian_process._surprise(t, points, values)[k] for k in (0, 1))
    assert check_grad(value, slope, np.array([0.5, 1, 0, -5])) < 1e-3
