import warnings

import numpy as np
import pytest
from deap.tools import HallOfFame, Statistics
from scipy import optimize

import fepsa


def test_an_infeasible_problem_says_so(solve):
    result = solve(lambda x: (x[0], [(x[0] - 1) ** 2 + 0.5]), [-1], bounds=[(-2, 2)])
    assert result.x == pytest.approx([1], abs=1e-2)
    assert not result.feasible and not result.success
    assert "no feasible point" in result.message.lower()


def test_a_run_that_is_cut_short_says_that_its_point_is_not_confirmed(solve):
    result = solve(lambda x: (x[0] - 0.7) ** 2, [-1], bounds=[(-2, 2)], max_evals=3)
    assert not result.success and "x is not confirmed as a minimum" in result.message


def test_every_budget_is_kept_and_gives_the_best_call(solve, recorded):
    for budget in (*range(1, 15), 21, 30):
        fun = recorded(lambda x: abs(x[0] - 0.7))
        result = solve(fun, [0], max_evals=budget)
        assert result.nfev == len(fun.calls) == len(result.history) <= budget
        assert result.fun == abs(result.x[0] - 0.7) == np.abs(fun.points - 0.7).min()
        assert np.array_equal(result.history.x, fun.points)


def test_an_equality_is_met_or_honestly_missed(solve, method):
    budget = 200 if method == "fepsa" else 3000
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Frames cannot")
        result = solve(lambda x: (x @ x, [], [x[0] + 2 * x[1] - 5]), [0, 0], max_evals=budget)
    assert result.feasible == (abs(result.x @ [1, 2] - 5) <= 1e-6)
    if result.success:
        assert result.x == pytest.approx([1, 2], abs=1e-2)


@pytest.mark.parametrize(("offset", "factor"), [(0, 1), (1e6, 1), (0, 1e-3), (0, 1e6)])
def test_the_sizes_of_f_and_g_do_not_matter(solve, offset, factor):
    keywords = {"bounds": [(0, 5)], "target": offset + 2.0005}
    result = solve(lambda x: (x[0] + offset, [factor * (2 - x[0])]), [4.3], **keywords)
    assert result.feasible
    assert result.x == pytest.approx([2], abs=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x: x[0] - 4},
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (4,)},
        optimize.NonlinearConstraint(lambda x: x[0], 4, 9),
        optimize.LinearConstraint([[1]], 4),
    ],
)
@pytest.mark.parametrize("method", ["fepsa"])  # this is read before any method sees it
def test_scipys_constraints_keep_their_signs(solve, constraint):
    result = solve(lambda x: x[0] ** 2, [7], constraints=constraint, target=16.004)
    assert result.x == pytest.approx([4], abs=1e-3)


@pytest.mark.parametrize("budget", [23, 100])
def test_all_reports_name_the_same_best_point(solve, disc, capsys, budget):
    seen, hall = [], HallOfFame(3)
    stats = Statistics(lambda individual: individual.fitness.values[0])
    stats.register("least", min)
    result = solve(
        disc, callback=seen.append, halloffame=hall, stats=stats, progress=True, max_evals=budget
    )
    assert list(result.x) == list(seen[-1].x) == hall[0]
    assert result.fun == seen[-1].fun == result.logbook[-1]["fun"] == hall[0].fitness.values[0]
    assert "least" in result.logbook[-1]
    assert f"f={result.fun:.8g}" in capsys.readouterr().err.split("\r")[-1]


def test_an_unbounded_problem_stops(solve, method):
    result = solve(lambda x: -x[0], [0], max_evals=3000)
    assert result.status is fepsa.Status.UNBOUNDED, method
    assert "unbounded" in result.message and not result.success and np.isfinite(result.fun)


def test_the_target_ends_the_run_at_once(solve, disc):
    result = solve(disc, target=0.8)
    assert result.success and result.status is fepsa.Status.TARGET
    assert result.history.best_so_far()[-2] > 0.8 >= result.fun


def test_the_filter_prices_the_constraints(solve, disc):
    result = solve(disc, max_evals=150)
    front = result.filter
    assert front.f[0] == result.fun and front.violation[0] == 0 and len(front) > 1
    assert (np.diff(front.f) < 0).all() and (np.diff(front.violation) > 0).all()
    assert front.maxcv[-1] == pytest.approx(disc.fun(front.x[-1])[1][0])


def test_a_start_that_breaks_a_closed_constraint_gets_a_first_phase(solve):
    result = solve(
        lambda x: (x @ x, [3 - x[0]]), [-4, 1], bounds=[(-5, 5)] * 2, closed=[0], target=9.0003
    )
    assert result.x == pytest.approx([3, 0], abs=2e-2)


def test_a_yes_or_no_constraint_is_escaped(solve):
    result = solve(
        lambda x: (x[0], [float(x[0] < 2)]), [0], bounds=[(-5, 5)], closed=[0], target=2.0005
    )
    assert result.x == pytest.approx([2], abs=1e-3)


def test_it_serves_as_scipys_method(solve, method):
    result = optimize.minimize(
        lambda x, centre: (x[0] - centre) ** 2,
        [0],
        args=(3,),
        method=fepsa.minimize,
        bounds=[(-1, 5)],
        constraints={"type": "ineq", "fun": lambda x: 2 - x[0]},
        options={"method": method, "seed": 0, "maxfev": 500, "target": 1.001},
    )
    assert result.x == pytest.approx([2], abs=1e-3)
    own = solve(lambda x: ((x[0] - 3) ** 2, [x[0] - 2]), [0], bounds=[(-1, 5)], target=1.001)
    assert np.array_equal(result.history.x, own.history.x)
