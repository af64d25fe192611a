from functools import partial

import numpy as np
import pytest
from deap import cma, tools

import fepsa
from fepsa import strategies

NSGA3 = partial(tools.selNSGA3, ref_points=tools.uniform_reference_points(2, 11))


def outside_the_disc(x):
    """Its front is a quarter of the unit circle, and every infeasible point beats some of it."""
    return x, [1 - x @ x]


def search(method, fun=outside_the_disc, max_evals=300):
    return fepsa.pareto(fun, bounds=[(0, 3)] * 2, method=method, max_evals=max_evals, seed=0)


def registered(survive, parents):
    toolbox = strategies.nsga2(size=12)
    toolbox.register("survivors", fepsa.tools.deap_survivors(survive, k=12))
    toolbox.register("parents", fepsa.tools.deap_parents(parents, k=12))
    return toolbox


@pytest.mark.parametrize(
    ("make", "selections"),
    [
        (partial(strategies.nsga2, size=12), {}),
        (partial(strategies.nsga2, size=13, offspring=5), {}),
        (partial(strategies.nsga2, size=12), {"survive": tools.selSPEA2}),
        (partial(strategies.nsga2, size=12), {"survive": NSGA3, "parents": tools.selRandom}),
        (registered, {"survive": NSGA3, "parents": tools.selRandom}),
    ],
    ids=["nsga2", "odd", "spea2", "nsga3", "registered"],
)
def test_deaps_selections_spread_feasible_members_along_the_front(make, selections, counted):
    selections = {slot: counted(selection) for slot, selection in selections.items()}
    members = search(make(**selections)).population
    assert all(selection.calls for selection in selections.values())
    assert all(list(one.fitness.values) == one for one in members)
    points = np.array([one for one in members if one.fitness.violation == 0])
    assert len(points) >= 12 and np.median(np.hypot(*points.T)) < 1.1
    assert np.ptp(np.arctan2(*points.T)) > 1.3


@pytest.mark.parametrize("size", [1, 2, 7])
def test_any_size_survives_when_most_calls_fail(size):
    front = search(strategies.nsga2(size=size), lambda x: x if x[0] > 2.5 else None, 60)
    assert front.nfev == 60 and front.feasible and 1 <= len(front.population) <= size


def test_domination_is_constrained():
    near, far, good, other, poor = (
        fepsa.Individual.of_several([], values, violation).fitness
        for values, violation in [((9, 9), 1), ((0, 0), 2), ((1, 2), 0), ((2, 1), 0), ((2, 2), 0)]
    )
    assert good.dominates(poor) and poor.dominates(far) and near.dominates(far)
    assert not (good.dominates(other) or good.dominates(good) or far.dominates(good))
    assert sorted([good, far, poor, near]) == [far, near, poor, good]


def test_operators_that_cannot_work_are_refused():
    with pytest.raises(TypeError, match="survive must be a selection"):
        strategies.nsga2(survive="feasibility")
    with pytest.raises(ValueError, match="needs finite bounds"):
        fepsa.pareto(outside_the_disc, [1, 1], method="nsga2")
    with pytest.raises(ValueError, match="a single objective"):
        search(strategies.nsga2(vary=fepsa.tools.deap_search(cma.Strategy([1, 1], 1))))
