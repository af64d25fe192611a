"""All four minima of Himmelblau's function, and then only the best optimum of g08."""

import fepsa

result = fepsa.multistart(fepsa.benchmarks.get("himmelblau"), max_evals=500, seed=0)
for optimum in result.optima:
    print(f"f = {optimum.fun:.1e} at {optimum.x.round(4)}, reached {optimum.hits} times")
print(f"The chance that another remains is about {result.chance_of_more:.0%}.")
assert len(result.optima) == 4

(best,) = fepsa.multistart(fepsa.benchmarks.get("g08"), keep=1, max_evals=500, seed=0).optima
print(f"g08: f = {best.fun:.6f} at {best.x.round(4)}")
