import numpy as np
import pytest
from scipy import optimize

from fepsa.numerics.subproblems import least_distance
from fepsa.numerics.subproblems.linear_programs import Rows, linear_program


def triangle(width):
    """x + 2y <= 2 within [0, width] for both."""
    rows = np.vstack(([[1.0, 2.0]], np.eye(2), -np.eye(2)))
    return Rows(rows, np.array([2, width, width, 0, 0], float), np.zeros(5, dtype=bool))


@pytest.mark.parametrize("width", [2, 1e10, 1e20])
def test_near_and_far_limits_are_both_met(width):
    region = triangle(width)
    assert linear_program(-np.ones(2), region) == pytest.approx([2, 0])
    assert linear_program(-np.ones(2), region.take(slice(1, None))) == pytest.approx([width] * 2)


@pytest.mark.parametrize("factor", [0.9, 1.001])
def test_a_solution_that_is_not_optimal_or_not_feasible_is_refused(monkeypatch, factor):
    def inexact(*arguments, solve=optimize.linprog, **keywords):
        found = solve(*arguments, **keywords)
        found.x *= factor
        return found

    monkeypatch.setattr(optimize, "linprog", inexact)
    assert linear_program(-np.ones(2), triangle(5)) is None


def test_a_wrong_result_of_nnls_is_replaced(monkeypatch):
    monkeypatch.setattr(least_distance, "nnls", lambda *_, **__: (np.array([1.0, 0.0]), 0.0))
    weights, residual = least_distance.nonnegative_least_squares(np.eye(2), np.array([2.0, -1.0]))
    assert weights == pytest.approx([2, 0]) and residual == pytest.approx(1)
