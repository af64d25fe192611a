import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fepsa

seeds = st.integers(0, 2**32)


@given(seeds, st.sampled_from(list(fepsa.strategies.METHODS)), st.integers(1, 5))
def test_runs_keep_to_any_polyhedron_and_budget(seed, method, batch_size):
    rng = np.random.default_rng(seed)
    rows, slope = rng.standard_normal((4, 3)), rng.standard_normal(3)
    result = fepsa.minimize(
        lambda x: np.nan if np.sin(99 * x[0]) > 0.8 else (slope @ x, [x @ x - 3]),
        bounds=[(-2, 3)] * 3,
        constraints=LinearConstraint(rows, ub=1),
        method=method,
        seed=seed,
        batch_size=batch_size,
        max_evals=150,
    )
    history = result.history
    assert len(history) <= 150 and (history.x @ rows.T <= 1 + 1e-15).all()
    assert not result.feasible or result.fun == history.f[history.violation == 0].min()


def q(x):
    return ((x - 3) ** 2).sum()


REGIONS = {  # each with the least q, which whole numbers reach too
    "band": (LinearConstraint([[1, 1]], 1, 2), 8),
    "ceiling": (LinearConstraint([[1, 1]], ub=2), 8),
    "floor": (LinearConstraint([[1, 1]], lb=8), 2),
    "plane": (LinearConstraint([[1, 1]], 2, 2), 8),
    "diagonal band": (LinearConstraint([[1, -1]], 2, 3), 2),
    "diagonal plane": (LinearConstraint([[1, -1]], 2, 2), 2),
    "diamond": (LinearConstraint([[1, 1], [1, -1]], -2, 2), 8),
    "implied plane": (LinearConstraint([[1, 1], [-1, -1]], ub=[2, -2]), 8),
}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("width", [1e10, 1e12, 1e15, 1e20])
def test_a_band_in_wide_bounds_is_solved(width, whole):
    result = fepsa.minimize(
        q,
        bounds=[(0, width)] * 2,
        constraints=REGIONS["band"][0],
        integrality=whole,
        max_evals=80,
        seed=0,
    )
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)
    assert (result.status is fepsa.Status.EXHAUSTED) == whole == (result.nfev == 5)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(
    ("bounds", "whole", "x0"), [((0, 1e20), False, None), ((-1e15, 1e15), True, [1e7, 3e6])]
)
@pytest.mark.filterwarnings("ignore:x0 is outside")
def test_any_region_in_wide_bounds_is_solved(region, bounds, whole, x0):
    constraint, least = REGIONS[region]
    statement = {"bounds": [bounds] * 2, "constraints": constraint, "integrality": whole}
    result = fepsa.minimize(q, x0, **statement, target=least + 1e-6, max_evals=150, seed=0)
    assert result.success and result.fun == pytest.approx(least, abs=1e-6)


def random_statement(rng, decades=0):
    """Whole rows through or beside a whole point, in bounds of 10**decades to 1e20."""
    n, m = rng.integers(2, 5), rng.integers(1, 4)
    widths = np.round(10 ** rng.uniform(decades, 20, rng.choice([1, n]))) * np.ones(n)
    inside = np.minimum(rng.integers(0, 4, n), widths)
    rows = rng.integers(rng.choice([-3, 0]), 4, (m, n)) * 10.0 ** rng.integers(-3, 4, (m, 1))
    below, above = rng.choice([0, 1, 3, np.inf], (2, m)) * np.abs(rows).max(axis=1).clip(1e-3)
    return {
        "x0": [None, inside, np.zeros(n), widths * rng.random(n)][rng.integers(4)],
        "bounds": np.column_stack((-widths * rng.integers(2), widths)),
        "constraints": LinearConstraint(rows, rows @ inside - below, rows @ inside + above),
        "integrality": rng.random(n) < rng.choice([0, 0.5, 1]),
    }, inside


def satisfied(x, statement):
    rows, (lower, upper) = statement["constraints"], statement["bounds"].T
    sums, slack = x @ rows.A.T, 1e-8 + 1e-14 * np.abs(x) @ np.abs(rows.A.T)
    in_rows = ((sums >= rows.lb - slack) & (sums <= rows.ub + slack)).all(axis=1)
    return in_rows & ((x >= lower) & (x <= upper)).all(axis=1)


