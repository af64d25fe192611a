import dataclasses
import enum
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fepsa
from fepsa import Choice, Integer, Real


@dataclasses.dataclass
class Steel:
    name: str
    price: float


STEELS = [Steel("S235", 2), Steel("S355", 1), Steel("=S690", 3)]
SIZES = [40, 1, 1.5, 2, 39, 10, 11]
VARIABLES = {
    "rate": Real(1e-9, 1, log=True),
    "posts": Integer(2, 12),
    "steel": Choice(STEELS),
    "size": Choice(SIZES, ordered=True),
}
START = {"size": 2, "rate": 1e-3, "posts": 3, "steel": STEELS[0]}


def cost(p):
    shape = (np.log10(p["rate"]) + 5) ** 2 + (p["posts"] - 7) ** 2 + (p["size"] - 12) ** 2 / 10
    return p["steel"].price + shape


def run(x0=START, fun=cost, **keywords):
    return fepsa.minimize(
        fun, x0, **{"variables": VARIABLES, "max_evals": 25, "seed": 0} | keywords
    )


def test_fun_gets_ints_and_the_users_own_objects(recorded):
    fun = recorded(cost)
    result = run(fun=fun, max_evals=150)
    assert fun.calls[0] == START and fun.calls == result.history.params
    for call in fun.calls:
        assert type(call["posts"]) is int and type(call["rate"]) is float
        assert any(call["steel"] is steel for steel in STEELS)
        assert any(call["size"] is size for size in SIZES)
    assert result.params == {
        "rate": pytest.approx(1e-5),
        "posts": 7,
        "steel": STEELS[1],
        "size": 11,
    }
    assert result.log_scale[0] and result.x[1:].tolist() == [7, 1, 11] and "S355" in repr(result)
    assert pickle.loads(pickle.dumps(result)).history.params == fun.calls


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [
        (Choice(["a", "b", "a"]), "label 'a' is repeated"),
        (Choice([1, 2, 1.0], ordered=True), "'1' is repeated"),
        (Choice({"a": STEELS, "b": STEELS}), "'a' is repeated"),
        (Choice([]), "empty"),
        (Choice("abc"), "needs a list"),
        (Choice({"S", "M"}, ordered=True), "no order"),
        (Real(0, 1, log=True), "above 0"),
        (Real(-1, 1, log=True), "above 0"),
        (Integer(0, 9, log=True), "above 0"),
        (Real(2, 1), "above the upper"),
        (Real("0", 1), "must be a number"),
        (Real(0), "must be finite"),
        (Integer(0.2, 0.8), "no value of its grid"),
        (Integer(0, 9, step=0.5), "whole"),
        (Integer(0, 9, step=2, offset=0.5), "offset must be a whole"),
        (Real(0, 1, offset=0.5), "needs a step"),
        (Real(0, 1, step=0.1, offset=np.inf), "offset must be finite"),
        (Choice({"a": 1.0, "b": np.float64(1)}), "'a' is repeated"),
        ((0, 1), "fepsa.Real, Integer or Choice"),
    ],
)
def test_a_bad_variable_is_named(kind, complaint):
    with pytest.raises((ValueError, TypeError), match=f"variable bad: .*{complaint}"):
        fepsa.minimize(pytest.fail, variables={"good": Real(0, 1), "bad": kind})


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"x0": START | {"post": 3}}, "'post'; did you mean 'posts'"),
        ({"x0": {"rate": 0.1}}, "variable posts: x0 has no value"),
        ({"x0": START | {"steel": "S356"}}, "variable steel: .* did you mean 'S355'"),
        ({"x0": START | {"size": 3}}, "variable size: unknown choice 3"),
        ({"x0": START | {"posts": "3"}}, "variable posts: .* a number"),
        ({"x0": [0.1, 3, 0, 2]}, "must be a dict"),
        ({"bounds": [(0, 1)] * 4}, "bounds= cannot go with variables="),
        ({"scale": {"rat": 1}}, "did you mean 'rate'"),
        ({"constraints": LinearConstraint([[0, 1, 0, 1]], ub=9)}, "variable size: a choice"),
        ({"known": ([START | {"colour": 1}], [1.0])}, "'colour'"),
    ],
)
def test_a_bad_start_or_keyword_is_named(keywords, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        run(fun=pytest.fail, **keywords)


def test_labels_are_names_or_text_and_never_addresses():
    things = [enum.Enum("Colour", "RED").RED, np.sin, None, (1, 2), lambda: 0, object()]
    problem = fepsa.Problem(None, {"thing": "sin"}, variables={"thing": Choice(iter(things))})
    labels = problem.variables.named.catalogues[0].labels
    assert labels == ("RED", "sin", "None", "(1, 2)", "#4", "#5") and problem.starts == [[1]]


def test_several_starts_are_called_as_typed_and_a_problem_can_be_replaced(recorded):
    starts = [START, START | {"steel": STEELS[2], "rate": 0.3}, START | {"rate": 0.3}]
    fun = recorded(cost)
    problem = dataclasses.replace(fepsa.Problem(fun, variables=VARIABLES), x0=starts)
    fepsa.minimize(problem, max_evals=100, seed=0)
    assert all(start in fun.calls for start in starts)


def test_constraint_functions_get_dicts_and_linear_rows_hold():
    limits = [
        NonlinearConstraint(lambda p: p["size"], 0, 10.5),
        LinearConstraint([[0, 1, 0, 0]], ub=5),
    ]
    result = run(constraints=limits, max_evals=150, target=5.5)
    assert (result.params["size"], result.params["posts"]) == (10, 5)
    assert max(point["posts"] for point in result.history.params) == 5


def test_a_vectorized_function_gets_a_column_for_each_name():
    def columns(p):
        assert p["posts"].dtype.kind == "i"
        return [cost(dict(zip(p, row))) for row in zip(*p.values())]

    assert np.array_equal(run(fun=columns, vectorized=True).history.x, run().history.x)


def test_errors_progress_and_the_callback_use_names(capsys):
    with pytest.raises(ZeroDivisionError) as caught:
        run(fun=lambda p: 1 / 0)
    assert "'steel': 'S235'" in caught.value.__notes__[0] and caught.value.params == START
    seen = []
    result = run(progress=True, callback=lambda best: seen.append(best.params))
    assert seen[-1] == result.params
    assert f"steel={result.params['steel'].name}" in capsys.readouterr().err


def test_a_journal_resumes_and_loads_with_labels_for_objects(tmp_path, recorded):
    journal, fun = tmp_path / "run.jsonl", recorded(cost)
    run(journal=journal, max_evals=40)
    result = run(fun=fun, journal=journal, max_evals=60)
    assert len(fun.calls) == 20 and np.array_equal(result.history.x, run(max_evals=60).history.x)
    assert fepsa.load(journal).params == result.params | {"steel": result.params["steel"].name}
    for change, complaint in [
        ({"steel": Choice(STEELS[::-1])}, "steel"),
        ({"steel": Choice([*STEELS[:2], Steel("=S690", 4)])}, "steel"),
        ({"size": Choice([*SIZES, 3], ordered=True)}, "size"),
    ]:
        with pytest.raises(fepsa.JournalError, match=complaint):
            run(journal=journal, variables=VARIABLES | change)


def test_a_stored_journal_with_names_opens():
    result = fepsa.load(Path(__file__).parents[1] / "data/journal-v2-named.jsonl")
    assert result.params == {"posts": 5, "steel": "S355", "size": 2.5, "grid": (2, 3)}


def test_known_points_are_matched_by_name_and_label():
    earlier = run(max_evals=60)
    reordered = dict(reversed(VARIABLES.items())) | {"steel": Choice(STEELS[::-1])}
    assert run(known=earlier, variables=reordered, max_evals=1).params == earlier.params
    lucky = START | {"steel": "=S690"}
    assert run(known=([lucky], [-1.0]), max_evals=1).params["steel"] is STEELS[2]
    with pytest.warns(UserWarning, match="left out"):
        run(known=earlier, variables=VARIABLES | {"steel": Choice(STEELS[::2])})


def test_an_ordered_choice_uses_its_spacing():
    """The function is quadratic in the sizes and wild in their indices."""
    sizes = np.cumsum(np.random.default_rng(0).lognormal(0, 1.5, 40)).round(3).tolist()
    variables = dict.fromkeys("abc", Choice(sizes, ordered=True))
    aim = dict(zip("abc", sizes[5::13]))
    result = fepsa.minimize(
        lambda p: sum((p[k] - aim[k]) ** 2 for k in p), variables=variables, target=0, seed=0
    )
    assert result.params == aim and result.nfev < 30


def test_every_method_steps_across_wide_gaps_or_refuses(method):
    variables = {"size": Choice([1, 1.01, 2, 50, 51, 200], ordered=True), "y": Real(0, 1)}
    try:
        result = fepsa.minimize(
            lambda p: abs(p["size"] - 60) + (p["y"] - 0.3) ** 2,
            {"size": 2, "y": 0.5},
            variables=variables,
            method=method,
            max_evals=400,
            target=9.5,
            seed=0,
        )
    except ValueError as refusal:
        assert "use 'fepsa'" in str(refusal)
    else:
        assert result.params["size"] == 51


def test_compare_and_plots_take_names():
    variables = {"metal": Choice(["tin", "lead"]), "y": Real(0, 1)}
    problem = fepsa.Problem(lambda p: len(p["metal"]) + p["y"], variables=variables, best=3)
    solvers = {"ours": "fepsa", "theirs": lambda task: task({"metal": "tin", "y": 0})}
    assert [run.fun for run in fepsa.compare(solvers, [problem], seeds=1).runs] == [3, 3]
    ax = fepsa.plots.region(problem, grid=8)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["tin", "lead"]


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Integer(1, 9, step=2, offset=1), [1, 3, 5, 7, 9]),
        (Integer(-4, 4, step=3, offset=-10), [-4, -1, 2]),
        (Integer(1, 5, step=2, offset=0), [2, 4]),
        (Integer(0.5, 2.5), [1, 2]),
        (Real(0.05, 0.35, step=0.1, offset=0.05), [0.05, 0.15, 0.25, 0.35]),
        (Real(np.pi / 1e5, 1.5, step=1, offset=np.pi / 1e5), [np.pi / 1e5, 1 + np.pi / 1e5]),
    ],
)
def test_a_grid_counts_from_its_offset(kind, values):
    result = fepsa.minimize(lambda p: (p["k"] - 5) ** 2, variables={"k": kind}, seed=0)
    assert set(result.history.x[:, 0]) <= set(values)
    assert result.params["k"] == min(values, key=lambda k: abs(k - 5))
    assert fepsa.Problem(None, variables={"k": kind}).size == len(values)


