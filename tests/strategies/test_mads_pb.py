import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa import benchmarks, strategies


def mean_of_five(problem, **options):
    toolbox, budget = strategies.mads_pb(literal=True, **options), 600 * problem.n
    runs = [
        fepsa.minimize(problem, method=toolbox, scale=1, max_evals=budget, seed=s) for s in range(5)
    ]
    assert all(run.feasible for run in runs)
    return np.mean([run.fun for run in runs])


@pytest.mark.parametrize(("n", "paper"), [(5, -3.992), (10, -8.981), (20, -18.974)])
def test_table_one(n, paper):
    assert mean_of_five(benchmarks.crescent(n)) <= paper + 0.005


def test_the_hypersphere():
    problem = benchmarks.hypersphere(10)
    assert mean_of_five(problem) == pytest.approx(problem.best, rel=2e-3)


@pytest.mark.parametrize("h_max", [0, np.inf])
def test_fixed_directions_stall(h_max):
    for problem in (benchmarks.crescent(10, feasible_start=True), benchmarks.hypersphere(10)):
        assert mean_of_five(problem, pattern="coordinate", h_max=h_max) > problem.best + 1


def test_the_extreme_barrier_finds_a_feasible_start_and_trails_the_progressive_one():
    problem = benchmarks.crescent(5)
    assert mean_of_five(problem) < mean_of_five(problem, h_max=0) < -3.5


@given(
    st.integers(0, 2**32),
    st.integers(2, 5),
    st.sampled_from(["ltmads", "ltmads-minimal", "orthogonal"]),
    st.sampled_from([1, 2]),
)
def test_the_barrier_never_rises_and_points_stay_on_the_mesh(seed, n, pattern, secondary):
    marks = []
    result = fepsa.minimize(
        benchmarks.crescent(n),
        method=strategies.mads_pb(pattern=pattern, secondary=secondary, min_step=1e-4),
        scale=1,
        seed=seed,
        max_evals=250,
        callback=lambda best: marks.append((best.nfev, best.state.h_max, best.state.mesh)),
    )
    barriers = [h_max for _, h_max, _ in marks]
    assert barriers == sorted(barriers, reverse=True)
    for (first, _, mesh), (last, _, _) in itertools.pairwise(marks):
        own = result.history.operator[first:last] != "confirm"  # those follow the method's end
        for point in result.history.x[first:last][own]:
            steps = (point - result.history.x[:first]) / mesh
            assert (steps == np.round(steps)).all(axis=1).any()


def test_example_3_7_converges_to_a_bad_point():
    def search(state):
        cycle, place = divmod(state.generation, 3)
        return state.infeasible.x[None] - 2 ** (cycle + 5) * state.mesh if place == 2 else None

    centres = []

    def watch(best):
        centres.append((best.state.space.to_user(best.state.centre.x)[0], best.step))
        return len(centres) == 12

    toolbox = strategies.mads_pb(literal=True, pattern="coordinate", search=search)
    fepsa.minimize(benchmarks.get("mads-example"), method=toolbox, scale=1, callback=watch)
    assert centres == [(4 / 2**cycle, 2.0 ** -(cycle + k)) for cycle in range(4) for k in range(3)]
