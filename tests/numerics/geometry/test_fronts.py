import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fepsa.numerics.geometry.fronts import added_volume, empty_box, hypervolume, leads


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


def test_a_hypervolume_in_many_objectives_is_estimated_closely():
    front = np.abs(np.random.default_rng(0).normal(size=(20, 8)))
    scales = 10.0 ** np.arange(8)
    front *= scales / np.linalg.norm(front, axis=1, keepdims=True)
    exact = moocore.hypervolume(front, ref=1.1 * scales)
    assert hypervolume(front, 1.1 * scales) == pytest.approx(exact, rel=0.01)
