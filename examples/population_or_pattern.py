"""Population against pattern search, on a multimodal problem and on a smooth one."""

import sys

from matplotlib import pyplot

import fepsa

methods = {
    "population": fepsa.strategies.fepsa_classic(mu_feasible=10, sample=40, pattern="changing"),
    "pattern search": "mads-pb",
    "default": "fepsa",
}
problems = {"multimodal (g08)": "g08", "smooth (hypersphere)": "hypersphere-5"}
comparison = fepsa.compare(methods, problems, seeds=7, max_evals=300)
print(comparison, comparison.tests(control="pattern search"), sep="\n\n")

figure, panels = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for problem, ax in zip(problems, panels):
    fepsa.plots.convergence(comparison, problem, legend=ax is panels[-1], ax=ax)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "population_or_pattern.png")
