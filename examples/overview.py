"""The README's picture: one run on a constrained problem, and four methods on the welded beam."""

import sys

from matplotlib import pyplot

import fepsa

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")

problem = fepsa.benchmarks.get("g08")
problem = fepsa.Problem(problem.fun, [2.5, 3], bounds=[(0.5, 3), (2.5, 5.5)], names=["a", "b"])
fepsa.plots.region(problem, fepsa.minimize(problem, max_evals=150, seed=0), ax=left)
left.set_title("150 evaluations from an infeasible start")

methods = ["fepsa", "fepsa-classic", "gps-filter", "mads-pb"]
fepsa.plots.convergence(fepsa.compare(methods, "welded-beam", seeds=7, max_evals=300), ax=right)
right.set_title("welded beam: median and quartiles of 7 seeds")

figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "overview.png", dpi=90)
