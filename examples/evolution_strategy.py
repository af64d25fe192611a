"""A (15, 100) evolution strategy whose individuals carry their step sizes, beside CMA-ES."""

from deap.tools import cxESBlend, mutESLogNormal

import fepsa

vary = fepsa.tools.deap_vary(cxESBlend, mutESLogNormal, alpha=0.1, c=1, indpb=1)
toolbox = fepsa.strategies.evolution(size=15, offspring=100, replace="all", vary=vary)
for name, method in {"self-adaptive": toolbox, "CMA-ES": "cma-es"}.items():
    result = fepsa.minimize(fepsa.benchmarks.get("g09"), method=method, max_evals=1500, seed=0)
    print(f"{name}: f = {result.fun:.2f}")
