import numpy as np
import pytest

from fepsa.numerics.subproblems.subproblem import BALL, MAX_MULTIPLIER, Region, reach, solve
from fepsa.numerics.surrogates.quadratics import Quadratics


def solved(values, gradients, m, faces=(), hessians=None):
    """The step for models with m inequalities, in the unit box and behind faces through 0."""
    values, gradients = np.array(values, float), np.array(gradients, float)
    count, n = gradients.shape
    hessians = np.zeros((count, n, n)) if hessians is None else np.array(hessians, float)
    models = Quadratics(values, gradients, hessians, np.ones(count, bool))
    region = Region(np.reshape(faces, (-1, n)), np.zeros(len(faces))).within(1.0)
    return solve(models, region, np.zeros(count - 1), np.zeros(m))


@pytest.mark.parametrize("m", [0, 1])
def test_a_circle_is_followed_to_the_lowest_point(m):
    found = solved([0, 0], [[0, 1], [-1, 0]], m, hessians=[np.zeros((2, 2)), 2.5 * np.eye(2)])
    assert found.feasible and found.step == pytest.approx([0.4, -0.4], abs=1e-3)
    assert found.multipliers == pytest.approx([1], abs=1e-2)


@pytest.mark.parametrize("m", [0, 1])
def test_f_falls_along_a_constraint_that_barely_conflicts_with_a_bound(m):
    found = solved([0, 2e-5], [[0, 1], [-1, 0]], m, faces=[[1.0, 0]])
    assert found.feasible and found.step == pytest.approx([0, -1], abs=1e-4)


def test_a_restoring_step_may_raise_the_worst_violation_to_lower_the_rest():
    found = solved([0, 6, 5, 5], [[0], [1], [-1], [-1]], 3)
    assert not found.feasible and found.step == pytest.approx([1])


def test_a_restoring_step_reaches_the_box_between_nearly_parallel_equalities():
    found = solved([0, 0.02, -0.02], [[0, 0, 1], [1, 1e-3, 0], [1, -1e-3, 0]], 0)
    assert not found.feasible and found.step == pytest.approx([0, -1, 0], abs=0.1)


def test_multipliers_stay_moderate_at_a_degenerate_corner():
    found = solved([0, 0, 0], [[0, 1], [1, 1e-6], [1, -1e-6]], 0)
    assert found.feasible and np.abs(found.multipliers).max() <= MAX_MULTIPLIER


def test_with_many_variables_the_step_stays_in_a_ball():
    slope = np.linspace(0.1, 0.3, 25)
    found = solved([0], [slope], 0)
    assert found.step == pytest.approx(-BALL * slope / np.linalg.norm(slope), abs=0.05)
    assert reach(found.step) == pytest.approx(1, abs=0.05)


def test_the_ball_gives_way_to_a_constraint_that_the_box_can_meet():
    found = solved([0, 4], [np.full(25, -0.2), np.full(25, 0.2)], 1)
    assert found.feasible and found.step == pytest.approx(-0.8, abs=1e-6)
