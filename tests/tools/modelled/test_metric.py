import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa.numerics.geometry.metric import Metric


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_valley_that_is_no_quadratic_is_followed_to_its_end(seed):
    rng = np.random.default_rng(seed)
    turn, weights = np.linalg.qr(rng.standard_normal((4, 4)))[0], np.logspace(0, 6, 4)

    def valley(x):
        z = turn @ (x - 1)
        return weights @ (z * (1 + 0.1 * np.sin(z))) ** 2

    result = fepsa.minimize(valley, rng.uniform(-4, 4, 4), target=1e-6, max_evals=500, seed=0)
    assert result.fun <= 1e-6


@given(st.integers(0, 2**32))
def test_stretching_keeps_the_volume_the_inverse_and_the_held_axes(seed):
    rng, metric = np.random.default_rng(seed), Metric.identity(4)
    free = np.array([True, False, True, True])
    for _ in range(20):
        directions = np.linalg.qr(rng.standard_normal((3, 3)))[0][:2] @ np.eye(4)[free]
        metric = metric.stretched(directions, rng.uniform(-0.3, 0.3, 2), free)
    assert metric.axes @ metric.inverse == pytest.approx(np.eye(4), abs=1e-9)
    assert np.linalg.det(metric.axes) == pytest.approx(1)
    assert metric.axes[1].tolist() == metric.axes[:, 1].tolist() == [0, 1, 0, 0]
