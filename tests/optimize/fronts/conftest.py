import numpy as np
import pytest

import fepsa


def two_bowls(x):
    """Its front joins (0, 0) to (1, 1), but for the end that the constraint cuts off."""
    return [x @ x, (x - 1) @ (x - 1)], [0.2 - x[0]]


@pytest.fixture
def bowls():
    return two_bowls


@pytest.fixture
def search(front_method):
    def search(fun=two_bowls, x0=None, **keywords):
        usual = {"method": front_method, "seed": 0, "max_evals": 40}
        usual |= {} if "variables" in keywords else {"bounds": [(-1, 2)] * 2}
        return fepsa.pareto(fun, x0, **usual | keywords)

    return search


@pytest.fixture
def undominated():
    """The distinct rows that no other dominates, in order, by the definition."""

    def rows(f):
        f = np.unique(f, axis=0)
        return f[(f[None] <= f[:, None]).all(axis=2).sum(axis=1) == 1]

    return rows
