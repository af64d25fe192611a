import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fepsa


@pytest.mark.parametrize("bad", [np.nan, None, np.inf])
@pytest.mark.parametrize("start", [0.1, -0.5])
def test_failed_points_are_never_the_best(solve, bad, start):
    keywords = {"bounds": [(-3, 3)], "target": 1e-7}
    result = solve(lambda x: bad if x[0] < 0 else (x[0] - 1) ** 2, [start], **keywords)
    assert result.x == pytest.approx([1], abs=1e-3)
    assert np.array_equal(result.history.failed, result.history.x[:, 0] < 0)


def test_a_nan_constraint_is_not_feasible(solve):
    result = solve(
        lambda x: (x[0], [np.nan if x[0] < 0 else -1.0]), [2], bounds=[(-3, 3)], target=5e-4
    )
    assert 0 <= result.x[0] < 1e-3 and result.history.failed.any()


@pytest.mark.parametrize("budget", [50, None])
def test_when_all_points_fail_the_message_says_so(solve, budget):
    result = solve(lambda x: np.nan, [0, 0], max_evals=budget)
    assert f"All {result.nfev} evaluations failed" in result.message
    assert result.nfev > 1 and not result.feasible and not result.success


def raising(error, after):
    calls = []

    def fun(x):
        calls.append(x.copy())
        if len(calls) == after:
            raise error
        return x @ x

    return fun, calls


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_an_exception_brings_the_result_so_far(solve, error):
    fun, calls = raising(error, 12)
    with pytest.raises(error) as caught:
        solve(fun, [3, 4])
    assert caught.traceback[-1].name == "fun"
    assert caught.value.result.nfev == 11
    assert caught.value.result.fun == min(x @ x for x in calls[:11])
    if error is not KeyboardInterrupt:
        assert str(calls[-1].tolist()) in caught.value.__notes__[0]


def test_a_skipped_exception_is_a_failed_point(solve):
    result = solve(raising(ValueError("diverged"), 5)[0], [3, 4], on_error="skip", target=1e-5)
    assert result.history.notes == {4: "ValueError: diverged"}
    assert result.fun < 1e-4


def test_a_retry_counts_as_the_same_evaluation(solve):
    fun, calls = raising(ValueError, 5)
    result = solve(fun, [3, 4], retries=1, max_evals=20)
    assert len(calls) == 21 and result.nfev == 20 and not result.history.failed.any()


def test_bounds_hold_to_the_last_bit(solve, recorded):
    lower, upper = np.array([0.1, -1 / 3, 1e-7]), np.array([0.7, 2 / 3, 3e-7])
    fun = recorded(lambda x: x[0] - x[1] + 1e6 * x[2])
    result = solve(fun, [0.3, 0.1, 2.1e-7], bounds=list(zip(lower, upper)))
    assert ((fun.points >= lower) & (fun.points <= upper)).all()
    assert result.x == pytest.approx([0.1, 2 / 3, 1e-7], rel=1e-2)


def test_a_function_that_overwrites_and_reuses_buffers_changes_nothing(solve, disc):
    buffer = np.empty(1)

    def untidy(x):
        f, buffer[:] = disc.fun(x)
        x[:] = 99
        return f, buffer

    messy = solve(untidy, disc.x0, bounds=disc.bounds, max_evals=60).history
    clean = solve(disc, max_evals=60).history
    assert np.array_equal(messy.x, clean.x) and np.array_equal(messy.g, clean.g)


@pytest.mark.parametrize("method", ["fepsa"])  # this is read before any method sees it
def test_every_spelling_of_a_number_gives_the_same_run(solve):
    def points(wrap):
        return solve(lambda x: wrap(x @ x), [1, 2], max_evals=20).history.x

    plain = points(float)
    for wrap in np.float64, lambda f: (f,), lambda f: np.array([f]), np.array:
        assert np.array_equal(points(wrap), plain)


