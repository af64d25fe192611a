import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa import benchmarks, strategies


def shifted_runs(problem, target=None, method="mads-pb", **options):
    """Three runs, from starts that leave the optimum off every mesh."""
    for seed in range(3):
        start = problem.x0 + np.random.default_rng(seed).uniform(-0.25, 0.25, problem.n)
        limits = {"max_evals": 600 * problem.n, "target": target}
        toolbox = strategies.METHODS[method](**options)
        run = fepsa.minimize(problem, start, method=toolbox, scale=1, seed=seed, **limits)
        assert run.feasible
        yield run


def mean_f(problem, target=None, **options):
    return np.mean([run.fun for run in shifted_runs(problem, target, **options)])


@pytest.mark.parametrize(("n", "paper"), [(5, -3.992), (10, -8.981), (20, -18.974)])
def test_table_one(n, paper):
    assert all(run.fun <= paper for run in shifted_runs(benchmarks.crescent(n), paper))


@pytest.mark.parametrize("problem", [benchmarks.hypersphere(6), benchmarks.crescent(6)])
def test_ltmads_nears_the_optimum_where_fixed_directions_stall(problem):
    target = 0.99 * problem.best
    assert mean_f(problem, target, literal=True) <= target
    for h_max in (0, np.inf):
        fixed = {"method": "gps-filter", "min_step": 1e-4, "h_max": h_max}
        assert mean_f(problem, literal=True, **fixed) > 0.98 * problem.best


def test_coordinate_directions_are_the_papers_baseline_unless_told_otherwise():
    def end(**options):
        return mean_f(benchmarks.hypersphere(4), pattern="coordinate", min_step=1e-2, **options)

    assert end(literal=False) < end() == end(literal=True)


def test_the_extreme_barrier_is_feasible_sooner_but_at_a_worse_point():
    def first_feasible(h_max):
        runs = shifted_runs(benchmarks.crescent(10), 1e9, literal=True, h_max=h_max)
        return np.mean([(run.nfev, run.fun) for run in runs], axis=0)

    (early, worse), (late, better) = first_feasible(0), first_feasible(np.inf)
    assert early < late and better < worse - 1


@pytest.mark.parametrize("seed", range(3))
def test_g04_is_solved_on_its_bounds(seed):
    problem = benchmarks.get("g04")
    target = problem.best + 1e-3 * abs(problem.best)
    result = fepsa.minimize(problem, method="mads-pb", max_evals=3000, target=target, seed=seed)
    assert result.feasible and result.fun <= target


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
        max_evals=100,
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
