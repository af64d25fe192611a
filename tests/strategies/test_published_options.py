"""The options that the five published methods share."""

import numpy as np
import pytest

import fepsa
from fepsa import benchmarks, strategies

PUBLISHED = ["fepsa-classic", "gps-filter", "mads-pb", "frame-filter", "augmented-lagrangian"]


def run(problem, method, max_evals=100, target=None, **options):
    limits = {"max_evals": max_evals, "target": target, "seed": 0}
    return fepsa.minimize(problem, method=method, options=options, **limits)


@pytest.mark.parametrize("method", PUBLISHED)
def test_quadratic_models_are_off_by_default_and_speed_a_method_up(method):
    problem = benchmarks.hypersphere(4)
    target = problem.best + 0.01
    modelled = run(problem, method, 1000, target, search="quadratic")
    plain = run(problem, method, modelled.nfev)
    assert "model_search" in modelled.history.operator and modelled.fun <= target < plain.fun
    assert "model_search" not in plain.history.operator


@pytest.mark.parametrize("method", PUBLISHED)
def test_a_literal_form_searches_only_as_its_paper_does(method, disc):
    operators = set(run(disc, method, literal=True).history.operator)
    searches = {name for name in operators if name.endswith("_search")}
    assert searches == ({"speculative_search"} if method == "mads-pb" else set())


@pytest.mark.parametrize("method", PUBLISHED)
def test_an_option_overrides_the_literal_form_and_every_method_speculates(method):
    result = run(benchmarks.hypersphere(3), method, literal=True, search="speculative")
    assert "speculative_search" in result.history.operator


def test_a_complete_poll_speculates_from_the_old_centre():
    options = {"literal": True, "opportunistic": False}
    history = run(fepsa.Problem(np.sum, [0], scale=1), "mads-pb", 6, **options).history
    assert history.x[history.operator == "speculative_search", 0].tolist() == [-4, -16, -64]


def test_literal_must_be_a_flag():
    with pytest.raises(TypeError, match="literal must be True or False"):
        strategies.mads_pb(literal="no")
