import random

import numpy as np
import pytest

import fepsa
from fepsa import tools


@pytest.mark.parametrize(
    ("operator", "slot"),
    [
        (tools.model_search, "search"),
        (tools.shaped_search, "search"),
        (tools.population_search, "search"),
        (tools.latin_hypercube_search, "search"),
        (tools.poll, "mutate"),
        (tools.pattern_mutation, "mutate"),
        (tools.ltmads_pattern, "pattern"),
        (tools.both_incumbents, "parents"),
        (tools.progressive_barrier, "select"),
        (tools.lineage_survivors, "survivors"),
        (tools.adapt_step, "adapt"),
    ],
)
def test_our_operators_keep_the_contract(operator, slot, counted):
    assert fepsa.check_operator(checked := counted(operator), slot, max_evals=80) == []
    assert checked.calls


@pytest.mark.parametrize("search", [tools.speculative_search, tools.filter_neighbour_search])
def test_the_mesh_may_lie_around_a_point_that_is_no_longer_a_centre(search):
    assert fepsa.check_operator(search, method="mads-pb", max_evals=120) == []


def in_place(state, parents):
    parents.x[:] += state.step
    yield parents.x


@pytest.mark.parametrize(
    ("operator", "slot", "fault"),
    [
        (lambda state: state.centre.x + np.inf, "search", "not finite"),
        (lambda state: state.centre.x + state.rng.random(2), "search", "off the mesh"),
        (lambda state: state.centre.x + state.step * random.randint(1, 9), "search", "repeatable"),
        (lambda state: np.zeros((2, 5)), "search", "shape"),
        (lambda state: 1 / 0, "search", "raised ZeroDivisionError"),
        (in_place, "mutate", "changed its parents"),
        (lambda state, centre: np.eye(2), "pattern", "positive spanning"),
        (lambda state, offspring: [], "survivors", "must return Trials"),
    ],
)
def test_a_broken_rule_is_named(operator, slot, fault):
    assert fault in " ".join(fepsa.check_operator(operator, slot))


def test_an_operator_is_checked_on_a_front(counted):
    def jitter(state, parents):
        assert state.objectives == 2
        return parents.x + state.rng.normal(size=parents.x.shape)

    problem = fepsa.Problem(lambda x: (x[0], x[1] - x[0]), bounds=[(0, 1)] * 2, objectives=2)
    check = {"slot": "vary", "max_evals": 40}
    for where in ({"method": "nsga2"}, {"method": fepsa.strategies.nsga2()}, {"problem": problem}):
        assert fepsa.check_operator(checked := counted(jitter), **check, **where) == []
        assert checked.calls
    assert "changed its parents" in fepsa.check_operator(in_place, **check, method="nsga2")[0]
