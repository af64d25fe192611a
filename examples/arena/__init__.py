"""Problems from outside suites, and the solvers that fepsa is measured against.

They need fepsa's 'peers' extra. `benchmark_peers.py` is the way in.
"""

from functools import partial

import numpy as np

import fepsa
from arena import cases


def compare(methods, only="", names=cases.NAMES, **keywords):
    """Run methods and outside solvers, each until it has solved the case or spent its budget."""
    solvers = {label: m if callable(m) else partial(_as_a_peer, m) for label, m in methods.items()}
    problems = {name: partial(cases.problem, name) for name in cases.chosen(names, only)}
    return fepsa.compare(solvers, problems, tolerance=0, stop_at_target=True, **keywords)


def _as_a_peer(method, task):
    """One of ours on the peers' terms: it keeps its own tolerances, which are the stricter."""
    statement = {"bounds": np.transpose([task.lower, task.upper]), "granularity": task.granularity}
    limits = {"max_evals": task.max_evals, "seed": task.seed, "progress": False}
    fepsa.minimize(task, task.x0, method=method, **statement, **limits)
