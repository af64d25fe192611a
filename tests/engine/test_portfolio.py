import numpy as np
import pytest

from fepsa.engine.portfolio import Portfolio


@pytest.mark.parametrize(("gains", "parts"), [((0, 0, 0), (3, 1, 0)), ((1, 50, 99), (3, 5, 0))])
def test_evaluations_go_by_the_shares_and_the_fastest_gainer_gets_more(gains, parts):
    portfolio, spent = Portfolio(boost=4), np.zeros(3)
    for _ in range(2000):
        arm = portfolio.choose({0: 3.0, 1: 1.0, 2: 0.0}, 10)
        cost = (2, 10, 10)[arm]
        spent[arm] += cost
        portfolio.charge(arm, cost, gains[arm])
    assert spent / spent.sum() == pytest.approx(np.array(parts) / sum(parts), abs=0.03)
