import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fepsa.numerics.geometry.fronts import added_volume, empty_box, hypervolume, leads, penalized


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
        assert not box.stopped[axis] and (corner[box.stopped] <= 1).all()


def test_a_hypervolume_in_many_objectives_is_estimated_closely():
    front = np.abs(np.random.default_rng(0).normal(size=(20, 8)))
    scales = 10.0 ** np.arange(8)
    front *= scales / np.linalg.norm(front, axis=1, keepdims=True)
    exact = moocore.hypervolume(front, ref=1.1 * scales)
    assert hypervolume(front, 1.1 * scales) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(
    ("column", "count"),
    [
        ([1, 2, 3, 1e10], 1),
        ([-5, 2, 1e10, 1e10, 1e10, 1e10], 4),
        ([1, 2, 3, np.inf, 1e10, 1.7e308], 3),
        ([1, 10, 1e2, 1e3, 1e4, 1e5], 0),  # many decades, but no jump
        ([0, 1e-17, 2e-17, 3e-17, 0.5], 0),  # rounding errors of zero
        ([0, 1, 1e10, 2e10, 3e10], 0),  # most values are huge
        ([-1e10, 1, 2, 1e3], 0),
    ],
)
def test_a_penalty_lies_far_above_most_values(column, count):
    values = np.c_[np.arange(len(column)), column]
    for found in penalized(values), penalized(values[:, ::-1]):
        assert found.tolist() == [False] * (len(column) - count) + [True] * count


def test_penalties_never_cover_every_point():
    assert not penalized(np.array([[1, 1e9], [2, 1e9], [1e9, 1], [1e9, 2]])).any()
