import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint

import fepsa

CONTINUOUS_ONLY = ("frame-filter", "augmented-lagrangian")


def test_fixed_variables_are_passed_along(solve, recorded):
    fun = recorded(lambda x: (x[1] - x[0]) ** 2)
    result = solve(fun, [2, 0], bounds=[(2, 2), (-1, 4)], target=1e-7)
    assert result.x == pytest.approx([2, 2], abs=1e-3) and (fun.points[:, 0] == 2).all()
    result = solve(fun, [2, 3], bounds=[(2, 2), (3, 3)])
    assert (result.nfev, result.fun, result.success) == (1, 1, True)


@pytest.mark.parametrize("bounded", [True, False])
def test_units_do_not_matter(solve, bounded):
    def cost(units):
        bounds = Bounds(0, units) if bounded else None
        result = solve(
            lambda x: ((x / units - [0.37, 0.61]) ** 2).sum(),
            0.9 * units,
            bounds=bounds,
            target=1e-8,
        )
        assert result.x == pytest.approx(units * [0.37, 0.61], rel=1e-3)
        return result.nfev

    assert cost(np.array([1e-6, 1e5])) <= 1.5 * cost(np.ones(2)) + 5


@pytest.mark.parametrize("x0", [3, 3.0, (3,), [3], np.array([3])])
@pytest.mark.parametrize("method", ["fepsa"])  # this is read before any method sees it
def test_any_spelling_of_the_start_works_in_floats(solve, recorded, x0):
    fun = recorded(lambda x: (x[0] - 0.25) ** 2)
    assert solve(fun, x0, target=1e-7).x == pytest.approx([0.25], abs=1e-3)
    assert fun.calls[0].dtype == float and fun.calls[0].tolist() == [3.0]


def test_several_starts_are_called_as_typed_and_none_is_needed(solve):
    starts = [[0.1, 0.7], [0.3, -0.9]]
    assert solve(lambda x: x @ x, starts, max_evals=9).history.x[:2].tolist() == starts
    assert solve(lambda x: x @ x, bounds=[(-1, 2)] * 2, target=1e-7).fun < 1e-6