@pytest.mark.parametrize(
    ("kind", "advice"), [(Integer(1, 9, step=2), "1"), (Real(0.25, 2, step=0.5), "0.25")]
)
def test_a_grid_that_misses_its_lower_bound_is_pointed_out(kind, advice):
    with pytest.warns(UserWarning, match=f"variable k: .* multiples .* offset={advice} "):
        fepsa.Problem(None, variables={"k": kind})


@pytest.mark.parametrize("lower", [-np.inf, 8])
def test_an_offset_holds_in_a_linear_constraint(lower):
    result = fepsa.minimize(
        lambda p: (p["a"] - 4) ** 2 + (p["b"] - 6) ** 2,
        variables=dict.fromkeys("ab", Integer(1, 9, step=2, offset=1)),
        constraints=LinearConstraint([[1, 1]], lower, 9),
        max_evals=40,
        seed=0,
    )
    assert result.success and result.params == {"a": 3, "b": 5}


def test_a_journal_knows_the_offset(tmp_path):
    def run(offset):
        variables = {"k": Integer(step=2, offset=offset)}
        keywords = {"variables": variables, "journal": tmp_path / "run.jsonl", "max_evals": 3}
        return fepsa.minimize(lambda p: p["k"] ** 2, {"k": 4 + offset}, **keywords)

    run(1)
    with pytest.raises(ValueError, match="offset"):
        run(0)


@pytest.mark.parametrize("vectorized", [False, True])
def test_equal_numbers_of_two_types_are_two_choices(vectorized, tmp_path):
    types = []

    def fun(p):
        value = p["share"][0] if vectorized else p["share"]
        types.append(type(value))
        return [float(isinstance(value, float))]

    result = fepsa.minimize(
        fun,
        {"share": float("1")},
        variables={"share": Choice({"one": 1, "all": 1.0})},
        vectorized=vectorized,
        journal=tmp_path / "run.jsonl",
    )
    assert types == [float, int] and result.success
    assert type(fepsa.load(tmp_path / "run.jsonl").params["share"]) is int
