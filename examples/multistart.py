"""All four minima of Himmelblau's function."""

import fepsa

result = fepsa.multistart(fepsa.benchmarks.get("himmelblau"), max_evals=1000, seed=0)
for optimum in result.optima:
    print(f"f = {optimum.fun:.1e} at {optimum.x.round(4)}, reached {optimum.hits} times")
assert len(result.optima) == 4
