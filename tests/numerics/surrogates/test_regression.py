import numpy as np
import pytest

from fepsa.numerics.surrogates.regression import deviation, regress, scatter_of_repeats


def test_a_cubic_does_not_bias_the_slopes_and_a_line_gets_no_bend():
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (4000, 2))
    u = u[np.vecdot(u, u) < 1]
    outputs = np.column_stack((u[:, 0] ** 3 + u[:, 0] * u[:, 1], u @ (1, 2)))
    models = regress(u, outputs + rng.normal(0, 0.01, outputs.shape)).quadratics()
    assert models.gradients == pytest.approx(np.array([[0, 0], [1, 2]]), abs=0.02)
    assert models.hessians[0] == pytest.approx(np.array([[0, 1], [1, 0]]), abs=0.05)
    assert np.abs(models.hessians[1]).max() < 0.003


def test_repeats_show_the_noise_and_equal_values_show_none():
    points, outputs = (
        np.array([[0.0], [1], [0], [2], [0]]),
        [[1, 0.1], [9, 5], [2, 0.1], [7, 6], [3, 0.1]],
    )
    assert deviation(*scatter_of_repeats(points, np.array(outputs))).tolist() == [1, 0]


def test_the_error_of_a_change_is_that_of_the_posterior_samples():
    rng = np.random.default_rng(0)
    fit = regress(rng.uniform(-0.7, 0.7, (60, 2)), np.zeros((60, 1)))
    ends = np.array([[0.0, 0], [0.6, 0.8]])
    samples = (fit.quadratics(rng.standard_normal(fit.coefficients.shape)) for _ in range(500))
    spread = np.std([np.diff(sample.predict(ends)[:, 0]) for sample in samples])
    assert fit.errors_of_changes(ends) == pytest.approx([0, spread], rel=0.1)
