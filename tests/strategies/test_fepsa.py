import numpy as np
import pytest

import fepsa
from fepsa import benchmarks

STARTS = [(0, 1), (0, 2.5), (3, 0), (-2, 0)]
FULL_POLL = {"offspring": 8, "mu_feasible": 1, "mu_infeasible": 1, "grow": 1}


def example_one(start, **keywords):
    return fepsa.minimize(benchmarks.get("fepsa-example-1"), start, scale=1, seed=0, **keywords)


@pytest.mark.parametrize("start", STARTS)
def test_example_one_needs_the_diagonal_pattern(start):
    diagonal, axes = (
        example_one(start, method="fepsa-classic", options=FULL_POLL | {"pattern": pattern})
        for pattern in ("diagonal", "coordinate")
    )
    assert diagonal.fun == pytest.approx(-8, abs=1e-4)
    assert -7.999 < axes.fun < -7.5 and axes.g == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("start", STARTS)
def test_frames_reach_the_optimum_where_the_axes_stall(start):
    assert example_one(start, method="frame-filter").fun == pytest.approx(-8, abs=1e-4)


@pytest.mark.parametrize("start", [(2, 2), (3, 3), (5.5, 5.5)])
def test_example_two_never_becomes_feasible(start):
    angles = np.radians([45, 165, -75])
    options = FULL_POLL | {"pattern": np.column_stack((np.cos(angles), np.sin(angles)))}
    result = fepsa.minimize(
        benchmarks.get("fepsa-example-2"),
        start,
        method="fepsa-classic",
        options=options,
        scale=1,
        feasibility_tol=0,
        seed=0,
    )
    assert not result.feasible
    assert result.x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("rule", ["either", "both"])
def test_the_populations_keep_their_sizes_and_the_incumbents(disc, rule, counted):
    @counted
    def check(best):
        violation = best.state.population.violation
        assert (violation == 0).sum() <= 3 and (violation > 0).sum() <= 2
        assert {trial.id for trial in best.state.incumbents} <= set(best.state.population.ids)

    options = {"mu_feasible": 3, "mu_infeasible": 2, "shrink_when": rule, "sample": 6}
    result = fepsa.minimize(disc, method="fepsa-classic", options=options, callback=check, seed=0)
    assert check.calls > 10 and len(result.population) == 5 and result.fun < 0.6
