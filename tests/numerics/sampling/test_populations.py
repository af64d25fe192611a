"""The arithmetic of covariance adaptation and of differential evolution."""

import numpy as np

from fepsa.numerics.sampling.differences import SuccessHistory, towards_elite
from fepsa.numerics.sampling.gaussian import Gaussian


def test_the_covariance_learns_the_inverse_hessian_of_a_rotated_ellipsoid():
    rng = np.random.default_rng(0)
    root = np.linalg.qr(rng.standard_normal((6, 6)))[0] * np.logspace(0, 3, 6)
    gaussian = Gaussian(np.ones(6), 1.0)
    for _ in range(250):
        points = gaussian.sample(rng)
        gaussian.update(points[np.argsort(np.linalg.norm(points @ root, axis=1))])
    assert np.linalg.norm(gaussian.mean @ root) < 1e-4
    assert np.linalg.cond(root.T @ gaussian.covariance @ root) < 20


def test_widening_lifts_only_the_narrow_variables():
    gaussian = Gaussian(np.zeros(2), np.array([0.01, 3.0]))
    gaussian.widen(np.array([0.2, 0.2]))
    assert np.allclose(gaussian.sample(np.random.default_rng(0), 9999).std(axis=0), [0.2, 3], 0.05)


def test_a_difference_has_two_ends_and_neither_is_its_target():
    targets = np.tile(np.arange(3), 200)
    _, first, second = towards_elite(np.random.default_rng(0), targets, 3, archived=2)
    assert ((first != targets) & (second != targets) & (first != second)).all()
    assert set(first) == {0, 1, 2} and set(second) == {0, 1, 2, 3, 4}


def test_the_success_history_follows_what_paid():
    rng, history = np.random.default_rng(0), SuccessHistory()
    for _ in range(60):
        weights, rates = history.draw(rng, 30)
        assert (weights > 0).all() and (weights <= 1).all()
        paid = rates < np.median(rates) + 1e-9
        history.learn(weights[paid], rates[paid], np.ones(paid.sum()))
    assert history.rates.max() < 0.2
