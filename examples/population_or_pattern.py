"""A population, free and on a mesh, against pattern search, on two kinds of problem."""

import sys

from matplotlib import pyplot

import fepsa

methods = {
    "population": fepsa.strategies.evolution(size=15),
    "population on a mesh": fepsa.strategies.evolution(size=15, mesh="pattern"),
    "pattern search": "mads-pb",
}
problems = {"multimodal (g08)": "g08", "smooth (g04)": "g04"}
comparison = fepsa.compare(methods, problems, seeds=7, max_evals=300)
print(comparison, comparison.tests(control="pattern search"), sep="\n\n")

figure, panels = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for problem, ax in zip(problems, panels):
    fepsa.plots.convergence(comparison, problem, legend=ax is panels[-1], ax=ax)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "population_or_pattern.png")
