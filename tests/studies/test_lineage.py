import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import fepsa
from fepsa import plots

nan, inf = np.nan, np.inf
FAMILY = [  # operator, generation, parent, x, f, violation
    ("start", 0, -1, 0, 1, 3),
    ("start", 0, -1, 10, 9, 0),
    ("cross", 1, 0, 2, 5, 1),
    ("cross", 1, 1, 6, 7, 0),
    ("mutate", 2, 2, 3, 4, 0),
    ("mutate", 2, 3, 4, nan, inf),
    ("cross", 2, 3, 5, 8, 0),
    ("mutate", 3, 4, 3.5, 4, 0),
]


def family(unit=1.0, size=None):
    operator, generation, parent, x, f, violation = (np.array(c)[:size] for c in zip(*FAMILY))
    x, none = np.column_stack((unit * x, np.ones_like(x))), np.empty((len(x), 0))
    columns = x, f, none, none, violation == inf, violation, operator.astype(object), {}
    return fepsa.Result(history=fepsa.History(*columns, parent[:, None], generation))


def test_each_operator_gets_its_credit():
    table = fepsa.by_operator(family())
    assert [row[0] for row in table.rows] == ["start", "cross", "mutate"]
    expected = [
        [2, 50, nan, 1, 0, 1],
        [3, 200 / 3, 200 / 3, 1, 2, 1],
        [3, 200 / 3, 100 / 3, 1, 3, 1],
    ]
    np.testing.assert_allclose([row[1:] for row in table.rows], expected)
    assert [row["gain"] for row in fepsa.by_operator([family(), family()])] == [0, 4, 6]


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_each_generation_is_measured_in_any_units(unit):
    expected = [
        [0, 2, 9, 50, 0.5, nan],
        [1, 4, 7, 50, 0.2, 0.3],
        [2, 7, 4, 200 / 3, np.std([0.3, 0.4, 0.5]), 0.1],
        [3, 8, 4, 100, nan, 0.05],
    ]
    np.testing.assert_allclose(fepsa.by_generation(family(unit)).rows, expected)


def test_the_accounts_of_any_method_add_up(solve, disc):
    result = solve(disc, max_evals=150)
    best, rows = result.history.best_so_far(), list(fepsa.by_operator(result))
    assert sum(row["evaluations"] for row in rows) == result.nfev
    assert sum(row["gain"] for row in rows) == pytest.approx(best[best < inf][0] - result.fun)
    assert fepsa.by_generation(result).rows[-1][1:3] == [result.nfev, result.fun]


def test_runs_are_drawn_in_the_same_units():
    def curves(plot, **keywords):
        ax = plot({"a": family(), "b": [family(0.5)] * 2}, ax=Figure().subplots(), **keywords)
        return [line.get_xydata() for line in ax.lines]

    wide, narrow = curves(plots.step_size)
    np.testing.assert_allclose(wide, [[1, 0.3], [2, 0.1], [3, 0.05]])
    np.testing.assert_allclose(narrow, wide * [1, 0.5])
    assert curves(plots.diversity, by="evaluations")[0][:, 0].tolist() == [2, 4, 7]
    assert curves(plots.feasible_share)[1][:, 1] == pytest.approx([50, 50, 200 / 3, 100])


def test_the_bars_are_shares():
    ax = plots.operators(family(), ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.containers[2]] == [0, 40, 60]


def test_a_run_without_points_or_generations():
    assert not fepsa.by_operator(family(size=0)) and not fepsa.by_generation(family(size=0))
    stored = fepsa.Result(history=dataclasses.replace(family().history, generation=np.empty(0)))
    assert [row["gain"] for row in fepsa.by_operator(stored)] == [0, 2, 3]
    with pytest.raises(ValueError, match="stored without its generations"):
        fepsa.by_generation(stored)
    with pytest.raises(TypeError, match="expected what minimize returns"):
        plots.diversity(fepsa.Comparison([]))


@pytest.mark.parametrize("method", ["fepsa-classic", "gps-filter"])
def test_a_polled_point_is_the_child_of_the_point_that_it_was_polled_around(disc, method):
    history = fepsa.minimize(disc, method=method, max_evals=60, seed=0).history
    moves = history.x[1:] - history.x[history.parents[1:, 0]]
    assert ((np.abs(moves) > 1e-12).sum(axis=1) == 1).all()
