import numpy as np
import pytest

import fepsa
from fepsa.base.trials import Trial, Trials
from fepsa.numerics.geometry.metric import Metric
from fepsa.tools.trust_region.interpolation import interpolate, least_sampled
from fepsa.tools.trust_region.models import Aim, Site
from fepsa.tools.trust_region.radius import radius_factor
from fepsa.tools.trust_region.regression import fit_region
from fepsa.tools.trust_region.step import Margin, TrustRegion

AROUND = np.vstack(([0, 0], np.random.default_rng(0).uniform(-1, 1, (40, 2))))
FITS = {
    "interpolation": lambda site, known: interpolate(site, known, None),
    "regression": lambda site, known: fit_region(site, known, last=2).models,
}


def evaluated(fun, points, objectives=1):
    """Trials of a function that gives its objectives and then one inequality."""
    rows = []
    for number, x in enumerate(points):
        f, *rest = fun(x)
        rows.append(Trial(np.array([f, max(rest[-1], 0), *rest, number, *x]), 2, 1, objectives))
    return Trials.join(rows)


def trust_region(fun, fit="interpolation", objectives=1, points=AROUND, **keywords):
    space = fepsa.Problem(sum, [0, 0], scale=1, **keywords).space
    known = evaluated(fun, points, objectives)
    return TrustRegion.of(FITS[fit](Site(space, known[0], Metric.identity(2), 1.0), known))


def bowl_and_plane(x):
    return ((x - 1) ** 2).sum(), x.sum() - 1


@pytest.mark.parametrize("fit", FITS)
def test_either_fit_steps_to_the_constrained_minimum(fit):
    trust = trust_region(bowl_and_plane, fit)
    step = trust.step(1.0)
    assert step.feasible and step.point == pytest.approx([0.5, 0.5], abs=0.01)
    assert trust.weigh(step) == pytest.approx(1.5, abs=0.01)
    assert trust.weights == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize("fit", FITS)
def test_a_step_that_cannot_reach_feasibility_is_judged_by_the_distance(fit):
    trust = trust_region(lambda x: (x[0], 10 - 2 * x[0]), fit)
    step = trust.step(1.0)
    assert trust.weigh(step) == pytest.approx(step.point[0], abs=0.01) and step.point[0] > 0.9
    assert trust.restoring and trust.weights == pytest.approx([0, 0.5], abs=0.01)


def test_an_aim_lowers_one_objective_until_the_other_meets_its_cap():
    trust = trust_region(lambda x: (((x - [1, 0]) ** 2).sum(), x @ x, -1.0), objectives=2)
    trust.aim = Aim(weights=np.array([1.0, 0.0]), caps=np.array([np.inf, 0.25]))
    assert trust.step(1.0).outputs[:2] == pytest.approx([0.25, 0.25], abs=0.01)


def test_a_step_aims_inside_by_the_last_error():
    trust = trust_region(bowl_and_plane)
    trust.learn(evaluated(lambda x: (0.5, 0.1), [np.array([0.5, 0.5])])[0])
    step = trust.step(1.0, Margin(share=1.0, least=0.0, most=1.0, firm=True))
    assert -step.outputs[1] / np.linalg.norm(step.move) == pytest.approx(0.1 / 0.5**0.5, rel=0.05)


@pytest.mark.parametrize("integrality", [[True, True], [True, False]])
def test_rounding_heeds_a_constraint_on_the_integers_alone(integrality):
    step = trust_region(lambda x: (-x.sum(), x[0] - 1.6), integrality=integrality).step(3.0)
    assert step.feasible and step.point == pytest.approx([1, 3])


def test_the_direction_that_no_point_has_sampled_comes_first():
    line = AROUND * [1, 0]
    trust, known = trust_region(bowl_and_plane, points=line), evaluated(bowl_and_plane, line)
    directions, lacking = least_sampled(trust.models, known, np.zeros(2), 1.0)
    assert lacking == 1 and np.abs(directions[0]) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    ("ratio", "length", "factor"),
    [(0.9, 1, 2.2), (0.9, 0.01, 0.5), (0.9, 9, 10), (0.3, 1, 1), (0.3, 0.6, 0.6), (-1, 1, 0.5)],
)
def test_the_radius_follows_the_ratio_and_the_length(ratio, length, factor):
    assert radius_factor(ratio, length) == pytest.approx(factor)
