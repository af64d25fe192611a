"""The best f that solvers reach on fepsa's two rough simulators, which none of them solves."""

import math
from functools import partial

import numpy as np

import fepsa
from arena.peers import PEERS

NAMES = ["plant", "launcher"]
BUDGETS = 200, 600, 1800


def table(solvers, names, budget, **keywords):
    """Means over the seeds, with their standard errors. NOMAD is told the closed constraints."""
    budgets, rows, notes = [*(limit for limit in BUDGETS if limit < budget), budget], [], []
    for name in names:
        closed = fepsa.benchmarks.get(name).closed
        told = {peer: partial(PEERS[peer], closed=closed) for peer in ("nomad", "nomad-plain")}
        methods = {solver: (PEERS | told).get(solver, solver) for solver in solvers}
        study = fepsa.compare(methods, [name], max_evals=budget, **keywords)
        notes += study.table().notes
        for solver in solvers:
            runs = [run for run in study.runs if run.method == solver]
            rows.append([name, solver, *(_mean(runs, limit) for limit in budgets)])
    return fepsa.Table(["simulator", "solver", *map(str, budgets)], rows, tuple(notes))


def _mean(runs, limit):
    values = [min((f for count, f in r.gains if count <= limit), default=math.inf) for r in runs]
    if len(values) == 1 or math.inf in values:
        return f"{np.mean(values):.1f}"
    return f"{np.mean(values):.1f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.1f}"
