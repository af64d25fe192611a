import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import fepsa
from fepsa import strategies
from fepsa.base.evidence import Unverified


def judge(fun, x, others=(), **keywords):
    """The result of a method that stops at once at x, and the verdict on x."""
    toolbox, states = strategies.mads_pb(), []
    toolbox.register("done", lambda state: states.append(state) or True)
    result = fepsa.minimize(fun, [*others, x], method=toolbox, seed=0, **keywords)
    return result, states[0].evidence


def curved(x, steepness):
    return 1 + steepness * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


VALLEYS = {  # the function, its keywords, a point on the valley's floor, and the minimum
    "straight": (
        lambda x, a: 1 + a * (x[0] - 1.3 * x[1]) ** 2 + (x.sum() - 4.6) ** 2,
        {},
        [1.3, 1],
        [2.6, 2],
    ),
    "curved": (curved, {}, [0.9, 0.81], [1, 1]),
    "along an inequality": (
        lambda x, a: (curved(x, a) + x[2], [x[0] ** 2 - x[2]]),
        {},
        [0.8, 0.64, 0.64],
        [0.5, 0.25, 0.25],
    ),
    "along an equality": (
        lambda x, a: (curved(x, a) + x[2], [], [x[0] ** 2 - x[2]]),
        {},
        [0.8, 0.64, 0.64],
        [0.5, 0.25, 0.25],
    ),
    "along a face": (
        lambda x, a: curved(x, a) + x[2],
        {"constraints": LinearConstraint([1, 0, -1], ub=0)},
        [0.8, 0.64, 0.8],
        [0.5, 0.25, 0.5],
    ),
    "between bounds": (curved, {"bounds": [(0.3, 0.7), (-5, 5)]}, [0.3, 0.09], [0.7, 0.49]),
}


@pytest.mark.parametrize("steepness", [1e8, 1e10, 1e12])
@pytest.mark.parametrize("kind", VALLEYS)
def test_a_narrow_valley_is_a_success_only_at_its_bottom(kind, steepness):
    fun, keywords, stalled, minimum = VALLEYS[kind]
    keywords = {"others": [[0.5, 1, 3][: len(minimum)]], "args": (steepness,), **keywords}
    result, evidence = judge(fun, stalled, **keywords)
    assert not result.success and "narrow valley" in result.message
    assert evidence.reason is Unverified.VALLEY and result.multipliers is None
    assert evidence.amount == pytest.approx(evidence.f - result.fun, rel=0.1)
    assert judge(fun, minimum, **keywords)[0].success


def test_a_saddle_that_rises_along_every_axis_is_no_success():
    result, _ = judge(lambda x: x @ x - 3 * x[0] * x[1] + (x @ x) ** 2, [0, 0], [[1, 2]])
    assert not result.success and result.fun < 0


LEVEL = {
    "straight": lambda x: (x[0] + 2 * x[1] - 1) ** 2 + (x[2] - x[0]) ** 2,
    "curved": lambda x: (x @ x - 2) ** 2,
    "quartic": lambda x: (x[0] + 2 * x[1]) ** 2 + (x[1] - x[2]) ** 4 + (x[0] - x[2]) ** 4,
    "cancelling": lambda x: x.sum() ** 2 - 60 * x.sum() + 900 + 1e-3 * np.diff(x) @ np.diff(x),
}


@pytest.mark.parametrize("kind", LEVEL)
def test_a_level_or_flat_valley_is_a_success(kind):
    result = fepsa.minimize(LEVEL[kind], [3, 1, 0], seed=0)
    assert result.success and result.fun < 1e-10


def test_a_close_fit_is_no_success_while_it_still_falls():
    times = np.linspace(1, 2, 12)

    def squares(b):  # ill-conditioned, since the power acts much as the factor and the offset do
        return ((b[0] * abs(b[1] + times) ** -b[2] - 900 * (30 + times) ** -1.1) ** 2).sum()

    result = fepsa.minimize(squares, [300, 20, 1], seed=0)
    assert result.fun < 1e-14 or "narrow valley" in result.message


def test_the_verdict_in_a_narrow_valley_does_not_cover_a_slightly_lower_one():
    states = []
    result = fepsa.minimize(
        lambda x: curved(x, 1e3) - 1 + 1e-6,
        [-0.5, 0.4],
        seed=0,
        callback=lambda b: states.append(b.state),
    )
    evidence = states[-1].evidence
    assert result.success and evidence.tolerance > 1e-6 and not evidence.covers(1e-7)


def test_variables_that_do_not_interact_cost_no_whole_hessian():
    result, _ = judge(lambda x: 1 + x @ x, np.zeros(20), [np.ones(20)])
    assert result.success and result.nfev < 20 * 19 / 2


@pytest.mark.parametrize("failure", [None, 1e308])
def test_failures_between_the_axes_leave_the_verdict_to_the_other_probes(failure):
    result, _ = judge(lambda x: failure if (x > 0).all() else 1 + x @ x, [0, 0], [[-1, -1]])
    assert result.success
