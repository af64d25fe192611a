import functools
import sys
import types

import pytest

from fepsa.evaluation.function_digest import function_digest

MODEL = """
import functools, numpy as np
load, table, unused = 1, np.ones(3), 1
class Beam:
    stiffness = 1
    def __init__(self):
        self.length = 1
    @property
    def mass(self):
        return 1 * self.length
@functools.cache
def helper(k):
    return k + 1
beam = Beam()
def fun(x, weight=1):
    return sum(table[k] * helper(k) for k in range(3)) + load + beam.mass + beam.stiffness + 1
"""


def model(monkeypatch, source):
    module = types.ModuleType("model")
    monkeypatch.setitem(sys.modules, "model", module)
    exec(source, vars(module))
    return module


@pytest.mark.parametrize(
    "edit",
    [
        ("= 1, np", "= 2, np"),
        ("np.ones", "np.zeros"),
        ("stiffness = 1", "stiffness = 2"),
        ("length = 1", "length = 2"),
        ("1 * self", "2 * self"),
        ("k + 1", "k - 1"),
        ("weight=1", "weight=2"),
        ("] * helper", "] / helper"),
    ],
    ids=lambda edit: edit[1],
)
def test_the_digest_of_a_function_follows_all_that_it_reaches(monkeypatch, edit):
    for wrap in (lambda m: m.fun, lambda m: lambda x: m.fun(x), lambda m: functools.partial(m.fun)):
        before, after = (
            function_digest(wrap(model(monkeypatch, source)))
            for source in (MODEL, MODEL.replace(*edit))
        )
        assert before and after and before != after


def test_the_digest_of_a_function_ignores_its_use_and_what_it_does_not_reach(monkeypatch):
    before = function_digest(model(monkeypatch, MODEL).fun)
    fun = model(monkeypatch, "\n" + MODEL.replace("(3), 1", "(3), 2")).fun
    fun(0)
    assert function_digest(fun) == before
