"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
from matplotlib import pyplot

import fepsa

MODULES = [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(fepsa.__path__, "fepsa.")
    if found.name != "fepsa.__main__"
]
EXAMPLES = [
    example
    for module in (fepsa, *MODULES)
    for example in doctest.DocTestFinder().find(module)
    if example.examples
]

pytestmark = pytest.mark.filterwarnings("ignore:Too few seeds")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The reference says that its examples take these two imports for granted, and nothing else.
    example.globs = {"__name__": "example", "fepsa": fepsa, "np": np}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, _ = runner.run(example)
    pyplot.close("all")
    assert not failed


@pytest.mark.parametrize(
    "module", [fepsa, fepsa.strategies, fepsa.tools, fepsa.benchmarks, fepsa.plots]
)
def test_every_public_function_and_class_has_an_example(module):
    public = {name: getattr(module, name) for name in module.__all__}
    assert [n for n, own in public.items() if callable(own) and ">>>" not in own.__doc__] == []
