import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fepsa.numerics.surrogates.quadratics import WORK, Curvature, fit

seeds = st.integers(0, 2**32)


def fitted(steps, outputs):
    n, count = steps.shape[1], outputs.shape[1]
    nothing = Curvature(np.zeros((0, n, n)), np.zeros(count, bool))
    return fit(np.zeros(count), steps, outputs, 0.1, nothing, np.ones(count, bool))


@given(seeds, st.integers(1, 4))
def test_models_reproduce_a_quadratic(seed, n):
    rng = np.random.default_rng(seed)
    gradient, root = rng.standard_normal(n), rng.standard_normal((n, n))
    steps = 0.01 * rng.standard_normal((8 * n, n))
    outputs = (steps @ gradient + ((steps @ root) ** 2).sum(axis=1))[:, None]
    models = fitted(steps, outputs)
    assert models.gradients[0] == pytest.approx(gradient, abs=1e-4)
    assert models.hessians[0] == pytest.approx(2 * root @ root.T, abs=2e-2)


def test_a_linear_output_gets_no_hessian_and_is_still_predicted():
    steps = 0.01 * np.random.default_rng(0).standard_normal((20, 3))
    outputs = np.column_stack((steps @ [1, 2, 3], steps[:, 0] + steps[:, 1] ** 2))
    models = fitted(steps, outputs)
    assert models.curved.tolist() == [False, True]
    assert models.predict(steps) == pytest.approx(outputs, abs=1e-7)
    assert models.at(steps[0])[0] == pytest.approx(outputs[0], abs=1e-7)


def test_with_many_variables_f_and_the_most_curved_constraints_get_the_hessians():
    n = 130
    steps = 0.1 * np.vstack((np.eye(n), -np.eye(n)))
    outputs = steps[:, :1] + np.outer(steps[:, 1] ** 2, np.arange(1, 21))
    assert np.flatnonzero(fitted(steps, outputs).curved).tolist() == [
        0,
        *range(20 - WORK // n**3, 20),
    ]
