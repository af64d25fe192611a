import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fepsa.numerics.subproblems.quadratic_programs import Linear, newton_step, restoring_step

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 5), st.integers(0, 7), st.booleans())
def test_a_newton_step_meets_the_kkt_conditions(seed, n, equal, repeated):
    rng = np.random.default_rng(seed)
    rows, root = rng.standard_normal((equal + 6, n)), rng.standard_normal((n, n))
    if repeated and equal:
        rows[equal - 1] = 2 * rows[0]
    limits = rows @ rng.standard_normal(n) + np.append(np.zeros(equal), rng.random(6))
    gradient, curvature = 5 * rng.standard_normal(n), root @ root.T + np.eye(n)
    move, duals = newton_step(gradient, curvature, Linear(rows, limits, equal, 6), 0.0, None)
    slacks = limits - rows @ move
    assert gradient + curvature @ move + duals @ rows == pytest.approx(0, abs=1e-6)
    assert slacks[:equal] == pytest.approx(0, abs=1e-6) and slacks.min() > -1e-6
    assert duals[equal:].min() >= 0 and duals @ slacks == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("equal", [0, 1, 2])
def test_rows_in_conflict_give_no_newton_step_but_a_compromise(equal):
    rows, limits = np.array([[1.0, 0], [-1, 0], [0, -1]]), np.array([1.0, -3, -0.5])
    linear = Linear(rows, limits, equal, 2 - equal)
    assert newton_step(np.ones(2), np.eye(2), linear, 0.0, None) is None
    assert restoring_step(linear, 1e-6) == pytest.approx([2, 0.5], abs=1e-4)


def test_negative_curvature_across_an_equality_does_no_harm():
    linear = Linear(np.array([[1.0, 0], [0, 1]]), np.array([1.0, 9]), 1, 1)
    curvature = np.array([[-50.0, 1], [1, 2]])
    move, _ = newton_step(np.array([0.0, -5]), curvature, linear, 0.0, None)
    assert move == pytest.approx([1, 2])
