import pickle
import random
import subprocess
import sys

import numpy as np
import pytest

import fepsa


def test_misspelt_names_get_the_nearest_valid_one(solve, method, disc):
    with pytest.raises(ValueError, match=f"did you mean '{method}'"):
        solve(disc, method=method[:-1] + "x")
    with pytest.raises(ValueError, match="did you mean 'min_step'"):
        solve(disc, options={"minstep": 1e-3})
    with pytest.raises(TypeError, match="did you mean 'max_evals'"):
        solve(disc, maxevals=3)


def test_a_seed_repeats_a_run_and_leaves_the_global_state(solve, disc):
    before = random.getstate(), np.random.get_state()[1].tolist()
    unseeded = solve(disc, seed=None, max_evals=150)
    assert np.array_equal(
        solve(disc, seed=unseeded.seed, max_evals=150).history.x, unseeded.history.x
    )
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


def test_a_toolbox_can_be_used_again(method, disc):
    toolbox = fepsa.strategies.METHODS[method]()
    first, second = (fepsa.minimize(disc, method=toolbox, seed=1, max_evals=150) for _ in "12")
    assert np.array_equal(first.history.x, second.history.x)


def test_a_larger_budget_only_adds_to_a_run(solve, disc):
    short = solve(disc, max_evals=77).history.x
    assert np.array_equal(solve(disc, max_evals=120).history.x[:77], short)


@pytest.mark.parametrize("batch_size", [None, 3])
def test_ask_and_tell_visit_the_points_of_minimize(solve, method, disc, batch_size):
    optimizer = fepsa.Optimizer(
        disc.x0, bounds=disc.bounds, method=method, seed=0, max_evals=100, batch_size=batch_size
    )
    while not optimizer.done:
        points = optimizer.ask()
        outputs = [disc.fun(x) for x in points]
        for wrong in ((points + 1, outputs), (points, outputs[1:]), (points, ["a"] * len(points))):
            with pytest.raises(ValueError):
                optimizer.tell(*wrong)
        assert np.array_equal(optimizer.ask(), points)
        optimizer.tell(points[::-1], outputs[::-1])
    expected = solve(disc, max_evals=100, batch_size=batch_size)
    assert np.array_equal(optimizer.result().history.x, expected.history.x)
    with pytest.raises(RuntimeError, match="ended"):
        optimizer.ask()


@pytest.mark.parametrize("by_raising", [False, True])
def test_a_callback_stops_the_run(solve, disc, by_raising):
    counts = []

    def callback(best):
        counts.append(best.nfev)
        if len(counts) == 4 and by_raising:
            raise StopIteration
        return len(counts) == 4

    result = solve(disc, callback=callback)
    assert len(counts) == 4 and result.nfev == counts[-1]
    assert "callback" in result.message


def test_the_time_limit_stops_the_run(solve, disc):
    result = solve(disc, max_time=0, max_evals=None)
    assert result.status is fepsa.Status.TIME and result.nfev == 1


@pytest.mark.parametrize("budget", [None, 10**6])
def test_a_constant_function_ends_promptly(solve, budget):
    result = solve(lambda x: 1.0, [1, 2], max_evals=budget)
    assert result.nfev < 600 and not result.success
    assert "plateau" in result.message and result.no_effect.all()


def test_a_step_too_small_to_move_x_ends_promptly(solve):
    result = solve(lambda x: x @ x, [1e9, 1e9], scale=1e-30, max_evals=10**6)
    assert result.nfev < 10 and not result.success


def test_without_a_budget_a_run_converges_by_itself(solve):
    result = solve(lambda x: (x @ x, [1 - x[0]]), [3, 2], max_evals=None)
    assert result.success and result.status is fepsa.Status.CONVERGED
    assert result.x == pytest.approx([1, 0], abs=1e-3) and result.nfev < 5000


def test_a_result_fits_a_screen_and_loads_anywhere():
    results = [
        fepsa.minimize(lambda x: (x @ x, x - 9), np.ones(40), method=method, max_evals=120, seed=0)
        for method in fepsa.strategies.METHODS
    ]
    for lines in (repr(result).splitlines() for result in results):
        assert len(lines) < 24 and max(map(len, lines)) <= 100
    program = "import pickle, sys; print(*(one.fun for one in pickle.load(sys.stdin.buffer)))"
    loaded = subprocess.check_output([sys.executable, "-c", program], input=pickle.dumps(results))
    assert [*map(float, loaded.split())] == [result.fun for result in results]


def test_known_points_are_free_and_can_be_the_answer(solve, disc):
    earlier = solve(disc, max_evals=60)
    result = solve(disc, known=earlier, max_evals=10)
    assert result.fun <= earlier.fun and result.nfev == 10
    assert not {tuple(x) for x in result.history.x} & {tuple(x) for x in earlier.history.x}
    arrays = solve(disc, known=([[0.5, 0.5]], [0.5], [[0.0]]), max_evals=3)
    assert arrays.x.tolist() == [0.5, 0.5]
