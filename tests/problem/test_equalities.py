import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fepsa
from fepsa.numerics.geometry.lattices import kernel_basis

AIM = np.array([3, 20, 7, 15, 5])
WHOLE = {"x0": [10] * 5, "bounds": [(0, 50)] * 5, "integrality": [True] * 5, "seed": 0}
ON_GRIDS = ["fepsa", "fepsa-classic", "gps-filter", "mads-pb"]


@pytest.mark.parametrize("limits", [(49.5, 50.5), (50, 50), (48, 50), (-np.inf, 50)])
def test_integers_trade_places_under_their_sum(limits):
    result = fepsa.minimize(
        lambda x: ((x - AIM - 2) ** 2).sum(),
        constraints=LinearConstraint([1] * 5, *limits),
        **WHOLE,
    )
    assert result.x.tolist() == AIM.tolist() and result.success


@pytest.mark.parametrize("method", ON_GRIDS)
def test_every_call_is_on_the_grid_and_on_the_plane(method):
    aim = np.array([0.1, 0.45, 0.3, 0.15])
    result = fepsa.minimize(
        lambda x: ((x - aim) ** 2).sum(),
        bounds=[(0, 1)] * 4,
        granularity=0.05,
        constraints=LinearConstraint([1] * 4, 1, 1),
        method=method,
        seed=0,
    )
    x = result.history.x
    assert np.array_equal(x, x.round(2)) and (np.round(100 * x) % 5 == 0).all()
    assert x.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert result.fun == 0 if method == "fepsa" or result.success else result.fun < 0.05


def test_a_continuous_variable_makes_up_for_the_whole_ones():
    rows = LinearConstraint([[2, 3, 0, 0], [1, np.sqrt(2), 1, 1]], [30, 20], [30, 20])
    result = fepsa.minimize(
        lambda x: (x[0] - 8) ** 2 + (x[2] - x[3]) ** 2,
        bounds=[(0, 30)] * 4,
        integrality=[True, True, False, False],
        constraints=rows,
        max_evals=150,
        seed=0,
    )
    assert result.history.x @ rows.A.T - rows.lb == pytest.approx(0, abs=1e-9)
    assert result.x[:2].tolist() == [9, 4] and result.fun == pytest.approx(1)


@pytest.mark.parametrize(("n", "chosen", "points"), [(6, (0.5, 1.5), 6), (5, (1, 2), 15)])
def test_a_few_choices_are_each_called_once(n, chosen, points):
    result = fepsa.minimize(
        lambda x: x @ np.cos(np.arange(n) + 1),
        bounds=[(0, 1)] * n,
        integrality=[True] * n,
        constraints=LinearConstraint([1] * n, *chosen),
        max_evals=10**6,
        seed=0,
    )
    assert result.status is fepsa.Status.EXHAUSTED and result.nfev == points and result.nit < 100


@pytest.mark.parametrize(
    ("row", "limit", "complaint"),
    [([2] * 5, 51, "no point of the grid"), ([1, 1, 1, 1, np.pi], 40 + 10 * np.pi, "whole ratio")],
)
def test_an_equality_that_the_grid_cannot_keep_is_refused(row, limit, complaint):
    with pytest.raises(ValueError, match=complaint):
        fepsa.minimize(sum, constraints=LinearConstraint(row, limit, limit), **WHOLE)


@given(st.lists(st.lists(st.integers(-6, 6), min_size=4, max_size=4), min_size=1, max_size=2))
def test_the_lattice_holds_every_whole_solution(rows):
    basis = kernel_basis(np.array(rows))
    points = np.array(list(itertools.product(range(-3, 4), repeat=4)))
    solutions = points[~(points @ np.transpose(rows)).any(axis=1)]
    assert not (basis @ np.transpose(rows)).any()
    assert np.array_equal(np.round(solutions @ np.linalg.pinv(basis)) @ basis, solutions)