def test_a_start_outside_the_bounds_is_moved_in(solve):
    with pytest.warns(UserWarning, match="x0"):
        result = solve(lambda x: x @ x, [9, 0.5], bounds=[(0, 1)] * 2, max_evals=20)
    assert result.history.x[0].tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ({"bounds": [(0, 1), (3, 2)]}, r"x\[1\].*lower bound 3 is above"),
        ({"x0": [0, np.nan]}, r"x\[1\].*NaN"),
        ({"bounds": [(0, 1)] * 3}, "3.*2|2.*3"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, r"x\[1\].*finite"),
        ({"constraints": LinearConstraint([[1, 1], [-1, -1]], ub=[1, -2])}, "row"),
        ({"constraints": LinearConstraint([[1, 1]], 5), "bounds": [(0, 1)] * 2}, "row 0"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 5)}, "3.*2|2.*3"),
        ({"bounds": [(0.2, 0.8)] * 2, "integrality": [False, True]}, r"x\[1\]"),
        ({"x0": np.zeros(2001)}, "2000"),
        ({"max_evals": 0}, "max_evals"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_bad_statement_is_refused_before_any_call(recorded, statement, complaint):
    fun = recorded(lambda x: x @ x)
    with pytest.raises(ValueError, match=complaint):
        fepsa.minimize(fun, **{"x0": [0.5, 0.5]} | statement)
    assert not fun.calls


def test_integers_are_whole_at_every_call(solve, method, recorded):
    fun = recorded(lambda x: (x[0] - 3.7) ** 2 + (x[1] - 0.3) ** 2)
    statement = {"bounds": [(0.5, 6.5), (-1, 1)], "integrality": [True, False]}
    if method in CONTINUOUS_ONLY:
        with pytest.raises(ValueError, match=r"continuous variables.*'mads-pb'"):
            solve(fun, [1, 0], **statement)
        assert not fun.calls
    else:
        assert solve(fun, [1, 0], **statement).x == pytest.approx([4, 0.3], abs=1e-3)
        assert set(fun.points[:, 0]) <= {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize("method", sorted(set(fepsa.strategies.METHODS) - set(CONTINUOUS_ONLY)))
def test_a_small_grid_ends_promptly(solve, recorded):
    fun = recorded(lambda x: (x[0] - 0.3) ** 2 + x[1])
    result = solve(fun, [0, 2], bounds=[(0, 0.4), (1, 3)], granularity=[0.1, 1], max_evals=10**6)
    assert result.x.tolist() == [0.3, 1] and result.success
    assert len(np.unique(fun.points, axis=0)) == len(fun.calls) <= 15
    assert set(fun.points[:, 0]) <= {0, 0.1, 0.2, 0.3, 0.4}


def test_no_call_leaves_the_polyhedron(solve, method, recorded):
    budget = 200 if method == "fepsa" else 1500
    fun = recorded(lambda x: ((x - [2, 1, 0]) ** 2).sum())
    rows = [LinearConstraint([[1, 1, 1]], 1, 1), LinearConstraint([[1, -1, 0]], ub=0.2)]
    with pytest.warns(UserWarning, match="x0"):
        result = solve(fun, [3, 0, 0], bounds=[(0, None)] * 3, constraints=rows, max_evals=budget)
    assert fun.points.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert (fun.points >= 0).all() and (fun.points @ [1, -1, 0] <= 0.2 + 1e-15).all()
    assert result.x == pytest.approx([0.6, 0.4, 0], abs=1e-3)


def test_a_logarithmic_variable_keeps_its_bounds(solve):
    result = solve(
        lambda x: (np.log10(x[0]) + 9) ** 2 + np.log(x[1]), bounds=[(1e-12, 1)] * 2, scale="log"
    )
    assert result.x == pytest.approx([1e-9, 1e-12], rel=1e-2)
    assert ((result.history.x >= 1e-12) & (result.history.x <= 1)).all()


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ({"scale": [1, "lg"]}, r"x\[1\].*'log' or a length"),
        ({"scale": [None, 0]}, r"x\[1\].*positive and finite"),
        ({"scale": [1, 1, "log"]}, "3 entries for 2"),
        ({"x0": [1, 0]}, r"x\[1\].*positive start"),
        ({"bounds": [(-1, 2)] * 2}, r"x\[1\].*negative bound"),
        ({"integrality": [False, True]}, r"x\[1\].*positive lower bound"),
        ({"constraints": LinearConstraint([1, 1], ub=5)}, r"x\[1\].*linear constraint"),
    ],
)
def test_a_bad_scale_is_refused(statement, complaint):
    with pytest.raises(ValueError, match=complaint):
        fepsa.Problem(sum, **{"x0": [1, 1], "scale": [None, "log"]} | statement)


@pytest.mark.parametrize(
    ("statement", "reading"),
    [
        ({"integrality": [2]}, "flags, not as indices: it makes 3 of the 3"),
        ({"integrality": [0]}, "makes 0 of the 3"),
        ({"integrality": [0, 1, 2]}, "makes 2 of the 3"),
        ({"x0": np.ones((3, 1))}, "3 starts of one variable"),
    ],
)
def test_a_doubtful_statement_says_how_it_was_read(statement, reading):
    with pytest.warns(UserWarning, match=reading):
        fepsa.Problem(sum, **{"x0": [1, 2, 3]} | statement)


def bowl(x):
    return ((x - 3) ** 2).sum()


def ceilings():
    return ({"type": "ineq", "fun": lambda x, i=i: 2 - x[i]} for i in range(2))


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": [(0, 2)]},
        {"constraints": ceilings()},
        {"constraints": dict(enumerate(ceilings())).values()},
    ],
)
def test_scipys_short_forms_are_taken(keywords):
    options = {"max_evals": 60, "seed": 0}
    result = optimize.minimize(bowl, [0, 0], method=fepsa.minimize, options=options, **keywords)
    assert result.x == pytest.approx([2, 2])


def test_iterators_outlast_a_change_of_the_problem():
    constraints = ceilings()
    problem = fepsa.Problem(bowl, bounds=zip([0, 0], [1, 5]), constraints=constraints)
    assert fepsa.minimize(problem, [0, 0], max_evals=60, seed=0).x == pytest.approx([1, 2])
    with pytest.warns(UserWarning, match="constraints is an empty iterator"):
        fepsa.Problem(bowl, [0, 0], constraints=constraints)
