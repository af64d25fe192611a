"""`as_problem`. Those of these tests that need one of the `peers` extra skip without it."""

from types import SimpleNamespace

import numpy as np
import pytest

import fepsa


class PymooLike:
    """What `as_problem` reads of pymoo: (x - 0.4)², with x0 >= 1 and x1 == 2, in integers."""

    __module__ = "pymoo.core.problem"
    n_var, n_obj, vtype, xl, xu = 2, 1, int, np.zeros(2), np.full(2, 3.0)

    def name(self):
        return "Mine"

    def evaluate(self, x, return_values_of):
        assert x.dtype.kind == "i" and return_values_of == ["F", "G", "H"]
        return ((x - 0.4) ** 2).sum(axis=1, keepdims=True), 1 - x[:, :1], x[:, 1:] - 2

    def pareto_front(self):
        return np.array([[2.92]])


class Remote:
    """The name of pymoo's downloader."""


class IohLike:
    """What `as_problem` reads of ioh: OneMax."""

    __module__ = "ioh.iohcpp.problem"
    meta_data = SimpleNamespace(name="OneMax", instance=1, n_variables=3)
    meta_data.optimization_type = SimpleNamespace(name="MAX")
    bounds = SimpleNamespace(lb=np.zeros(3, int), ub=np.ones(3, int))
    optimum, constraints, resets = SimpleNamespace(y=3.0), SimpleNamespace(n=lambda: 0), 0

    def __call__(self, bits):
        return "".join(map(str, bits)).count("1")

    def reset(self):
        self.resets += 1


def test_compare_takes_constraints_integers_directions_and_optima():
    one_max = IohLike()
    comparison = fepsa.compare("fepsa", [PymooLike(), one_max], seeds=2, max_evals=16)
    assert comparison.best == {"Mine_d2": 2.92, "OneMax_i1_d3": -3}
    assert [run.fun for run in comparison.runs] == pytest.approx([2.92, 2.92, -3, -3])
    assert one_max.resets == 2 and fepsa.as_problem(one_max).maximize == [True]


def test_a_front_that_pymoo_would_download_is_not_asked_for():
    class Hosted(PymooLike):
        def _calc_pareto_front(self):
            return Remote.get_instance()

    assert fepsa.as_problem(Hosted()).best is None
    assert fepsa.as_problem(Hosted(), best=1.0).best == 1


def test_anything_else_is_refused():
    with pytest.raises(TypeError, match="cocoex, ioh or pymoo"):
        fepsa.as_problem(np.sum)


def test_cocos_observer_sees_each_run_and_not_the_optimum(tmp_path, monkeypatch):
    cocoex = pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    suite = cocoex.Suite("bbob", "instances:1", "dimensions:2 function_indices:1,2")
    assert fepsa.compare("de", suite, seeds=1, max_evals=9).best["bbob_f001_i01_d02"] == 79.48
    observer = cocoex.Observer("bbob", "")
    runs = fepsa.compare("de", lambda: suite.get_problem(0, observer), seeds=2, max_evals=9).runs
    [info] = tmp_path.rglob("*.info")
    assert info.read_text().endswith("".join(f", 1:9|{run.fun - 79.48:.1e}" for run in runs))


def test_a_constraint_of_ioh_is_one_here():
    ioh = pytest.importorskip("ioh")
    problem = fepsa.as_problem(ioh.get_problem(2100, problem_class=ioh.ProblemClass.GRAPH))
    assert problem.fun(np.zeros(problem.n))[1] == [0] and problem.fun(np.ones(problem.n))[1][0] > 0


def test_pymoos_named_variables_keep_their_kinds():
    core = pytest.importorskip("pymoo.core.problem")
    kinds = pytest.importorskip("pymoo.core.variable")

    class Mixed(core.ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = x["on"] + len(x["metal"]) + x["k"], [1 - x["k"]]

    variables = {"on": kinds.Binary(), "k": kinds.Integer(bounds=(0, 3))}
    variables["metal"] = kinds.Choice(options=["zinc", "tin"])
    result = fepsa.minimize(fepsa.as_problem(Mixed(vars=variables, n_ieq_constr=1)), seed=0)
    assert result.params == {"on": False, "k": 1, "metal": "tin"}
