import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from fepsa.numerics.surrogates import gaussian_process
from fepsa.numerics.surrogates.gaussian_process import (
    FIRST_WEIGHTS,
    GaussianProcess,
    Prediction,
    optimistic_scores,
)
from fepsa.numerics.surrogates.kernels import kernel_parts, part_variances
from fepsa.numerics.surrogates.line_minima import next_place, vertex
from fepsa.numerics.surrogates.regression import fit_trend


def test_a_trend_sees_a_bowl_through_its_ripples():
    points = np.random.default_rng(0).standard_normal((400, 3))
    bowl = ((points - 0.5) ** 2).sum(axis=1) + points[:, 0] * points[:, 1]
    trend = fit_trend(points, (bowl + np.cos(40 * points).sum(axis=1))[:, None])
    assert np.abs(trend.predict(points)[:, 0] - bowl).mean() < 0.25


def test_a_trend_has_no_more_terms_than_its_points_pay_for():
    points = np.random.default_rng(0).standard_normal((20, 5))
    outputs = np.column_stack((points[:, 0] ** 2, points[:, 0] * points[:, 1]))
    square, product = np.abs(fit_trend(points, outputs).predict(points) - outputs).max(axis=0)
    assert square < 1e-6 and product > 0.1
    assert fit_trend(points[:10], points[:10, :1]) is None


def test_a_process_is_surer_beside_its_points_than_far_from_them():
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    values = points[:, :1] + (points[:, 1:] > 0)
    process = GaussianProcess(points, values, 1.0, FIRST_WEIGHTS)
    mean, std = process.predict(np.vstack((points, [[4.0, 4.0]])))
    assert np.abs(mean[:-1] - values).mean() < 0.05
    assert std[-1] > 5 * std[:-1].max()


@pytest.mark.parametrize(("noise", "least", "most"), [(0.0, 0.0, 1e-4), (0.3, 0.04, 0.2)])
def test_the_weights_find_the_variance_of_the_noise(noise, least, most):
    rng, weights = np.random.default_rng(0), FIRST_WEIGHTS
    points = rng.uniform(-1, 1, (80, 3))
    values = (points**2).sum(axis=1, keepdims=True) + noise * rng.standard_normal((80, 1))
    for _ in range(40):
        weights = (process := GaussianProcess(points, values, 1.0, weights)).likelier_weights()
    assert least <= weights[-1] <= most
    assert process.predict(np.zeros((1, 3))).mean.item() == pytest.approx(0, abs=0.01 + noise)


def test_the_variances_are_the_diagonals_of_the_kernels():
    points = np.random.default_rng(0).standard_normal((5, 4))
    diagonals = [part.diagonal() for part in kernel_parts(points, points)]
    assert part_variances(points) == pytest.approx(np.array(diagonals))


def test_a_tuned_process_finds_the_idle_variable_and_knows_its_error():
    points, others = np.random.default_rng(0).uniform(-1.7, 1.7, (2, 40, 3))
    values, truth = (np.sin(2 * x[:, :1]) + x[:, 1:2] / 3 for x in (points, others))
    lengths, nugget = np.split(np.exp(gaussian_process.tuned(points, values[:, 0], None)), [-1])
    mean, std = GaussianProcess(points / lengths, values, nugget).predict(others / lengths)
    assert lengths[0] < lengths[1] < lengths[2]
    assert np.abs(mean - truth).mean() < 0.02 and (np.abs(mean - truth) < 3 * std).mean() > 0.9
    posterior = gaussian_process._negative_log_posterior
    value, slope = (lambda t, k=k: posterior(t, points, values[:, 0])[k] for k in (0, 1))
    assert optimize.check_grad(value, slope, np.array([0.5, 1, 0, -5])) < 1e-3


@pytest.mark.parametrize("z", [-30.0, -5.0, -1.0, 0.0, 2.0, 10.0])
def test_the_expected_improvement_is_near_its_formula(z):
    exact = 2 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    found = Prediction(np.array(-2 * z), np.array(2.0)).log_expected_improvement(0.0)
    assert found == pytest.approx(np.log(exact), abs=0.5)


def test_combinations_are_scored_by_the_labels_that_they_share():
    known = np.array([[0, 0, 0], [0, 1, 1], [2, 2, 1], [2, 2, 2]])
    like_the_best, like_the_worst = optimistic_scores(known, np.array([[0, 0, 7], [2, 2, 7]]))
    assert like_the_best < like_the_worst
    near, far = optimistic_scores(known[:1], np.array([[0, 0, 1], [1, 1, 1]]))
    assert far < near


@given(st.floats(-0.9, 0.9), st.floats(1.1, 50))
def test_the_vertex_of_a_parabola(lowest, far):
    places = np.array([-2.0, 0.0, 1 + far])
    assert vertex(places, (places - lowest) ** 2) == pytest.approx(lowest, abs=1e-9)


def test_a_line_is_searched_everywhere_and_then_no_more():
    def f(x):
        return np.inf if x > 0.9 else 1 - 2 * np.exp(-(((x - 0.37) / 0.02) ** 2)) + 0.1 * x

    places = [0.0, 1.0]
    while (
        place := next_place(np.array(places), np.array([*map(f, places)]), 0.01, 0.01)
    ) is not None:
        places = sorted([*places, place])
    assert min(map(f, places)) < -0.9 and len(places) < 200
