import numpy as np
import pytest
from scipy import optimize

import fepsa


def by_scipy(options, **keywords):
    options = {"seed": 0} | options
    return optimize.minimize(
        optimize.rosen, [0, 0], method=fepsa.minimize, options=options, **keywords
    )


def directly(options, **keywords):
    return fepsa.minimize(optimize.rosen, [0, 0], seed=0, options=options, **keywords)


@pytest.fixture(params=[by_scipy, directly])
def call(request):
    return request.param


def test_maxiter_limits_the_generations(call):
    seen = []
    result = call({"maxiter": 5})
    assert result.nit == 5 and result.message.startswith("The limit on generations was reached.")
    assert not call({"maxiter": 5}, callback=seen.append).success and len(seen) == 6
    assert call({"maxiter": 50, "maxfev": 7}).nfev == 7
    with pytest.raises(ValueError, match="max_generations must be a whole number"):
        call({"maxiter": 2.5})


def test_an_infinite_limit_is_none(call):
    result = call({"maxfev": np.inf, "maxiter": np.inf})
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)


def test_options_of_scipys_own_methods_are_translated_or_named(call):
    assert call({"f_target": 0.5}).status == fepsa.Status.TARGET
    with pytest.warns(UserWarning, match="no use for SciPy's ftol, rhobeg"):
        assert call({"maxfun": 4.0, "ftol": 1e-3, "rhobeg": 2}).nfev == 4


def test_two_budgets_are_refused():
    with pytest.raises(TypeError, match="maxfev=5 contradicts max_evals=9"):
        directly({"maxfev": 5}, max_evals=9)
