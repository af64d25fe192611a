import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import fepsa
from fepsa import benchmarks, strategies

AS_PRINTED = {"opportunistic": False, "grow": 1}


def run(name, **options):
    toolbox = strategies.gps_filter(**AS_PRINTED | options)
    return fepsa.minimize(
        benchmarks.get(name), method=toolbox, scale=1, feasibility_tol=0, max_evals=5000
    )


@pytest.mark.parametrize(
    ("centre", "end"), [("infeasible", [1, 0]), ("alternate", [1, 0]), ("feasible", [0, 0])]
)
def test_7_1_depends_on_the_poll_centre(centre, end):
    assert run("gps-example-1", pattern="diagonal", centre=centre).x == pytest.approx(end, abs=1e-3)


@pytest.mark.parametrize(("norm", "end"), [("l1", [0, 0]), ("squared", [0, 1])])
def test_7_2_depends_on_the_norm(norm, end):
    result = run(
        "gps-example-2", pattern=[[1, 1], [-1, 1], [0, -1]], norm=norm, centre="infeasible"
    )
    assert result.x == pytest.approx(end, abs=1e-3)


def test_7_2_as_printed_does_not_span():
    with pytest.raises(ValueError, match="not a positive spanning set"):
        run("gps-example-2", pattern=[[1, 1], [1, -1], [0, -1]])


def test_7_3_replays_table_7_1():
    polls = [[(-2, 1), (2, 0), (0, -1)], [(0, -2), (1, -1), (-1, 2)], [(1, 0), (-1, 1), (-1, -1)]]
    toolbox = strategies.gps_filter(**AS_PRINTED, step=1 / 8, norm="l1")
    toolbox.register("pattern", lambda state, centre: polls[state.generation % 3])
    toolbox.register(
        "parents",
        lambda s: fepsa.Trials.join([s.feasible if s.generation % 3 == 1 else s.infeasible]),
    )
    cycles = []

    def watch(best):
        state = best.state
        if state.generation % 3 == 0:
            points = state.space.to_user(np.array([state.feasible.x, state.infeasible.x]))
            cycles.append((state.step, points.tolist(), state.infeasible.violation))
        return len(cycles) == 6

    problem = benchmarks.get("gps-example-3")
    fepsa.minimize(problem.fun, problem.x0, method=toolbox, scale=1, callback=watch)
    sizes = [2.0 ** -(cycle + 1) for cycle in range(1, 7)]
    assert cycles == [(a / 2, [[0, a], [a, 0]], a * (1 - a)) for a in sizes]


def test_a_degenerate_linear_program_is_solved_from_inside(recorded):
    rows = np.array(
        [np.eye(5)[list(pair)].sum(axis=0) for pair in itertools.combinations(range(5), 2)]
    )
    costs = -np.array([1.0, 1.1, 1.2, 1.3, 1.4])
    exact = linprog(costs, rows, np.full(10, 2.0))
    assert (exact.slack < 1e-9).sum() > 5
    fun = recorded(lambda x: costs @ x)
    result = fepsa.minimize(
        fun,
        [0.1, 1.7, 0.2, 0, 0.3],
        bounds=[(0, None)] * 5,
        constraints=LinearConstraint(rows, ub=2),
        method="gps-filter",
    )
    assert result.fun == pytest.approx(exact.fun, abs=1e-6)
    assert (fun.points @ rows.T <= 2).all() and (fun.points >= 0).all()


def test_a_point_beyond_h_max_is_not_evaluated_further(recorded):
    fun = recorded(lambda x: -x[0])
    limit = NonlinearConstraint(lambda x: x[0], -np.inf, 1)
    result = fepsa.minimize(
        fun, [0], constraints=limit, method="gps-filter", options={"h_max": 0.25}
    )
    assert fun.points.max() < 1.5 < result.history.x.max()
    assert result.x == pytest.approx([1])


@pytest.mark.parametrize("search", ["latin-hypercube", "filter-neighbour", "speculative"])
def test_the_named_searches_take_part(disc, search):
    result = fepsa.minimize(
        disc, method="gps-filter", options={"search": search}, seed=0, max_evals=400
    )
    assert f"{search.replace('-', '_')}_search" in result.history.operator
