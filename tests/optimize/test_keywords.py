import inspect

import pytest

import fepsa
from fepsa.optimize.keywords import CallKeywords
from fepsa.optimize.settings import PROBLEM_KEYS, SETTING_KEYS


def test_every_keyword_has_a_type():
    own = {"x0", "args", "method", "objectives"}
    assert set(CallKeywords.__annotations__) | own == {*PROBLEM_KEYS, *SETTING_KEYS}


@pytest.mark.parametrize("name", ["minimize", "pareto", "multistart", "islands", "Optimizer"])
def test_an_entry_point_shows_its_keywords(name):
    parameters = inspect.signature(getattr(fepsa, name)).parameters
    assert parameters["journal"].default is None and parameters["cache"].default is True
    assert all(one.annotation is not one.empty for one in parameters.values())
    assert ("workers" in parameters) == (name != "Optimizer")
