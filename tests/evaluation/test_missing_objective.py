"""Points that have constraint values but no f guide the search, and are never the answer."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fepsa

FAR, BOX = [5.0, 5.0, 5.0], [(-20, 20)] * 3


def only_in_a_ball(x):
    return (x.sum() if x @ x <= 1 else np.inf), [x @ x - 1]


def beyond_a_gap(x):
    return (np.inf if 1 < x @ x < 60 else x.sum()), [x @ x - 1]


@pytest.mark.parametrize("fun", [only_in_a_ball, beyond_a_gap])
def test_the_violation_leads_through_points_without_f(solve, fun):
    result = solve(fun, FAR, bounds=BOX, target=2, max_evals=1000)
    assert result.feasible and result.fun == pytest.approx(result.x.sum())


def test_a_kept_constraint_leads_to_where_it_holds(solve, recorded):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    fun = recorded(lambda x: (x.sum(), [x[0] - 3]))
    assert solve(fun, FAR, bounds=BOX, constraints=ball, target=2, max_evals=1000).feasible
    assert (np.vecdot(fun.points, fun.points) <= 1).all()


@pytest.mark.parametrize("missing", [np.inf, -np.inf, np.nan])
def test_the_answer_has_an_f_though_others_violate_less(missing):
    result = fepsa.minimize(
        lambda x: (x[0] if x[0] > 3 else missing, [x[0] ** 2 + 1]), [5], max_evals=60, seed=0
    )
    assert result.fun == result.x[0] > 3 and not result.success
    assert result.history.g[result.history.failed].min() < 1.01


def test_a_placeholder_for_g_leads_nowhere():
    def run(g):
        return fepsa.minimize(lambda x: (np.inf, [g]), [5], max_evals=30, seed=0).history.x

    assert np.array_equal(run(1e6), run(np.nan))


@pytest.mark.parametrize("kept", [False, True])
def test_a_resumed_run_takes_the_same_way(tmp_path, kept, recorded):
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=kept)
    fun = recorded(lambda x: only_in_a_ball(x)[0])
    problem = fepsa.Problem(fun, FAR, constraints=ball)
    options = {"method": "mads-pb", "seed": 0}
    whole = fepsa.minimize(problem, max_evals=150, **options)
    paid, first_f = len(fun.calls), whole.history.failed.argmin()
    # A journal of failures alone would be tried again, not replayed.
    fepsa.minimize(problem, max_evals=first_f + 1, journal=tmp_path / "run", **options)
    resumed = fepsa.minimize(problem, max_evals=150, journal=tmp_path / "run", **options)
    assert 5 < first_f < 140 and len(fun.calls) == 2 * paid
    assert resumed.feasible and np.array_equal(resumed.history.x, whole.history.x)
    assert fepsa.load(tmp_path / "run").fun == whole.fun
