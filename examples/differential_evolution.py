"""A differential evolution of your own, under three ways to handle constraints, beside L-SHADE."""

import numpy as np

import fepsa


def best_1(state, parents):
    best = state.population[0]
    plus, minus = (parents.take(state.rng.permutation(len(parents))) for _ in range(2))
    crossed = state.rng.random(parents.x.shape) < 0.9
    state.name_parents(parents, best, plus, minus)
    return np.where(crossed, best.x + 0.7 * (plus.x - minus.x), parents.x)


methods = {
    survive: fepsa.strategies.evolution(size=30, vary=best_1, replace="parent", survive=survive)
    for survive in ("feasibility", "filter", "epsilon")
}
for name, method in (methods | {"L-SHADE": "de"}).items():
    result = fepsa.minimize(fepsa.benchmarks.get("g09"), method=method, max_evals=1000, seed=0)
    print(f"{name}: f = {result.fun:.2f}")
