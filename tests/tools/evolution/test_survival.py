import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fepsa
from fepsa import tools
from fepsa.engine.evolve import prepare
from fepsa.numerics.sampling.differences import distinct_others, exponential_mask
from fepsa.strategies.evolution import SURVIVAL
from fepsa.tools.evolution.replacement import ranking

SPACE = fepsa.Problem(sum, [0.0]).space
POINTS = [(5, 0), (3, -1), (0, 3), (1, 2), (4, 2.5), (2, 1), (9, 0.5)]  # f and g


def state_with(survive="feasibility"):
    toolbox = fepsa.strategies.cma_es(survive=survive)
    prepare(state := fepsa.State(toolbox, SPACE, np.random.default_rng(0), np.empty((0, 1))))
    return state


def pool_of(points):
    rows = [[f, max(g, 0) ** 2, g, place, place] for place, (f, g) in enumerate(points)]
    return fepsa.Trials(np.array(rows, dtype=float), 1, 1)


@pytest.mark.parametrize(
    ("survive", "order"),
    [
        (tools.feasibility_rules, [1, 0, 6, 5, 3, 4, 2]),
        (tools.filter_ranking, [1, 6, 0, 5, 3, 2, 4]),
        (tools.barrier_ranking, [1, 2, 0, 3, 5, 4, 6]),
        (lambda *both: tools.epsilon_ranking(*both, tolerated=0.5), [5, 1, 0, 6, 3, 4, 2]),
        (lambda *both: tools.stochastic_ranking(*both, chance=0), [1, 0, 6, 5, 3, 4, 2]),
        (lambda *both: tools.stochastic_ranking(*both, chance=1), [2, 3, 5, 1, 4, 0, 6]),
    ],
)
def test_the_papers_orders(survive, order):
    assert survive(state_with(), pool_of(POINTS)).tolist() == order


@pytest.mark.parametrize("survive", [tools.barrier_ranking, tools.epsilon_ranking])
def test_what_is_tolerated_falls_until_only_the_least_violation_is(survive):
    state, pool = state_with(), pool_of(POINTS)
    for state.generation in range(41):
        order = survive(state, pool).tolist()
    assert order[0] == 1 and order[3:] == [5, 3, 4, 2]


values = st.sampled_from([-1e200, -1.0, 0.0, 2.0, np.inf])


@given(st.lists(st.tuples(values, values.filter(lambda g: g > -2)), min_size=1, max_size=8))
def test_every_rule_orders_any_pool_with_the_valueless_last(points):
    pool = pool_of(points)
    for name in SURVIVAL:
        order = ranking(state_with(name), pool)
        valueless = (pool.failed | np.isinf(pool.violation))[order].tolist()
        assert sorted(order) == list(range(len(pool))) and valueless == sorted(valueless)


def test_donors_differ_and_an_exponential_crossover_is_one_run():
    rng, targets = np.random.default_rng(0), np.arange(600) % 6
    chosen = np.vstack((targets, distinct_others(rng, targets, 6, 5)))
    assert (np.arange(6) == np.sort(chosen, axis=0).T).all()
    mask = exponential_mask(rng, np.full(600, 0.5), 8)
    assert ((mask != np.roll(mask, 1, axis=1)).sum(axis=1) <= 2).all()
    assert mask.sum(axis=1).mean() == pytest.approx(2, abs=0.2)
