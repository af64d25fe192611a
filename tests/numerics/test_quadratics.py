import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fepsa.numerics.quadratics import fit

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 4))
def test_models_reproduce_a_quadratic(seed, n):
    rng = np.random.default_rng(seed)
    gradient, root = rng.standard_normal(n), rng.standard_normal((n, n))
    steps = 0.01 * rng.standard_normal((8 * n, n))
    outputs = (steps @ gradient + ((steps @ root) ** 2).sum(axis=1))[:, None]
    models = fit(np.zeros(1), steps, outputs, 0.1, np.zeros((1, n, n)), np.array([True]))
    assert models.gradients[0] == pytest.approx(gradient, abs=1e-4)
    assert models.hessians[0] == pytest.approx(2 * root @ root.T, abs=2e-2)
