import sys

import pytest
from scipy import optimize

import fepsa

# Before Python 3.14, only this import defers the annotations.
SOURCE = (
    "from __future__ import annotations" * (sys.version_info < (3, 14))
    + """
def search(state: Undefined) -> Undefined:
    return state.snap(state.centre.x[None] / 2)

def mutate(individual: Undefined):
    individual[0] /= 2
    return (individual,)

def callback(intermediate_result: Undefined):
    raise StopIteration
"""
)


@pytest.fixture
def annotated():
    """Functions whose annotations name what is imported only for a type checker."""
    exec(SOURCE, functions := {})
    return functions


def test_an_operator_may_have_undefined_annotations(annotated):
    vary = fepsa.tools.deap_vary(mutate=annotated["mutate"], cxpb=0, mutpb=1)
    toolbox = fepsa.strategies.evolution(size=4, vary=vary)
    toolbox.register("search", annotated["search"])
    result = fepsa.minimize(optimize.rosen, [3, 3], method=toolbox, max_evals=30, seed=0)
    assert "search" in result.history.operator


def test_scipys_callback_may_have_undefined_annotations(annotated):
    callback = annotated["callback"]
    result = optimize.minimize(optimize.rosen, [3, 3], method=fepsa.minimize, callback=callback)
    assert result.status == fepsa.Status.CALLBACK