@pytest.mark.parametrize(
    ("output", "complaint"),
    [
        (np.array([1.0, 2.0]), "expected f as one number, got 2"),
        ((1.0, [0.0, 0.0]), "lengths 1 and 0, as before, got 2 and 0"),
        ((1.0, [True]), "got the bool True"),
        ((1.0, np.array([False])), "got the bool False"),
        ("1.0", "got str"),
        (1 + 2j, "got complex"),
        ((1, [0], [], 4), "a tuple of 4"),
    ],
)
@pytest.mark.parametrize("method", ["fepsa"])  # this is read before any method sees it
def test_a_malformed_output_is_an_error_on_that_call(solve, recorded, output, complaint):
    fun = recorded(lambda x: output if len(fun.calls) == 3 else (x @ x, [-1.0]))
    with pytest.raises(ValueError, match=complaint) as caught:
        solve(fun, [1, 2], on_error="skip")
    assert len(fun.calls) == 3 and caught.value.result.nfev == 2


def test_a_vectorized_function_gives_the_same_run(solve, disc):
    def rows(x):
        return (x[:, 0] - 1) ** 2 + (x[:, 1] - 1) ** 2, np.vecdot(x, x)[:, None] - 0.5

    batched = solve(rows, disc.x0, bounds=disc.bounds, vectorized=True, batch_size=4, max_evals=49)
    one_by_one = solve(
        lambda x: tuple(p[0] for p in rows(x[None])),
        disc.x0,
        bounds=disc.bounds,
        batch_size=4,
        max_evals=49,
    )
    assert np.array_equal(batched.history.x, one_by_one.history.x)


def test_no_point_is_paid_for_twice(solve, disc):
    points = solve(disc).history.x
    assert len(np.unique(points, axis=0)) == len(points)


def test_without_the_cache_points_are_evaluated_anew(solve, recorded):
    fun = recorded(lambda x: x @ x)
    assert solve(fun, [[1, 2], [1, 2]], cache=False, max_evals=30).nfev == len(fun.calls)
    assert np.array_equal(fun.calls[0], fun.calls[1])


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_extreme_outputs_do_not_overflow(solve, size):
    result = solve(
        lambda x: (size * (x @ x), [size * (0.5 - x[0])]), [2, 1], feasibility_tol=0, max_evals=100
    )
    assert result.feasible and result.fun < 5 * size


@pytest.mark.parametrize(
    ("fun", "vectorized"),
    [
        (lambda x: np.ma.sqrt(x) + 5, False),
        (lambda x: np.ma.sqrt(x[0]) + 5, False),
        (lambda x: (x[0], -np.ma.log(x) - 9), False),
        (lambda x: (x[0], [-1.0, -np.ma.log(x[0]) - 9]), False),
        (lambda x: np.ma.sqrt(x) + 5, True),
    ],
)
@pytest.mark.parametrize("method", ["fepsa"])  # this is read before any method sees it
def test_a_masked_value_is_a_failed_point(solve, fun, vectorized):
    result = solve(fun, [2], bounds=[(-3, 3)], vectorized=vectorized, max_evals=30)
    negative = result.history.x[:, 0] < 0
    assert negative.any() and result.history.failed[negative].all() and result.x[0] >= 0


def kept_in_a_disc(vectorized=False):
    def inside(fun):
        def checked(x):
            assert (np.vecdot(x, x) <= 1).all()
            return fun(x)

        return checked

    constraints = [
        NonlinearConstraint(inside(lambda x: x[..., 1]), -5, np.inf),
        NonlinearConstraint(lambda x: np.vecdot(x, x), -np.inf, 1, keep_feasible=True),
    ]
    fun = inside(lambda x: (x[..., 0] - 2) ** 2 + x[..., 1] ** 2)
    return fepsa.Problem(fun, [0.1, 0], constraints=constraints, vectorized=vectorized)


@pytest.mark.parametrize("vectorized", [False, True])
def test_nothing_is_called_where_a_kept_constraint_fails(solve, vectorized):
    result = solve(kept_in_a_disc(vectorized), target=1.04)
    assert result.fun < 1.05 and result.g == pytest.approx([-5, 0], abs=0.2)
    assert "keep_feasible" in next(iter(result.history.notes.values()))


def test_ask_gives_no_point_where_a_kept_constraint_fails():
    problem = kept_in_a_disc()
    optimizer = fepsa.Optimizer(problem, max_evals=80, seed=0)
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), [problem.fun(x) for x in points])
    whole = fepsa.minimize(problem, max_evals=80, seed=0)
    assert np.array_equal(optimizer.result().history.x, whole.history.x)