@given(st.integers(0, 10**6), st.integers(0, 20))
@example(57, 0)  # a far start on a face, whose offset rounding makes negative
@example(58, 0)  # a miss that is within the integer solver's tolerance
@example(194, 0)  # a face of both whole and continuous variables
@example(614, 0)  # an equality of whole numbers near 1e10
@pytest.mark.filterwarnings("ignore:x0 is outside")
def test_calls_and_claims_hold_in_bounds_of_any_width(seed, decades):
    statement, inside = random_statement(np.random.default_rng(seed), decades)
    method = ["fepsa", "mads-pb", "gps-filter", "de", "cma-es"][seed % 5]
    result = fepsa.minimize(q, **statement, method=method, max_evals=40, seed=seed)
    called = result.history.x
    assert result.feasible and satisfied(called, statement).all()
    assert not (called[:, statement["integrality"]] % 1).any()
    if result.status is fepsa.Status.EXHAUSTED:
        near = inside + list(itertools.product(range(-4, 5), repeat=len(inside)))
        for point in near[satisfied(near, statement)]:
            assert np.abs(called - point).max(axis=1).min() < 1e-8


@pytest.mark.parametrize("width", [1, 1e10, 1e20])
def test_a_contradiction_is_named_in_bounds_of_any_width(width):
    rows = LinearConstraint([[1, 1], [1, -1], [1, 1]], [0, 0, 1.000001], [1, 1, 2])
    with pytest.raises(ValueError, match="row 2 contradicts"):
        fepsa.Problem(q, bounds=[(-width, width)] * 2, constraints=rows)


def test_a_tiny_region_is_no_single_point():
    tiny = LinearConstraint([[1, 1]], ub=2e-12)
    result = fepsa.minimize(
        lambda x: q(1e12 * x), bounds=[(0, 1)] * 2, constraints=tiny, max_evals=80, seed=0
    )
    assert result.success and 1e12 * result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("corner", [0, 10**6, 10**10])
def test_every_point_is_evaluated_before_that_is_claimed(corner):
    rows = LinearConstraint([[0.1, 0.1]], 0.1 * (2 * corner + 1), 0.1 * (2 * corner + 2))
    statement = {"bounds": [(corner, 1e20)] * 2, "constraints": rows, "integrality": True}
    result = fepsa.minimize(lambda x: q(x - corner), **statement, max_evals=50, seed=0)
    assert result.status is fepsa.Status.EXHAUSTED and (result.nfev, result.fun) == (5, 8)


def test_a_near_miss_of_the_grid_is_moved_inside():
    rows = LinearConstraint([[0.33333333, 2**0.5]], 1, 1.5)
    with pytest.warns(UserWarning, match="moved inside"):
        problem = fepsa.Problem(q, [3, 0], bounds=[(0, 9)] * 2, constraints=rows, integrality=True)
    assert problem.starts.tolist() == [[4, 0]]


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("constraints", [None, LinearConstraint([[1, -1]], ub=0)])
def test_a_far_start_does_not_pass_a_corner_off_as_the_minimum(constraints, whole):
    statement = {"bounds": [(0, 1e20)] * 2, "constraints": constraints, "integrality": whole}
    result = fepsa.minimize(q, **statement, method="mads-pb", max_evals=300, seed=0)
    assert not result.success and "far from the start" in result.message
    result = fepsa.minimize(q, **statement, max_evals=150, seed=0)
    assert result.fun < 18 and (result.fun < 1e-3 or not result.success)


@pytest.mark.parametrize("point", [[5, 1], [1.5, 5]])
def test_known_points_are_tested_in_the_users_units(point):
    statement = {"bounds": [(0, 1e20)] * 2, "constraints": LinearConstraint([[1, -1]], ub=0)}
    with pytest.warns(UserWarning, match="1 known points are outside"):
        result = fepsa.minimize(
            q, **statement, integrality=True, known=([point], [q(np.array(point))]), max_evals=5
        )
    assert result.x.tolist() != point
