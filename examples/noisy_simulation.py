"""How much bread and cake a shop should bake, from a simulation whose demand is random."""

import numpy as np

import fepsa

rng = np.random.default_rng(0)


def month(x):
    """The daily cost over 30 days, and by how much the lost demand exceeds 5 %."""
    bread, cake = x
    demand = rng.gamma(9, (10, 4), (30, 2))
    lost, left = np.maximum(demand - x, 0), np.maximum(x - demand, 0)
    cost = (left @ (0.8, 2.5) + lost @ (0.5, 1.5)).mean() + 1e-3 * (bread + 2 * cake) ** 2
    return cost, [lost.sum() / demand.sum() - 0.05]


result = fepsa.minimize(month, bounds=[(50, 200), (10, 100)], noise=True, max_evals=400, seed=0)
print(result)
print("500 more months:", np.mean([month(result.x)[0] for _ in range(500)]))
