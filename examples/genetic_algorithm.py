"""A real-coded genetic algorithm of DEAP's operators, with and without a mesh."""

from deap.tools import cxSimulatedBinaryBounded, mutPolynomialBounded

import fepsa

vary = fepsa.tools.deap_vary(cxSimulatedBinaryBounded, mutPolynomialBounded, cxpb=0.9, eta=15)
for mesh in (None, "pattern"):
    toolbox = fepsa.strategies.evolution(size=50, vary=vary, mesh=mesh)
    result = fepsa.minimize(fepsa.benchmarks.get("g04"), method=toolbox, max_evals=1000, seed=0)
    print(f"mesh {mesh}: f = {result.fun:.1f}")
