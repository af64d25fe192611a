"""Draw the papers' comparisons as barriers.png and stall.png. --quick makes fewer, smaller runs."""

import sys
from functools import partial

import numpy as np
from matplotlib import pyplot

import fepsa
from fepsa import benchmarks, strategies

N, SEEDS = (3, range(1)) if "--quick" in sys.argv else (10, range(20))
MADS = partial(strategies.mads_pb, literal=True)
METHODS = {
    "GPS, extreme barrier": strategies.gps_filter(literal=True, h_max=0),
    "GPS, filter": strategies.gps_filter(literal=True),
    "LTMADS, extreme barrier": MADS(h_max=0),
    "LTMADS, progressive barrier": MADS(),
    "mads-pb, default options": strategies.mads_pb(),
}
run = partial(fepsa.minimize, scale=1, feasibility_tol=0, progress=False)


def runs(problem, toolbox):
    """From the paper's infeasible start, shifted so that no mesh holds the optimum."""
    for seed in SEEDS:
        start = problem.x0 + np.random.default_rng([N, seed]).uniform(-0.25, 0.25, N)
        yield run(problem, start, method=toolbox, max_evals=600 * N, seed=seed)


def barriers():
    figure, panels = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for ax, problem in zip(panels, (benchmarks.hypersphere(N), benchmarks.crescent(N))):
        results = {label: list(runs(problem, toolbox)) for label, toolbox in METHODS.items()}
        fepsa.plots.convergence(results, best=problem.best, legend=False, ax=ax)
        ax.set(title=problem.name, ylabel="best feasible f above the optimum")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def stall():
    figure, panels = pyplot.subplots(1, 2, figsize=(8, 4.3), layout="constrained", sharey=True)
    problem = benchmarks.get("fepsa-example-1")
    full_poll = {"sample": 0, "offspring": 8, "mu_feasible": 1, "mu_infeasible": 1, "grow": 1}
    methods = {
        "F-EPSA, coordinate steps": strategies.fepsa_classic(literal=True, **full_poll),
        "bent frames": strategies.frame_filter(literal=True),
    }
    for ax, (label, toolbox) in zip(panels, methods.items()):
        result = run(problem, method=toolbox, seed=0)
        fepsa.plots.region(problem, result, zoom=[(2.2, 3.4), (2.2, 3.4)], ax=ax)
        ax.plot(*problem.solution, "kx", markersize=14, label="KKT point")
        ax.set(title=f"{label}: f = {result.fun:.3f}")
        for extra in (ax.get_legend(), *ax.child_axes):
            extra.remove()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


for draw in (barriers, stall):
    draw().savefig(f"{draw.__name__}.png", dpi=80)
