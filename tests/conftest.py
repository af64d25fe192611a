import os

os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pytest
from hypothesis import settings

import fepsa

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(params=list(fepsa.strategies.METHODS))
def method(request):
    """Every method, so that a new one inherits the contracts."""
    return request.param


@pytest.fixture
def solve(method):
    def solve(fun, x0=None, **keywords):
        return fepsa.minimize(fun, x0, **{"method": method, "seed": 0, "max_evals": 600} | keywords)

    return solve


class Recorded:
    """A function that remembers its calls."""

    def __init__(self, fun):
        self.fun, self.calls = fun, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.fun(x)

    @property
    def points(self):
        return np.array(self.calls)


@pytest.fixture
def recorded():
    return Recorded


@pytest.fixture
def disc():
    """A bowl whose minimum, f = 0.5 at (0.5, 0.5), is on a constraint."""
    return fepsa.Problem(
        lambda x: ((x[0] - 1) ** 2 + (x[1] - 1) ** 2, [x @ x - 0.5]),
        [-1, 0.3],
        bounds=[(-2, 2)] * 2,
    )
